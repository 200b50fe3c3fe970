"""What `--out` may replace, and what it must. All trials here are simulated."""

import os
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from support import simulated_rings

import recapture as rc
from recapture.report import figures
from recapture.results import contents, folder, names
from recapture.results.ownership import RECORD
from recapture.results.spreadsheets import workbook

SAVED = Path(__file__).parents[1] / "saved"
K0, POPULATION = SAVED / "format-1-simulated-k0.nc", SAVED / "format-1-simulated-population.nc"
FIT = "fit simulated.csv --model k0 --counts poisson --mle-only"
SIMULATE = "simulate --model population --value population=500 --value caught_share=0.2 --value alpha=1"
SPREAD = "spread --shape 1 --mobility 1 --growth 2"
OUT = Path("out")


@pytest.fixture(autouse=True)
def _in_a_folder_with_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulated_rings().to_csv("simulated.csv", index=False)
    Path("sites.csv").write_text("site,unmarked,marked,alpha\nmill,60,15,1\n")
    shutil.copy(K0, "k0.nc")
    shutil.copy(POPULATION, "population.nc")
    OUT.mkdir()


@pytest.fixture(autouse=True)
def _never_waiting_for_a_lock(monkeypatch):
    """No other run is here, so it could only be waiting for itself."""
    clock = SimpleNamespace(monotonic=time.monotonic, sleep=lambda _: pytest.fail("waited for a lock"))
    monkeypatch.setattr("recapture.locks.time", clock)


@pytest.fixture
def run(command):
    return lambda line, out=OUT: command(*line.split(), "--out", out)


@pytest.fixture
def of_release_0_1():
    """What that release's `compare` and `describe` wrote, less three plots."""
    shutil.unpack_archive(SAVED / "release-0.1-simulated-folder.zip", OUT)


def files(place=OUT):
    return {file.name: file.read_bytes() for file in place.iterdir()}


def append(file):
    with file.open("ab") as opened:
        opened.write(b"my own remark\n")


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *((FIT, name) for name in ("summary.csv", "summary.json", "summary.txt", "fitted.csv", "within.csv")),
        *((FIT, name) for name in ("fit.nc", "report.html", "tables.xlsx", "distance.png", RECORD)),
        ("fit medfly", "map.png"),
        ("fit medfly --figures pdf", "days.pdf"),
        ("compare simulated.csv", "compare-models.csv"),
        ("compare simulated.csv", "summary.csv"),
        ("population --unmarked 60 --marked 15 --alpha 1", "classes.png"),
        ("population sites.csv", "population-populations.csv"),
        ("report k0.nc", "report.html"),
        ("describe simulated.csv", "describe.txt"),
        ("regress simulated.csv", "regress.json"),
        ("daily medfly", "daily-tables.xlsx"),
        ("tail simulated.csv", "tail-refits.csv"),
        ("batch simulated.csv --split distance", "batch-trials.csv"),
        ("plan k0.nc", "plan-layouts.png"),
        (SIMULATE, "simulated.csv"),
        (SIMULATE, "simulate.txt"),
        ("spacing k0.nc", "spacing-buffer.png"),
        (SPREAD, "spread-front.csv"),
        ("validate rings", "validate-checks.csv"),
        ("calibrate wileyto --trials 2", "calibrate.txt"),
        ("calibrate wileyto --trials 2", "calibrate-wileyto.jsonl"),
    ],
)
def test_a_users_own_file_is_named_before_the_work_and_stays(run, line, name):
    (OUT / name).write_bytes(b"site,count\nsimulated: mill,3\n")
    status, printed = run(line)
    assert (status, printed.out) == (2, "")
    assert f"{OUT / name}, which recapture did not write" in printed.err
    assert files() == {name: b"site,count\nsimulated: mill,3\n"}


@pytest.mark.parametrize("target", ["sites.csv", "absent.csv"])
def test_a_link_is_neither_followed_nor_replaced(run, target):
    (OUT / "summary.csv").symlink_to(Path(target).absolute())
    assert "summary.csv, which is a link" in run(FIT)[1].err
    assert os.listdir(OUT) == ["summary.csv"]


def test_a_folder_is_not_replaced(run):
    (OUT / "report.html").mkdir()
    assert "report.html, which is a folder" in run(FIT)[1].err


@pytest.mark.parametrize(
    ("line", "out", "name"),
    [
        (SPREAD, OUT, "spread.txt"),
        (SPREAD, OUT, "spread-tables.xlsx"),
        (SIMULATE, OUT / "mine.csv", "mine.csv"),
        ("report population.nc", OUT / "mine.html", "mine.html"),
    ],
)
def test_a_file_of_ours_is_replaced_until_it_is_edited(run, line, out, name):
    assert run(line, out)[0] == run(line, out)[0] == 0
    if name.endswith(".xlsx"):
        (OUT / name).write_bytes(workbook({"speed": pd.DataFrame({"mine": [1]})}))
    else:
        (OUT / name).write_bytes((OUT / name).read_bytes().replace(b"1", b"2", 1))
    before = files()
    status, printed = run(line, out)
    assert (status, files()) == (2, before)
    assert name in printed.err


def test_a_file_that_appears_during_the_work_stays_and_the_result_is_printed(run, monkeypatch):
    def build_slowly(*arguments, build=contents.of_analysis):
        (OUT / "spread.txt").write_bytes(b"mine")
        return build(*arguments)

    monkeypatch.setattr(contents, "of_analysis", build_slowly)
    status, printed = run(SPREAD)
    assert (status, files()) == (2, {"spread.txt": b"mine"})
    assert "speed" in printed.out


