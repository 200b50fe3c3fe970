"""Wind, daily rates, ageing and a background, together and in every command. The trial is simulated."""

import numpy as np
import pandas as pd
import pytest
from support import analyse, fit

import recapture as rc

pytestmark = pytest.mark.xdist_group("weather")
WEATHER = pd.DataFrame({"start": range(8), "end": range(1, 9), "wind_speed": [2, 3, 1, 2, 4, 1, 2, 3.0]})
WEATHER = WEATHER.assign(wind_direction=[270, 300, 0, 200, 250, 90, 270, 220], warmth=[20, 25, 18, 27, 22, 19, 26, 21])
TRUTH = {"diffusion": 700, "mortality": 0.2, "trap_area": 60, "wind_drift": 10, "survival_shape": 1.8}
TRUTH |= {"background": 3.0, "mortality_factor[warmth]": 1.1}
OPTIONS = {"wind": True, "survival": "weibull", "background": True, "counts": "poisson"}


@pytest.fixture(scope="module")
def trial():
    design = {"layout": "grid:7:55", "days": range(1, 9), "dates": "collected", "released": 100_000, "seed": 1}
    made = analyse(rc.simulate, model="diffusion", values=TRUTH, weather=WEATHER, counts="poisson", **design)
    return rc.read(made.catches, weather=made.tables["weather"])


@pytest.fixture(scope="module")
def fitted(trial):
    return fit(trial, "diffusion", mortality_covariates="warmth", draws=100, **OPTIONS)


def test_a_fit_recovers_the_simulated_values_and_says_them_plainly(fitted):
    assert fitted.summary().loc[[*TRUTH], "mle"].tolist() == pytest.approx([*TRUTH.values()], rel=0.15)
    assert "carried downwind at" in str(fitted)


def test_a_saved_fit_holds_its_weather(fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    loaded = rc.load(tmp_path / "fit.nc")
    assert loaded.trial.weather.to_dict() == fitted.trial.weather.to_dict()
    assert loaded.to_dict() == fitted.to_dict()
    assert {"weather", "clouds"} <= {*loaded.figures()}


def test_a_prediction_of_the_fitted_rows_is_under_the_real_weather(fitted):
    rows = fitted.trial.catches
    found = fitted.predict(rows[["x", "y", "start", "end"]])["expected"]
    assert found.to_numpy() == pytest.approx(fitted.idata["mode"]["expected_catch"].to_numpy(), rel=0.15)


def test_a_simulation_from_the_fit_keeps_its_weather(fitted):
    made, rows = analyse(rc.simulate, fitted, seed=1).catches, fitted.trial.catches
    assert np.average(made["x"], weights=made["count"]) == pytest.approx(
        np.average(rows["x"], weights=rows["count"]), abs=2
    )


def test_detection_is_better_downwind_of_the_mean_wind(fitted):
    trap = pd.DataFrame({"x": [0.0], "y": [0.0]})
    west, east = (analyse(rc.detect, fitted, layout=trap, outbreak=9, outbreak_at=(x, 0), days=5) for x in (-80, 80))
    assert west.to_dict()["detection"] > 2 * east.to_dict()["detection"]


@pytest.mark.long
def test_the_other_commands_take_the_fit_or_say_why_not(fitted, trial, tmp_path):
    assert analyse(rc.spacing, fitted).to_dict()["days_between"] > 0
    assert analyse(rc.density, fitted, catch=60, trap_days=10).to_dict()
    assert analyse(rc.plan, fitted, layouts="grid:5:70", days=(2, 4, 6), released=50_000).tables
    with pytest.raises(rc.InputError, match="far tail"):
        rc.spread(fitted, growth=2)
    both = {"survival": ["exponential", "weibull"], "wind": True, "background": True, "counts": "poisson"}
    models = analyse(rc.compare, trial, ["diffusion"], mle_only=True, jobs=1, **both).tables["models"]
    assert models["survival"].iloc[0] == "weibull"
    table, reading = trial.catches.assign(site="a"), {"weather": WEATHER, "released": 100_000}
    found = analyse(rc.batch, table, "diffusion", split="site", out=tmp_path, reading=reading, mle_only=True, **OPTIONS)
    assert "wind_drift" in str(found.to_dict())


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("k0", {"survival": "weibull"}, "time"),
        ("k0", {"mortality_covariates": "warmth"}, "time"),
        ("k0", {"distance_covariates": "warmth"}, "only the mean of its weather"),
        ("lognormal", {"wind": True}, "wind"),
        ("diffusion", {"removal": "exact", "wind": True}, "wind"),
        ("diffusion", {"removal": "exact", "survival": "weibull"}, "rates stay the same"),
        ("diffusion", {"removal": "exact", "mortality_covariates": "warmth"}, "removal"),
        ("diffusion", {"covariates": "rain"}, "neither"),
    ],
)
def test_a_pair_of_options_that_cannot_work_is_refused(trial, model, options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.build(trial, model, **options)


def test_wind_needs_a_record(trial):
    with pytest.raises(rc.InputError, match="weather"):
        rc.build(rc.read(trial.catches), "diffusion", wind=True)
