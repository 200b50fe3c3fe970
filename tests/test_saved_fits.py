import json
import subprocess
import sys
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from support import fit, simulated_rings, value_of

import recapture as rc
from recapture.results import folder

matplotlib.use("agg")
pytestmark = pytest.mark.xdist_group("saved")
RELEASED = Path(__file__).parent / "saved"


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


def test_a_fit_loads_in_a_new_process_without_pickle(fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    program = (
        "import json, sys, recapture; load = recapture.load; load('fit.nc');"  # xarray imports Dask, which unpickles
        "sys.addaudithook(lambda event, _: event == 'pickle.find_class' and sys.exit('unpickled'));"
        "print(json.dumps(load('fit.nc').to_dict()))"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)
    assert json.loads(printed) == fitted.to_dict()


def test_a_failed_write_leaves_the_old_file_whole(fitted, tmp_path, monkeypatch):
    def fill_the_disk(tree, path, **options):
        Path(path).write_bytes(b"half a file")
        raise OSError(28, "No space left on device")

    fitted.save(tmp_path / "fit.nc")
    before = (tmp_path / "fit.nc").read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        fitted.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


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
    assert "profile" in loaded.plot()
    pyplot.close("all")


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
