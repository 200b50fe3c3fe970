import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import simulated_rings

import recapture as rc
from recapture.cli import main
from recapture.results import names
from recapture.results.ownership import RECORD
from recapture.wording import with_flags


def run(*arguments, cwd=None, flags=()):
    command = [sys.executable, *flags, "-m", "recapture", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


@pytest.fixture
def data(tmp_path):
    simulated_rings().to_csv(tmp_path / "simulated.csv", index=False)
    return tmp_path / "simulated.csv"


@pytest.mark.starts_first
@pytest.mark.long
def test_the_demo_sets_posterior_beside_profile_and_bounds_the_settling_rate_from_below(tmp_path):
    done = run("fit", "medfly", "--seed", 1, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "These data bound the settling rate only from below" in done.stderr
    [row] = [line for line in done.stdout.splitlines() if line.startswith("settling_rate")]
    assert row.count(" to ") == 2
    assert row.endswith("to open")
    result = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert result["divergences"] == 0
    assert all(each["r_hat"] <= 1.01 and each["ess"] >= 1000 for each in result["quantities"].values())
    assert {"one_sided", "misfit", "count_family"} == set(result["warning_codes"])
    kinds = ("map", "course", "distance", "within", "residuals", "days", "counts", "prior", "profile")
    plots = {f"{kind}.png" for kind in kinds}
    tables = {"fit.nc", "summary.txt", "summary.json", "summary.csv", "fitted.csv", "within.csv", "report.html"}
    others = {"tables.xlsx", "recipe.toml", RECORD}
    assert {path.name for path in (tmp_path / "out").iterdir()} == plots | tables | others
    with with_flags():
        saved = str(rc.load(tmp_path / "out" / "fit.nc"))
    table, findings = done.stdout.rstrip().split("Findings: ")
    assert saved.startswith(table)
    assert saved.endswith(findings)


def test_json_is_one_strict_object_with_the_fixed_keys_and_nothing_is_written(data):
    done = run("fit", data, "--model", "k0", "--released", 10_000, "--mle-only", "--json", cwd=data.parent)
    result = json.loads(done.stdout, parse_constant=pytest.fail)
    assert {"model", "counts", "observations", "caught", "log_likelihood", "divergences", "warnings"} <= set(result)
    for name in ("mean_distance", "median_distance", "r90", "r95", "trap_area"):
        assert {"unit", "mle", "se", "profile", "median", "interval", "r_hat", "ess"} <= set(result["quantities"][name])
    assert "were recaptured" in done.stderr
    assert list(data.parent.iterdir()) == [data]


def test_population_prints_equation_8():
    done = run("population", "--unmarked", 60, "--marked", 15, "--alpha", 1, "--mle-only", "--json")
    assert json.loads(done.stdout)["quantities"]["population"]["mle"] == pytest.approx(75**2 / 30)


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"], ["fit", "medfly", "--model", "k9"]])
def test_help_and_mistakes_are_answered_without_pymc(arguments):
    done = run(*arguments, flags=["-X", "importtime"])
    assert "Usage" in done.stdout or "Choose from" in done.stderr
    assert "recapture.cli" in done.stderr
    assert "pymc" not in done.stderr
    assert "pytensor" not in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--released 10", "more were caught"),
        ("--released 1,000", "without separators"),
        ("--model settling", "needs times"),
        ("--model population", "recapture population"),
        ("--counts normal", "Choose from: negbin"),
        ("--model gamma --removal lattice", "only for --model k0"),
        ("--model k0 --removal lattice", "needs the number released"),
        ("--model k0 --removal lattice --released 99999", "needs --trap-density"),
        ("--trap-density 0.001", "only with --removal lattice"),
        ("--release-at 1,2", "needs coordinates"),
        ("--day-zero 0.5", "needs a table with times"),
        ("--level 95", "such as 0.95"),
        ("--draws 0", "--draws is 0"),
        ("--chains 64 --draws 1000000", "the limit is 10,000,000"),
        ("--mle-only --draws 100", "--mle-only skips"),
        ("--prior shape", "NAME=SPEC"),
        ("--prior shape=Cauchy(0,1)", "Write one of"),
        ("--prior shape=LogNormal(0,-1)", "sigma must be finite and above 0"),
        ("--prior shape=Uniform(-1,1)", "cannot take"),
        ("--model k0 --prior shape=LogNormal(0,1)", "does not sample"),
        ("--out simulated.csv/results", "Cannot write under --out"),
    ],
)
def test_an_option_that_cannot_be_used_exits_2_with_its_cause(data, options, message, monkeypatch, capsys):
    monkeypatch.chdir(data.parent)
    monkeypatch.setattr(sys, "argv", ["recapture", "fit", data.name, *options.split()])
    with pytest.raises(SystemExit, match="2"):
        main()
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


