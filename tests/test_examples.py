"""The scripts and notebooks run, keep to the public interface, and are stored fit to be read."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import fit

import recapture as rc
from recapture import kernels, ops
from recapture.validation.published import published

ROOT = Path(__file__).parents[1]
PAPERS = ["plant1991", "cronin2000", "yamamura2002", "wileyto1994", "yamamura2003"]
NOTEBOOKS = [*PAPERS, "start-here", "plan-a-trial"]
FITS = {  # a quantity of each script, its name in a fit, and that fit's options
    "plant1991": ("mortality", "mortality", {"counts": "poisson"}),
    "cronin2000": ("B1", "slow_scale", {}),
    "yamamura2002": ("inverse_shape", "inverse_shape", {}),
    "wileyto1994": ("population", "population", {}),
    "yamamura2003": ("lambda_D", "lambda_d", {}),
}


def code_cells(name):
    cells = json.loads((ROOT / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def headline_figures(cells):
    [cell] = [cell for cell in cells if "headline" in cell["metadata"].get("tags", ())]
    table = "".join(cell["outputs"][-1]["data"]["text/plain"])
    figures = [float(each.replace(",", "")) for each in re.findall(r"(?<= )\d[\d,.]*(?= |$)", table, re.M)]
    assert figures
    return figures


def run_script(name, folder):
    done = subprocess.run([sys.executable, ROOT / "inference" / f"{name}.py"], capture_output=True, cwd=folder)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.mark.long
@pytest.mark.example
@pytest.mark.starts_first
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


@pytest.mark.long
@pytest.mark.example
@pytest.mark.both_stacks
@pytest.mark.parametrize("name", PAPERS)
def test_a_script_prints_the_package_s_estimates_beside_the_published_ones(name, tmp_path):
    quantity, ours, options = FITS[name]
    printed, figures = run_script(name, tmp_path), published(name)
    line = re.search(rf"^{quantity} .*", printed, re.M)[0]
    paper, *found = (float(each.replace(",", "")) for each in line.split()[1:] if each != "to")
    example = figures["example"]
    row = fit(rc.dataset(example.pop("name")), **example | options, seed=1).summary().loc[ours]
    assert paper == pytest.approx(
        {"B1": 1000 * figures.get("slow_scale", 0), "population": 250}.get(quantity) or figures[ours]
    )
    # The plain Markov model has the joint likelihood, whose peak is near that of Eq. 3.
    tolerance = 0.03 if quantity == "population" else 2e-3
    assert found[:2] == pytest.approx(row[["mle", "se"]].tolist(), rel=tolerance)
    assert found[2:4] == pytest.approx(row[["profile_low", "profile_high"]].tolist(), rel=2e-3)
    assert found[4:] == pytest.approx(row[["interval_low", "interval_high"]].tolist(), abs=0.5 * row["se"])
    assert ("SIMULATED" in printed) == (name != "plant1991")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_with_outputs_that_hold_no_path(name):
    cells = code_cells(name)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    text = "".join("".join(each.get("text") or each["data"]["text/plain"]) for each in outputs)
    assert not re.findall(r"(?<![\w/.])/\w+/\S*|[A-Z]:\\\S*|\S+\.py\b", text)


def test_scripts_and_notebooks_use_only_public_names():
    sources = [
        file.read_text() for folder in ("models", "inference", "validation") for file in (ROOT / folder).glob("*.py")
    ]
    sources += ["".join(cell["source"]) for name in NOTEBOOKS for cell in code_cells(name)]
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("recapture"):
            public = {"recapture.kernels": kernels, "recapture.ops": ops}[node.module]
            assert {each.name for each in node.names} <= set(public.__all__)
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "rc" or node.attr in rc.__all__
