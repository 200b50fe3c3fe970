"""Every model with every option, on small simulated trials, and what must stay the same about each.

`python tests/models/pinned.py` adds the values of new cases to pinned.json. It never changes those that are there.
"""

import json
import sys
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
import shapely
from pymc.initial_point import make_initial_point_fn

import recapture as rc
from recapture.backend import compile_graph
from recapture.backend.compiled_graph import interpreted
from recapture.validation.simulators.landscapes import Named

FILE, SAVED = Path(__file__).with_name("pinned.json"), Path(__file__).parents[1] / "saved"
WALKS, TIMED = ("k0", "gamma", "two-population"), ("settling", "diffusion", "gamma-diffusion")
EMPIRICAL = (
    "gaussian", "exponential", "exponential-power", "wallace", "2dt", "power-law",
    "lognormal", "weibull", "inverse-gaussian", "gamma-distance", "generalized-gamma",
)  # fmt: skip
COLUMNS = ("by", "covariates", "distance_covariates", "mortality_covariates")


def _table(days):
    """Three releases on a grid of 5 by 5. The counts follow a fixed rule, so no generator's version can move them."""
    east, north = 40.0 * (np.indices((5, 5)).reshape(2, -1) - 2)
    index = pd.MultiIndex.from_product([range(25), [*"abc"], days], names=["trap", "release", "day"])
    table = index.to_frame(index=False)
    table = table.assign(x=east[table["trap"]], y=north[table["trap"]], source="simulated")
    mean = 30 * np.exp(-np.hypot(table["x"] - 8, table["y"]) / 30) / table["day"]
    table["count"] = np.floor(mean * (0.5 + table.index * 7 % 11 / 10)).astype(int)
    table["strain"], table["warmth"] = table["release"], table["release"].map({"a": 18.0, "b": 21.0, "c": 27.0})
    return table.assign(lure=np.where(table["trap"] % 2, "new", "old"), effort=1 + table["trap"] % 3 / 2)


@cache
def trial_of(name):
    whole, timed = _table([1]).drop(columns="day"), _table([1, 3])
    single, known = whole[whole["release"] == "a"], {"released": 4000}
    line = single[single["y"] == 0].drop(columns="y")
    insects = pd.DataFrame({"distance": np.r_[0, np.geomspace(2, 300, 29).round(1)], "strain": [*"abc"] * 10})
    points = pd.DataFrame({"x": [0, 30], "y": [0, 10], "released": [3000, 1000]})
    weather = pd.DataFrame({"start": [0, 1, 2], "end": [1, 2, 3], "wind_speed": [2, 4, 1], "rain": [0, 5, 2]})
    weather["wind_direction"] = 270, 200, 10
    readers = {
        "grid": lambda: rc.read(whole, **known),
        "unknown": lambda: rc.read(whole),
        "line": lambda: rc.read(line, dimension=1, **known),
        "points": lambda: rc.read(single.drop(columns="release"), releases=points),
        "uneven": lambda: rc.read(timed.drop(index=[3, 40]), **known),
        "insects": lambda: rc.read(insects, search_radius=400),
        "days": lambda: rc.read(timed, **known),
        "open": lambda: rc.read(timed, dates="collected"),
        "open, known": lambda: rc.read(timed, dates="collected", **known),
        "rings": lambda: rc.read(timed.assign(distance=np.hypot(timed["x"], timed["y"])).drop(columns=["x", "y"])),
        "timed points": lambda: rc.read(timed[timed["release"] == "a"].drop(columns="release"), releases=points),
        "weather": lambda: rc.read(timed, weather=weather, **known),
        "timed line": lambda: rc.read(timed[timed["y"] == 0].drop(columns="y"), dimension=1, **known),
        "land": lambda: rc.read(timed, land=shapely.box(-95, -120, 150, 90), **known),
        "wood": lambda: rc.read(timed, habitat=Named("wood", shapely.box(10, -50, 70, 50)), **known),
        "one mark": lambda: rc.SelfMarking(60, 15, 1),
        "two marks": lambda: rc.SelfMarking(45, 32, 2, 9, 13, 1),
    }
    return readers[name]()


