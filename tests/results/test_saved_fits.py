import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from support import fit, simulated_rings, value_of

import recapture as rc
from recapture.results import folder
from recapture.results.names import Format

matplotlib.use("agg")
pytestmark = pytest.mark.xdist_group("saved")
RELEASED = Path(__file__).parents[1] / "saved"


@pytest.fixture(scope="module")
def fitted():
    table = simulated_rings(shape=4.0).assign(trap=[f"piège {i}" for i in range(42)], release=["007", "=1+1"] * 21)
    return fit(rc.read(table, released={"007": 50_000, "=1+1": 40_000}), "k0", draws=50)


def test_a_fit_comes_back_whole(fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    loaded = rc.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.idata, fitted.idata)
    pd.testing.assert_frame_equal(loaded.trial.catches, fitted.trial.catches)
    assert (loaded.trial.released, str(loaded)) == (fitted.trial.released, str(fitted))
    assert loaded.model.named_vars.keys() == fitted.model.named_vars.keys()


@pytest.mark.long
@pytest.mark.both_stacks
def test_a_fit_loads_in_a_new_process_without_pickle(fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    program = (
        "import json, sys, recapture; load = recapture.load; load('fit.nc');"  # xarray imports Dask, which unpickles
        "sys.addaudithook(lambda event, _: event == 'pickle.find_class' and sys.exit('unpickled'));"
        "print(json.dumps(load('fit.nc').to_dict()))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)
    assert json.loads(printed) == fitted.to_dict()


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="limits on resources")
@pytest.mark.both_stacks
def test_a_full_disk_is_an_error_that_leaves_the_old_file_whole(fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    before = (tmp_path / "fit.nc").read_bytes()
    program = (
        "import resource, recapture; fit = recapture.load('fit.nc');"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); fit.save('fit.nc')"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.endswith("File too large\n")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.skipif(sys.platform == "win32", reason="flock")
def test_a_locked_fit_is_read_and_is_never_called_damaged(fitted, tmp_path):
    import fcntl

    fitted.save(tmp_path / "fit.nc")
    with (tmp_path / "fit.nc").open("rb+") as held:
        fcntl.flock(held, fcntl.LOCK_EX)  # as HDF5 does in order to write
        assert str(rc.load(tmp_path / "fit.nc")) == str(fitted)
        held.truncate(5000)
        with pytest.raises(rc.InputError, match="locked by another program"):
            rc.load(tmp_path / "fit.nc")


def test_a_fit_that_may_not_be_read_is_not_called_damaged(fitted, tmp_path, monkeypatch):
    def refuse(path, *_):
        raise PermissionError(13, "Permission denied", str(path))

    fitted.save(tmp_path / "fit.nc")
    monkeypatch.setattr(Path, "open", refuse)  # a file's mode does not stop root
    with pytest.raises(rc.InputError, match=r"Cannot read .*fit\.nc: Permission denied"):
        rc.load(tmp_path / "fit.nc")


def test_a_fit_saved_with_more_draws_than_the_limit_still_opens(fitted, tmp_path):
    replace(fitted, settings=replace(fitted.settings, chains=64, draws=10**6)).save(tmp_path / "fit.nc")
    loaded = rc.load(tmp_path / "fit.nc")
    assert "chains=64" in loaded.report()
    assert loaded.model.observed_RVs


def test_files_that_cannot_be_opened_say_why(fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "fit.nc").read_bytes()[:5000])
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    for name, message in [("cut.nc", "damaged"), ("newer.nc", "Upgrade"), ("absent.nc", "no file")]:
        with pytest.raises(rc.InputError, match=message):
            rc.load(tmp_path / name)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.nc")), ids=lambda path: path.name)
def test_fits_saved_by_every_release_still_open_whole(path):
    loaded, record = rc.load(path), json.loads(path.with_suffix(".json").read_text())
    now = loaded.to_dict()
    for name, figures in record.pop("quantities").items():
        assert figures.items() <= now["quantities"][name].items()
    assert record.items() <= now.items()
    [observed] = loaded.model.observed_RVs
    assert (value_of(loaded.model.rvs_to_values[observed]) == loaded.idata["observed_data"][observed.name]).all()
    assert loaded.trial.caught == record["caught"]
    assert not record["draws"] or loaded.idata["posterior"].sizes["draw"] == record["draws"]
    assert "<h1" in loaded.report()
    assert ("rounds" if loaded.result.rounds else "profile") in loaded.plot()
    pyplot.close("all")


def test_a_fit_of_format_2_that_added_up_its_rounds_opens_with_their_mean(tmp_path):
    """Its simulated rounds have 900 and 300 wild insects a trap."""
    path = RELEASED / "corrected" / "format-2-simulated-rounds.nc"
    saved, loaded = json.loads(path.with_suffix(".json").read_text()), rc.load(path)
    first, second = (row["estimate"] for row in saved["wild"]["density"])
    assert saved.pop("wild")["estimate"] == pytest.approx(first + second, rel=0.01)
    assert loaded.to_dict()["wild"]["estimate"] == pytest.approx((first + second) / 2, rel=0.01)
    assert saved.items() <= loaded.to_dict().items()
    shutil.copy(path, tmp_path / "fit.nc")
    folder.write_report(loaded, tmp_path, Format())


def test_a_fit_of_a_users_kernel_saved_by_a_release_opens_without_its_code():
    path = RELEASED / "user" / "format-2-simulated-kernel.nc"
    loaded = rc.load(path)
    assert json.loads(path.with_suffix(".json").read_text()).items() <= loaded.to_dict().items()
    assert "own kernel LogLogistic" in loaded.report()


def test_the_distance_plot_shows_the_mean_catch_of_each_ring(fitted):
    [axes] = fitted.plot("distance")["distance"].axes
    [observed] = [line for line in axes.lines if line.get_label() == "observed"]
    means = fitted.trial.catches.groupby("distance")["count"].mean()
    assert observed.get_xydata() == pytest.approx(means.reset_index().to_numpy())
    pyplot.close("all")
    with pytest.raises(rc.InputError, match="no plot named days"):
        fitted.plot("days")


def test_a_folder_keeps_no_plot_of_an_earlier_fit_but_keeps_the_users_own(fitted, tmp_path):
    folder.write(fitted, tmp_path)
    (tmp_path / "prior.png").rename(tmp_path / "days.png")
    (tmp_path / "residuals.png").write_bytes(b"the user's own")
    folder.write(fitted, tmp_path)
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        "distance",
        "within",
        "counts",
        "prior",
        "profile",
        "residuals",
    }
