"""`batch`, and the workers that it shares with other commands. All trials here are simulated."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from support import analyse, codes, fit, simulated_rings

import recapture as rc
from recapture.workers import WorkerLostError, Workers

pytestmark = pytest.mark.usefixtures("flags")

QUICK = {"model": "k0", "chains": 2, "draws": 60}


@pytest.fixture
def trials(tmp_path):
    (folder := tmp_path / "trials").mkdir()
    for seed in range(3):
        simulated_rings(30.0 + 10 * seed, shape=5.0, seed=seed).to_csv(folder / f"simulated-{seed}.csv", index=False)
    return folder


def batch(data, out, **options):
    return analyse(rc.batch, data, out=out, **{"jobs": 1, **QUICK} | options)


def written(out):
    return {file.name: file.stat().st_mtime_ns for file in (out / "fits").glob("[!.]*.nc")}


def test_each_trial_is_what_fit_gives_and_a_bad_one_stops_nothing(trials, tmp_path):
    (trials / "=bad.csv").write_text("distance,count\n10,many\n")
    found = batch(trials, tmp_path / "out")
    table = found.tables["estimates"].set_index("trial")
    assert "trial_failed" in codes(found)
    assert "many" in table.loc["=bad.csv", "error"]
    assert "'=bad.csv" in (tmp_path / "out" / "batch-estimates.csv").read_text()
    alone = fit(rc.read(trials / "simulated-1.csv"), seed=0, **QUICK).summary()
    own = table.loc["simulated-1.csv"].set_index("quantity")
    for summary in (own, rc.load(tmp_path / "out" / own["file"].iloc[0]).summary()):
        for column in ("median", "interval_low", "mle", "profile_low"):
            assert summary[column].tolist() == alone[column].tolist()
    assert "failed" in str(found)


@pytest.mark.long
def test_a_rerun_fits_only_what_changed_or_was_damaged(trials, tmp_path, caplog):
    out, options = tmp_path / "out", {"mle_only": True, "chains": None, "draws": None}
    first = batch(trials, out, **options).tables["trials"]
    before = written(out)
    simulated_rings(90.0, seed=9).to_csv(trials / "simulated-0.csv", index=False)
    (out / "fits" / "simulated-1.nc").write_bytes((out / "fits" / "simulated-1.nc").read_bytes()[:9000])
    second = batch(trials, out, **options).tables["trials"]
    assert [name for name in before if written(out)[name] == before[name]] == ["simulated-2.nc"]
    assert second["estimate"].tolist() == [pytest.approx(141, rel=0.05), *first["estimate"][1:]]
    (trials / "simulated-2.csv").unlink()
    with caplog.at_level(logging.INFO):
        assert "stale_fits" in codes(batch(trials, out, **options, counts="poisson"))
    assert "2 of 2 trials to fit" in caplog.text


MLE_ONLY = {"mle_only": True, "chains": None, "draws": None}


@pytest.mark.parametrize("is_a_fit", [False, True])
def test_a_users_file_under_fits_stops_the_batch_before_any_trial(trials, tmp_path, is_a_fit):
    saved = Path(__file__).parents[1] / "saved" / "format-1-simulated-k0.nc"
    (own := tmp_path / "out" / "fits" / "simulated-2.nc").parent.mkdir(parents=True)
    own.write_bytes(content := saved.read_bytes() if is_a_fit else b"weather")
    with pytest.raises(rc.InputError, match=r"simulated-2\.nc, which recapture did not write"):
        batch(trials, tmp_path / "out", **MLE_ONLY)
    assert [file.read_bytes() for file in own.parent.iterdir()] == [content]


@pytest.mark.long
def test_a_batch_without_records_is_written_again_even_among_its_trials(trials):
    batch(trials, trials, **MLE_ONLY)
    assert batch(trials, trials, **MLE_ONLY).to_dict()["failed"] == 0
    for file in [*trials.rglob(".recapture.json"), trials / "batch-tables.xlsx"]:
        file.unlink()
    (trials / "fits" / "simulated-1.nc").write_bytes((trials / "fits" / "simulated-1.nc").read_bytes()[:9000])
    assert batch(trials, trials, **MLE_ONLY, counts="poisson").to_dict()["fitted"] == 3


@pytest.mark.long
def test_a_batch_whose_tables_cannot_be_written_still_prints_them(trials, tmp_path, command, monkeypatch):
    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("recapture.results.folder.write_analysis", fill_the_disk)
    status, printed = command("batch", trials, "--model", "k0", "--mle-only", "--jobs", 1, "--out", tmp_path / "out")
    assert status == 2
    assert "simulated-2.csv" in printed.out
    assert "Make room on the disk" in printed.err


@pytest.mark.long
def test_one_table_splits_by_a_column_whose_values_are_never_paths(tmp_path):
    names = ["../up", "Con", "=1+1"]
    table = pd.concat([simulated_rings(20.0 * (1 + i), seed=i).assign(site=name) for i, name in enumerate(names)])
    found = batch(table, tmp_path / "out", split="site", mle_only=True, chains=None, draws=None)
    means = found.tables["trials"].set_index("trial")["estimate"]
    assert means[names].tolist() == pytest.approx([31.4, 62.8, 94.2], rel=0.05)
    assert len(written(tmp_path / "out")) == len(list(tmp_path.rglob("*.nc"))) == 3


@pytest.mark.long
def test_a_table_splits_by_a_release_that_two_columns_name(tmp_path):
    ids = [("old", "May"), ("new", "May"), ("old", "June")]
    table = pd.concat([simulated_rings(20.0 * (1 + i), seed=i).assign(lure=a, month=b) for i, (a, b) in enumerate(ids)])
    options = {"reading": {"columns": {"release": "lure+month"}}, "mle_only": True, "chains": None, "draws": None}
    means = batch(table, tmp_path, split="release", **options).tables["trials"].set_index("trial")["estimate"]
    assert means.to_dict() == pytest.approx({"old May": 31.4, "new May": 62.8, "old June": 94.2}, rel=0.05)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"split": "site"}, "each file is a trial"), ({"jobs": 2, "scheduler": "x"}, "Give one"), ({"jobs": 0}, "--jobs")],
)
def test_a_mistake_is_named(trials, tmp_path, options, cause):
    with pytest.raises(rc.InputError, match=cause):
        batch(trials, tmp_path / "out", **options)


def test_a_task_that_kills_its_worker_is_lost_alone_and_one_killed_once_is_done_again(tmp_path):
    def work(name, flag):
        if name == "always" or (name == "once" and not flag.exists()):
            flag.touch()
            os._exit(1)
        return name

    names = ["a", "once", "b", "always", "c"]
    found = dict(Workers(2).outcomes(work, [(name, tmp_path / name) for name in names]))
    assert isinstance(found.pop(3), WorkerLostError)
    assert found == {0: "a", 1: "once", 2: "b", 4: "c"}


def as_in_a_terminal():
    """A job in the background inherits deafness to Ctrl-C."""
    os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.starts_first
@pytest.mark.skipif(sys.platform == "win32", reason="process groups")
@pytest.mark.long
def test_ctrl_c_and_a_kill_lose_no_fit_and_the_number_of_workers_changes_nothing(trials, tmp_path):
    for seed in range(3, 6):
        simulated_rings(shape=5.0, seed=seed).to_csv(trials / f"simulated-{seed}.csv", index=False)
    out, kept = tmp_path / "out", {}
    words = [sys.executable, "-m", "recapture", "batch", trials, "--out", out, "--json"]
    words += [f"--{name}={value}" for name, value in QUICK.items()]
    for jobs, sign in [(2, signal.SIGINT), (1, signal.SIGKILL)]:
        running = subprocess.Popen([*words, f"--jobs={jobs}"], stderr=subprocess.PIPE, preexec_fn=as_in_a_terminal)
        while len(written(out)) == len(kept):
            assert running.poll() is None, running.stderr.read()
            time.sleep(0.05)
        os.killpg(running.pid, sign)
        assert b"Traceback" not in running.communicate()[1]
        assert running.returncode
        assert kept.items() < written(out).items()
        kept = written(out)
    assert len(kept) < 6
    resumed = json.loads(subprocess.check_output([*words, "--jobs=1"]))
    assert kept.items() < written(out).items()
    assert resumed["tables"] == batch(trials, tmp_path / "whole").to_dict()["tables"]
