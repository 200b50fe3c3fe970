"""The scripts and notebooks run, keep to the public interface, and are stored fit to be read."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import recapture as rc
from recapture import kernels, ops

ROOT = Path(__file__).parents[1]
PAPERS = ["plant1991", "cronin2000", "yamamura2002", "wileyto1994", "yamamura2003"]
NOTEBOOKS = [*PAPERS, "start-here", "plan-a-trial"]


def code_cells(name):
    cells = json.loads((ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def headline_figures(cells):
    [cell] = [cell for cell in cells if "headline" in cell["metadata"].get("tags", ())]
    table = "".join(cell["outputs"][-1]["data"]["text/plain"])
    figures = [float(each.replace(",", "")) for each in re.findall(r"(?<= )\d[\d,.]*(?= |$)", table, re.M)]
    assert figures
    return figures


def run_script(name, *arguments):
    done = subprocess.run([sys.executable, ROOT / "examples" / f"{name}.py", *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.mark.example
@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.both_stacks) if name in PAPERS else name for name in NOTEBOOKS]
)
def test_a_notebook_runs_and_gives_the_figures_and_warnings_of_its_stored_copy(name):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": ROOT / "notebooks"}}).execute()
    fresh = [cell for cell in notebook.cells if cell["cell_type"] == "code"]
    ours = r"(?<![A-Za-mo-z])Warning: (?!Estimated shape|PyTensor could not link)"  # not ArviZ's or PyTensor's
    for sign in ("image/png", ours):
        assert len(re.findall(sign, json.dumps(fresh))) == len(re.findall(sign, json.dumps(code_cells(name))))
    assert headline_figures(fresh) == pytest.approx(headline_figures(code_cells(name)), rel=0.1), "run `make notebooks`"


@pytest.mark.example
@pytest.mark.parametrize("name", PAPERS)
def test_a_script_prints_our_figures_beside_the_published_ones(name):
    printed = run_script(name)
    assert "agrees" in printed
    assert "fails" not in printed
    assert ("medfly" if name == "plant1991" else "simulated-") in printed.splitlines()[0]


@pytest.mark.example
def test_a_script_takes_the_user_s_own_file(tmp_path):
    (tmp_path / "sites.csv").write_text("site,unmarked,marked,alpha\nmill,60,15,1\n")
    assert "187.5" in run_script("wileyto1994", tmp_path / "sites.csv")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_with_outputs_that_hold_no_path(name):
    cells = code_cells(name)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    text = "".join("".join(each.get("text") or each["data"]["text/plain"]) for each in outputs)
    assert not re.findall(r"(?<![\w/.])/\w+/\S*|[A-Z]:\\\S*|\S+\.py\b", text)


def test_scripts_and_notebooks_use_only_public_names():
    sources = [(ROOT / "examples" / f"{name}.py").read_text() for name in PAPERS]
    sources += ["".join(cell["source"]) for name in NOTEBOOKS for cell in code_cells(name)]
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("recapture"):
            public = {"recapture.kernels": kernels, "recapture.ops": ops}[node.module]
            assert {each.name for each in node.names} <= set(public.__all__)
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "rc" or node.attr in rc.__all__
