"""The manual's examples run, and what it quotes is current. Every file that they are given is simulated."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
import shapely
from support import fit

import recapture as rc

ROOT = Path(__file__).parents[1]
TUTORIAL = ROOT / "docs" / "simulated-catches.csv"
PAGES = {str(page.relative_to(ROOT)): page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}
SHORT = ["--chains", "2", "--draws", "100"]
SHORTER = {"fit": SHORT, "compare": [*SHORT, "--jobs", "1"], "batch": [*SHORT, "--jobs", "1"]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.S | re.M)


def commands(page):
    """Studies, clusters and the whole of `validate` are run by tests of their own."""
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        words = shlex.split(line.partition(" > ")[0], comments=True)
        if words[:1] == ["recapture"] and not {"calibrate", "validate", "--scheduler"} & set(words):
            yield words[1:]


def quoted(page, name):
    return re.search(rf"<!-- output: {name} -->\n```text\n(.*?)```", PAGES[page], re.S)[1]


def estimates_in(text):
    """The limits in brackets are left out, since they move with the sampler's version."""
    estimates = re.sub(r"\(.*?\)", "", " ".join(text.split()))
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:\.\d+)?", estimates)]


def headline_figures(findings):
    return estimates_in(" ".join(findings[findings.index("Findings:") :].split()).partition("Limits are")[0])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("manual"), pd.read_csv(TUTORIAL)
    for name in ("trials", "results", "pilot"):
        (folder / name).mkdir()
    shutil.copy(TUTORIAL, folder)
    halves = table.assign(treatment=table["trap"].str[1:].astype(int) % 2)
    halves.to_csv(folder / "catches.csv", index=False)
    halves.rename(columns={"treatment": "release"}).to_csv(folder / "programme.csv", index=False)
    table.to_csv(folder / "trials" / "simulated.csv", index=False)
    (folder / "sites.csv").write_text("site,unmarked,marked\nmill,60,15\n")
    days = pd.date_range("2024-06-10", periods=20).astype(str)
    weather = pd.DataFrame({"date": days, "wind_speed": 2, "wind_direction": range(0, 300, 15)})
    weather.assign(temperature_2m=[21, 26, 24, 29] * 5).to_csv(folder / "weather.csv", index=False)
    (folder / "island.geojson").write_text(shapely.to_geojson(shapely.Point(0, 0).buffer(600)))
    traps = table[["trap", "x", "y"]].drop_duplicates()
    traps.to_csv(folder / "traps.csv", index=False)
    degrees = traps.assign(lat=26.5237 + traps["y"] / 110_800, lon=-82.1906 + traps["x"] / 99_650)
    degrees.drop(columns=["x", "y"]).to_csv(folder / "degrees.csv", index=False)
    long = table.melt(["trap", "day"], ["marked", "unmarked"], "marking", "count").assign(sex="male")
    long.to_csv(folder / "collections.csv", index=False)
    saved = fit(rc.read(TUTORIAL, released=10_000, dates="collected"), "diffusion", chains=2, draws=200)
    for name in ("results", "pilot"):
        saved.save(folder / name / "fit.nc")
    return folder


@pytest.mark.long
@pytest.mark.example
@pytest.mark.filterwarnings("ignore::recapture.FitWarning")  # short runs have not converged
@pytest.mark.parametrize("page", sorted(page for page in PAGES if any(commands(page)) or blocks(page, "python")))
def test_the_examples_of_a_page_run(page, files, command, tmp_path, monkeypatch):
    if page == "docs/architecture.md":
        pytest.skip("its code is that of the package's own files")
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "page"))
    if page in ("docs/data.md", "docs/recipes.md"):
        shutil.copy("degrees.csv", "traps.csv")
    if page == "docs/programme.md":
        shutil.copytree(ROOT / "docs" / "programme", ".", dirs_exist_ok=True)
    for words in commands(page):
        if "results" in words and words[0] in SHORTER:
            shutil.rmtree("results")
        if "--trials" in words:
            words[words.index("--trials") + 1] = "2"
        is_quoted = page in ("docs/tutorial.md", "docs/programme.md")
        status, printed = command(*words, *(() if is_quoted else SHORTER.get(words[0], ())))
        assert status == 0, (words, printed.err)
        if page == "docs/programme.md":
            name, start = ("rounds", "Round ") if words[0] == "fit" else ("dose", "insects ")
            own, text = estimates_in(quoted(page, name)), printed.out[printed.out.index("\n" + start) :]
            assert estimates_in(text)[: len(own)] == pytest.approx(own, rel=0.15)
        elif is_quoted and words[0] == "fit":
            assert headline_figures(printed.out) == pytest.approx(headline_figures(quoted(page, "fit")), rel=0.1)
        elif is_quoted and words[0] == "describe":
            assert quoted(page, "describe").split()[1:] == printed.out.partition("\n\nRings")[0].split()[1:]
    Path("page.py").write_text("\n".join(blocks(page, "python")))
    runpy.run_path("page.py")


@pytest.mark.long
@pytest.mark.example
def test_the_readme_quotes_the_current_findings(command):
    status, printed = command("fit", "medfly", "--model", "auto", "--seed", 1)
    assert status == 0
    assert headline_figures(printed.out) == pytest.approx(headline_figures(quoted("README.md", "medfly")), rel=0.1)


def test_the_reference_is_that_of_the_code():
    written = runpy.run_path(str(ROOT / "docs" / "tools" / "reference.py"))["text"]()
    assert written.split() == PAGES["docs/reference.md"].split(), "run `make figures`"