@pytest.mark.parametrize(
    ("command", "first", "second"),
    [
        ("fit timed.csv --model k0 --survival weibull", "--model k0", "--survival"),
        ("fit timed.csv --model diffusion --approximate", "--model diffusion", "--approximate"),
        ("fit timed.csv --model weibull --approximate", "--model weibull", "--approximate"),
        ("fit timed.csv --model 2dt --removal quick", "--model 2dt", "--removal quick"),
        ("fit timed.csv --model k0 --removal quick --trap-density 1", "--trap-density", "--removal"),
        ("fit timed.csv --model k0 --released 9999 --removal quick --traps-set 9999", "--traps-set", "--removal"),
        (
            "fit timed.csv --model k0 --released 9999 --removal lattice --trap-density 1 --covariate lure",
            "--covariate",
            "--removal",
        ),
        ("fit timed.csv --pool", "--pool", "--by"),
        ("fit timed.csv --by lure --pool", "--pool", "--by"),
        ("fit timed.csv --by day --pool --mle-only", "--pool", "--mle-only"),
        ("fit timed.csv --by lure --covariate lure", "--by", "--covariate"),
        ("fit timed.csv --by lure --distance-covariate lure", "--by", "--distance-covariate"),
        ("fit timed.csv --distance-covariate lure", "--distance-covariate", "--covariate"),
        ("fit timed.csv --by sex", "--by", "no such column"),
        ("fit timed.csv --search-radius 500", "--search-radius", "count"),
        ("fit single.csv --model settling", "--model settling", "--individuals"),
        ("fit single.csv --counts poisson", "--counts", "--individuals"),
        ("fit single.csv --least-squares", "--least-squares", "--individuals"),
        ("fit single.csv --covariate size", "--covariate", "--individuals"),
        ("fit single.csv --released 10", "--released", "--individuals"),
        ("fit single.csv --model k0 --removal quick", "--removal", "--individuals"),
        ("fit single.csv --search-radius 20", "--search-radius", "row 4"),
        ("describe single.csv --ring-width 20", "--ring-width", "--individuals"),
        ("describe timed.csv --ring-width 0", "--ring-width", "metres"),
        ("describe fit.nc --released 5", "--released", "saved fit"),
        ("tail single.csv", "tail", "--individuals"),
        ("tail timed.csv --model k0 --beyond 900", "--beyond", "two distances"),
        ("regress timed.csv --dimension 1", "regress", "--dimension 1"),
        ("daily timed.csv --cells integrals", "--cells", "grid"),
        ("daily timed.csv --mortality 0.2", "--mortality", "grid"),
        ("spread --growth 2 --shape 1", "--shape", "--mobility"),
        ("spread --growth 0.9 --shape 1 --mobility 1", "--growth", "over 1"),
        ("spread --growth 2 --shape 1 --mobility 1 --group a", "--group", "--shape"),
        ("spread --growth 2 --shape 1 --mobility 1 --generations 1-9999999999", "--generations", "200"),
        ("spread fit.nc --growth 2 --shape 1", "--shape", "saved fit"),
        ("population timed.csv --marked 3", "--marked", "table"),
        ("population --marked 3 --alpha 1", "--unmarked", "missing"),
    ],
)
def test_options_that_have_no_meaning_together_exit_2_and_are_both_named(
    tmp_path, command, first, second, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    simulated_rings(constant=1e5).assign(day=[1, 2, 3] * 14, lure=["a", "b"] * 21).to_csv("timed.csv", index=False)
    (tmp_path / "single.csv").write_text("size,distance\n4.1,3\n5.2,17\n4.4,40\n")
    shutil.copy(Path(__file__).parents[1] / "saved" / "format-1-simulated-k0.nc", "fit.nc")
    monkeypatch.setattr(sys, "argv", ["recapture", *command.split()])
    with pytest.raises(SystemExit, match="2"):
        main()
    printed = capsys.readouterr()
    assert first in printed.err
    assert second in printed.err
    assert not printed.out


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("describe named.csv --by kind --ring-width 50", "mdt_interval"),
        ("regress named.csv --by kind --quantile 0.8 --no-depletion", "caught"),
        ("daily named.csv --by kind --radius 50 --average counts", "caught"),
        ("tail named.csv --by kind --model exponential --counts poisson --beyond 15", "model"),
        ("spread --shape 1 --mobility 1 --growth 2 --generations 5-7", "speed_interval"),
    ],
)
def test_each_analysis_prints_strict_json_and_writes_tables_that_no_spreadsheet_runs(
    tmp_path, command, key, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    simulated_rings().assign(kind=["=1+1", "@b"] * 21).to_csv("named.csv", index=False)
    monkeypatch.setattr(sys, "argv", ["recapture", *command.split(), "--json", "--out", "out"])
    with pytest.raises(SystemExit, match="0"):
        main()
    printed, name = capsys.readouterr(), command.split()[0]
    result = json.loads(printed.out, parse_constant=pytest.fail)
    assert key in result
    assert printed.err.count("Warning: ") == len(result["warnings"])
    files = {f"{name}.txt", f"{name}.json", *(f"{name}-{table}.csv" for table in result["tables"])}
    plots = {"describe": ["rings"], "regress": ["lines", "two_populations"], "daily": ["curves"]}.get(name, [])
    files |= {f"{name}-{plot}.png" for plot in plots}
    assert {path.name for path in Path("out").iterdir()} == files | {f"{name}-tables.xlsx", RECORD}
    assert files <= set(names.of_analysis(name))
    assert not any(line[0] in "=@" for path in Path("out").glob("*.csv") for line in path.read_text().splitlines())


def test_a_bad_file_exits_2_without_a_traceback_and_its_text_stays_text(tmp_path):
    (tmp_path / "bad.csv").write_text("distance,count\n10,\x1b[2J\n")
    done = run("fit", tmp_path / "bad.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "Error: bad.csv, row 2: count is \\x1b[2J. Write a number. " + (
        "Leave it empty if the trap was not run, and write 0 if it caught nothing.\n"
    )


POPULATION = ["population", "--unmarked", "60", "--marked", "15", "--alpha", "1", "--chains", "1", "--draws", "20"]


@pytest.mark.starts_first
@pytest.mark.long
def test_a_closed_pipe_does_not_discard_a_finished_fit(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "recapture", *POPULATION, "--out", tmp_path], stdout=writer, stderr=writer
    )
    os.close(writer)
    assert done.returncode == 0
    assert rc.load(tmp_path / "fit.nc").to_dict()["draws"] == 20


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_results_that_cannot_be_printed_are_still_written_and_the_command_says_so(data, tmp_path):
    with open("/dev/full", "wb") as full:
        words = [sys.executable, "-m", "recapture", "describe", data, "--out", tmp_path / "out"]
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith("Cannot print the results: No space left on device. Send them somewhere else.\n")
    assert (tmp_path / "out" / "describe.txt").is_file()