def test_files_of_names_that_this_run_does_not_write_are_no_obstacle(run):
    own = dict.fromkeys(["map.png", "prior.png", "distance.svg", "summary.xlsx", "compare.txt", "describe-x.csv"], b"x")
    for name, content in own.items():
        (OUT / name).write_bytes(content)
    assert run(FIT)[0] == run("describe simulated.csv")[0] == 0
    assert own.items() <= files().items()


def test_the_data_are_not_replaced_even_if_we_wrote_them(run):
    folder.write(rc.load(K0), OUT)
    assert "would overwrite the data, fitted.csv" in run("fit out/fitted.csv")[1].err


@pytest.mark.parametrize("saved", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_the_plots_of_a_fit_are_known_before_it_is_made(saved):
    fitted = rc.load(saved)
    planned = names.of_fit(fitted.trial, fitted.settings, "svg", compared=bool(fitted.result.comparison))
    drawn = figures.suitable(fitted.result, fitted.idata)
    if "distance" in drawn:
        drawn.append("within")  # some of these were saved before that plot existed
    if "end" in fitted.idata["rows"] and fitted.settings.definition.has_time:
        drawn.append("course")  # likewise
    drawn += ["rounds"] * (saved.stem == "format-3-simulated-rounds")  # likewise
    drawn += ["profile"] * (len(fitted.result.groups) > 3)  # which so many groups have only for a covariate
    assert {name for name in planned if name.endswith(".svg")} == {f"{kind}.svg" for kind in drawn}


@pytest.mark.usefixtures("of_release_0_1")
def test_a_folder_of_release_0_1_is_written_again_and_keeps_nothing_of_its_fit(run):
    (OUT / f".{'a1' * 16}.nc").write_bytes(b"half a file")
    (OUT / "map.png").write_bytes(b"mine")
    described = {name: content for name, content in files().items() if name.startswith("describe")}
    assert run("population --unmarked 60 --marked 15 --alpha 1 --mle-only --figures svg")[0] == 0
    new = {"fit.nc", "summary.txt", "summary.json", "summary.csv", "fitted.csv", "report.html", "tables.xlsx"}
    assert set(files()) == {*new, "classes.svg", "profile.svg", RECORD, "map.png", *described}
    assert described.items() <= files().items()
    assert run("describe simulated.csv")[0] == 0


@pytest.mark.usefixtures("of_release_0_1")
def test_any_file_of_release_0_1_is_safe_once_it_is_added_to_or_replaced():
    before = files()
    folder.check_writable(OUT, before)
    for name, content in before.items():
        for changed in [b"mine"] if name == "fit.nc" else [b"mine", content + b"my own remark\n"]:
            (OUT / name).write_bytes(changed)
            with pytest.raises(rc.InputError, match=name):
                folder.check_writable(OUT, [name])
        (OUT / name).write_bytes(content)


@pytest.mark.usefixtures("of_release_0_1")
@pytest.mark.parametrize("name", ["summary.csv", "fitted.csv", "within.csv", "describe-rings.csv"])
def test_a_table_of_release_0_1_is_safe_once_a_number_in_it_is_changed(name):
    header, rows = (OUT / name).read_bytes().split(b"\n", 1)
    (OUT / name).write_bytes(header + b"\n" + rows.replace(b"3", b"4", 1))
    with pytest.raises(rc.InputError, match=name):
        folder.check_writable(OUT, [name])


@pytest.mark.usefixtures("of_release_0_1")
def test_a_folder_that_release_0_1_wrote_on_windows_is_written_again():
    for name, content in files().items():
        if not name.endswith((".nc", ".png")):
            (OUT / name).write_bytes(content.replace(b"\n", b"\r\n"))
    folder.check_writable(OUT, files())


@pytest.mark.long
def test_a_plain_fit_leaves_nothing_of_an_earlier_comparison_or_of_what_was_made_from_it(run):
    assert run("compare simulated.csv --model k0 --model gamma --counts poisson --mle-only --jobs 1")[0] == 0
    assert {"compare-models.png", "compare.txt", "within.csv"} <= set(files())
    assert run("spacing out/fit.nc")[0] == run(SPREAD)[0] == 0
    append(OUT / "within.csv")
    _, printed = run("population --unmarked 60 --marked 15 --alpha 1 --mle-only")
    assert not [name for name in files() if name.startswith(("compare", "models", "distance", "spacing"))]
    assert "spread.txt" in files()
    assert files()["within.csv"].endswith(b"my own remark\n")
    assert "deleted with it: spacing" in printed.err
    assert "you edited or used them: within.csv" in printed.err


def test_a_report_joins_the_folder_of_its_own_fit_but_not_that_of_another(run):
    folder.write(rc.load(POPULATION), OUT)
    before = files()
    for out in (OUT, OUT / "report.html"):
        status, printed = run("report k0.nc", out)
        assert (status, files()) == (2, before)
        assert "another fit" in printed.err
    assert run("report out --figures svg")[0] == run("report out", OUT / "report.html")[0] == 0
    assert set(files()) == {*before, "classes.svg", "profile.svg"}
    assert files()["fit.nc"] == before["fit.nc"]


def test_a_second_report_leaves_no_figure_of_the_first(run):
    assert run("report k0.nc --figures svg")[0] == run("report population.nc")[0] == 0
    assert not [name for name in files() if name.endswith(".svg") or name == "within.csv"]


def test_a_report_alone_is_the_only_file_written(run):
    assert run("report population.nc", OUT / "mine.html")[0] == 0
    assert set(files()) == {"mine.html"}


def test_a_damaged_fit_of_ours_is_replaced():
    folder.write(fitted := rc.load(POPULATION), OUT)
    (OUT / "fit.nc").write_bytes(files()["fit.nc"][:5000])
    folder.write(fitted, OUT)
    assert str(rc.load(OUT / "fit.nc")) == str(fitted)