def _cases():
    shared = [
        *({"counts": counts} for counts in ("poisson", "negbin-linear", "multinomial")),
        {"by": "strain"},
        {"by": "strain", "pool": True},
        {"covariates": "lure", "distance_covariates": "warmth"},
    ]
    for model in (*WALKS, *EMPIRICAL):
        yield from ((model, trial, {}) for trial in ("grid", "line", "insects"))
        yield model, "grid", {"by": "strain"}
    for model in WALKS:
        yield from ((model, "grid", options) for options in [*shared, {"approximate": True}])
        yield from ((model, trial, {}) for trial in ("unknown", "points", "uneven", "days"))
        yield model, "line", {"approximate": True}
        yield model, "unknown", {"counts": "multinomial", "by": "strain"}
        yield model, "insects", {"by": "strain"}
    for model in ("k0", "two-population"):
        yield from ((model, trial, {"removal": "exact"}) for trial in ("grid", "line", "points", "uneven"))
        yield model, "grid", {"removal": "exact", "trap_radius": 1.5, "by": "strain", "covariates": "lure"}
    for options in [{"removal": "quick"}, {"removal": "lattice", "trap_density": 1 / 1600}]:
        yield from (("k0", trial, options) for trial in ("grid", "line"))
        yield "k0", "grid", options | {"by": "strain"}
    yield "gamma", "grid", {"priors": {"shape": "Normal(1, 2)", "mean_distance": "LogUniform(5, 900)"}}
    for model in TIMED:
        yield from ((model, trial, {}) for trial in ("days", "open", "rings", "timed points"))
        yield from ((model, "days", options) for options in shared)
    for model in (*WALKS, *TIMED):
        yield model, "days", {"counts": "negbin-both", "random": ("trap", "day") if model in TIMED else "trap"}
        yield model, "days", {"drift": model in WALKS}
    yield "gamma", "grid", {"drift": True, "by": "strain", "pool": True, "random": "trap"}
    yield "two-population", "points", {"drift": True}
    yield "k0", "grid", {"drift": True, "covariates": "lure", "distance_covariates": "warmth"}
    yield "k0", "grid", {"removal": "exact", "random": "release"}
    yield "gamma", "grid", {"removal": "exact"}
    yield from ((model, "open, known", {"removal": "exact"}) for model in ("diffusion", "gamma-diffusion"))
    for model in TIMED:
        yield model, "weather", {"wind": True, "survival": "weibull", "background": True}
        yield model, "weather", {"mortality_covariates": "rain", "distance_covariates": "rain"}
        yield model, "timed line", {}
    yield "gamma", "weather", {"wind": True, "background": True}
    yield from [("k0", "land", {}), ("settling", "land", {}), ("diffusion", "wood", {})]
    yield from (("population", trial, {}) for trial in ("one mark", "two marks"))


CASES = {
    " ".join([model, trial, *(f"{key}={value}" for key, value in options.items())]): (model, trial, options)
    for model, trial, options in _cases()
}


def some_quick(step, mark):
    """The cases as parameters of a test. One in every `step` is quick, and the others have the mark."""
    return [case if i % step == 0 else pytest.param(case, marks=mark) for i, case in enumerate(CASES)]


def model_of(case):
    model, trial, options = CASES[case]
    return rc.build(trial_of(trial), model, **options)


def point_near_the_priors(model):
    """On the sampler's scales. Each variable is moved by amounts that only its name decides."""
    point = make_initial_point_fn(model=model, jitter_rvs=set())(0)
    for name, value in point.items():
        if value.dtype.kind == "f":
            point[name] = value + 0.3 * np.sin(zlib.crc32(name.encode()) + np.arange(value.size)).reshape(value.shape)
    return {name: value.tolist() for name, value in point.items()}


def evaluated(model, point, graphs):
    return compile_graph(model.value_vars, graphs)(*(np.asarray(point[each.name], float) for each in model.value_vars))


def density_and_gradient(model):
    """`model.dlogp` would build the density again, and rewrite it."""
    density = model.logp()
    slopes = pt.grad(density, [each for each in model.value_vars if each.dtype == "float64"])
    return [density, pt.concatenate([each.ravel() for each in slopes])]


def public_names(model):
    """Its variables, and the data that a user may set. The other data only describe the traps to the solvers."""
    return sorted(model.named_vars.keys() - getattr(model, "fixed_data", set()))


def figures_of(case, point=None):
    with interpreted():
        model = model_of(case)
        point = point or point_near_the_priors(model)
        density, gradient = evaluated(model, point, density_and_gradient(model))
    return {
        "free": [each.name for each in model.free_RVs],
        "names": public_names(model),
        "point": point,
        "log_density": float(density),
        "gradient": gradient.tolist(),
    }


def reported_by(case):
    """The names of the priors, and the quantities in order with their units."""
    from support import spec_of

    from recapture.fitting import with_columns

    model, trial, options = CASES[case]
    if model == "population":
        return {}
    columns = [options.get(name) for name in COLUMNS]
    options = {key: value for key, value in options.items() if key not in COLUMNS}
    spec = spec_of(with_columns(trial_of(trial), *columns), model, **options)
    return {
        "priors": [f"{name} ~ {each.prior}" for name, each in spec.parameters.items()],
        "quantities": [f"{name} {each.unit}".strip() for name, each in spec.quantities.items()],
    }


def saved_figures(file, point=None):
    with interpreted():
        model = rc.load(file).model
        point = point or point_near_the_priors(model)
        return {"point": point, "log_likelihood": float(evaluated(model, point, [model.observedlogp])[0])}


def pinned():
    return json.loads(FILE.read_text()) if FILE.exists() else {}


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    known = pinned()
    known |= {case: figures_of(case) | reported_by(case) for case in CASES if case not in known}
    known |= {file.name: saved_figures(file) for file in sorted(SAVED.glob("*.nc")) if file.name not in known}
    FILE.write_text(
        "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(each)}" for key, each in known.items()) + "\n}\n"
    )
