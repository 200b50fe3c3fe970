"""Conditions of other systems, of synced folders and of slim containers, each simulated here."""

import errno
import io
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import recapture as rc
from recapture import files, wording
from recapture.batches.fit_cache import fingerprint
from recapture.data import geodesics
from recapture.results import folder
from recapture.settings import Settings

SAVED = Path(__file__).with_name("saved") / "format-1-simulated-population.nc"
POPULATION = ["population", "--unmarked", 60, "--marked", 15, "--alpha", 1, "--mle-only"]


def refusing(monkeypatch, owner, name, times, number=errno.EACCES):
    real, left = getattr(owner, name), iter(range(times))

    def call(*arguments, **options):
        if next(left, None) is not None:
            raise OSError(number, os.strerror(number))
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, call)


def test_a_momentary_lock_is_waited_out(tmp_path, monkeypatch):
    folder.write_files({"a.txt": b"old"}, tmp_path, "test")
    refusing(monkeypatch, os, "replace", 3)
    folder.write_files({"a.txt": b"new"}, tmp_path, "test")
    assert (tmp_path / "a.txt").read_bytes() == b"new"


def test_a_fit_that_cannot_be_written_is_kept_elsewhere(command, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    refusing(monkeypatch, files, "swap", 1)
    status, printed = command(*POPULATION, "--out", tmp_path / "out")
    [kept] = tmp_path.glob("recapture-*/fit.nc")
    assert status == 2
    assert str(kept) in printed.err
    assert rc.load(kept).trial.caught == 75


def test_a_drive_without_chmod_takes_a_second_run(tmp_path, monkeypatch):
    refusing(monkeypatch, os, "chmod", 99, errno.ENOTSUP)
    for content in (b"old", b"new"):
        folder.write_files({"a.txt": content}, tmp_path, "test")
        rc.load(SAVED).save(tmp_path / "own.nc")
    assert (tmp_path / "a.txt").read_bytes() == b"new"


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_workbook_that_a_server_has_tagged_is_replaced_but_not_one_that_was_edited(is_edited, tmp_path):
    folder.write(fitted := rc.load(SAVED), tmp_path)
    file = tmp_path / "tables.xlsx"
    with zipfile.ZipFile(io.BytesIO(file.read_bytes())) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v>", b"<v>1" if is_edited else b"<v>"))
        new.writestr("customXml/item1.xml", "<properties/>")
    if is_edited:
        with pytest.raises(rc.InputError, match="has been changed"):
            folder.write(fitted, tmp_path)
    else:
        folder.write(fitted, tmp_path)
        assert "customXml/item1.xml" not in zipfile.ZipFile(io.BytesIO(file.read_bytes())).namelist()


def test_a_fit_with_a_sector_of_zeros_is_refused(tmp_path):
    content, file = rc.load(SAVED).to_bytes(), tmp_path / "fit.nc"
    # The last part holds the draws, where HDF5 itself notices nothing.
    for start in np.linspace(0.5 * len(content), len(content) - 512, 12).astype(int):
        if any(content[start : start + 512]):
            file.write_bytes(content[:start] + bytes(512) + content[start + 512 :])
            with pytest.raises(rc.InputError, match="damaged"):
                rc.load(file)


def test_a_program_that_keeps_the_errors_of_damaged_fits_ends_without_a_crash(tmp_path):
    content = rc.load(SAVED).to_bytes()
    for start in np.linspace(0, len(content) / 2, 20).astype(int):
        (tmp_path / f"cut{start}.nc").write_bytes(content[: start + 100])
        (tmp_path / f"zeroed{start}.nc").write_bytes(content[:start] + bytes(4096) + content[start + 4096 :])
    program = """
import gc, pathlib, recapture
errors = []
errors.append(errors)  # so that they outlive Python
for file in pathlib.Path().iterdir():
    try:
        recapture.load(file)
    except recapture.InputError as error:
        errors.append(error)
gc.freeze()
print(len(errors) - 1)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "40"), done.stderr


@pytest.mark.parametrize(
    ("path", "opened"),
    [(r"C:\a\..\b", r"\\?\C:\b"), (r"\\host\share\b", r"\\?\UNC\host\share\b"), (r"\\?\C:\b", r"\\?\C:\b")],
)
def test_windows_gets_paths_without_its_limit(path, opened, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert str(files.without_length_limit(PureWindowsPath(path))) == opened


def test_advice_on_windows_is_in_double_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with wording.with_flags():
        assert wording.worded("`where='trap!=a b'`") == '--where "trap!=a b"'


def test_a_wildcard_that_no_shell_expanded_is_explained(command):
    assert "does not expand" in command("fit", "trials/*.csv")[1].err


def test_a_cache_key_does_not_depend_on_the_systems_line_ending(monkeypatch):
    here = fingerprint(trial := rc.dataset("medfly"), Settings("k0"))
    monkeypatch.setattr(os, "linesep", "\r\n")
    assert fingerprint(trial, Settings("k0")) == here


def test_distances_and_bearings_are_those_of_proj():
    rng = np.random.default_rng(0)
    origins = np.r_[rng.uniform([-80, -180], [80, 180], (500, 2)), [[0, 10], [50, 179.9999]]]
    bearing, metres = np.r_[rng.uniform(-np.pi, np.pi, 500), [np.pi / 2] * 2], 10 ** rng.uniform(0, 7, 502)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(*origins.T[::-1], np.degrees(bearing), metres)
    np.testing.assert_allclose(geodesics.reached(origins, bearing, metres), np.c_[lat, lon], atol=1e-8, rtol=0)
    angle, distance = geodesics.between(origins, np.c_[lat, lon])
    np.testing.assert_allclose(distance * np.exp(1j * angle), metres * np.exp(1j * bearing), atol=1e-3, rtol=0)


def test_degrees_and_outlines_need_no_pyproj(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    table = pd.DataFrame({"lat": [50.001, 50.002], "lon": 8.0, "count": [3, 1]})
    trial = rc.read(table, release_at=(50, 8), land=shapely.box(7.99, 49.99, 8.01, 50.01))
    np.testing.assert_allclose(trial.catches["distance"], [111.229, 222.458], atol=1e-3)


@pytest.mark.long
@pytest.mark.both_stacks
def test_a_first_run_without_a_compiler_or_pgrep_is_quiet_and_ends(tmp_path):
    bare = {"PATH": str(tmp_path), "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert not shutil.which("pgrep", path=bare["PATH"])
    words = [sys.executable, "-m", "recapture", *map(str, POPULATION), "--out", tmp_path / "out"]
    done = subprocess.run(words, env=os.environ | bare, capture_output=True, text=True, timeout=600, check=True)
    assert "g++" not in done.stderr
    assert "FutureWarning" not in done.stderr
