"""`simulate`: a table of catches from any model, at given values or from a fit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recapture.data.frame import Frame
from recapture.data.parts import in_frame
from recapture.data.reading.cells.files import Outline, Source
from recapture.data.trial import COVARIATES, Trial
from recapture.errors import InputError, as_tuple, whole_number
from recapture.fitting import computing, given_or_fresh
from recapture.planning.design import marking
from recapture.planning.design.assumptions import Assumptions, checked, model_of
from recapture.planning.design.layouts import Schedule
from recapture.planning.grounds import Grounds
from recapture.report.tables import Origin
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.fit import Fit
from recapture.settings import Settings
from recapture.warning_codes import WarningCode
from recapture.wording import option

if TYPE_CHECKING:
    from recapture.planning.design.scenario import Scenario

FILE = "simulated.csv"
_TRIES = 100
_OF_RELEASES = ("release_x", "release_y", "release_lat", "release_lon")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Analysis):
    """An `Analysis` whose `catches` is the simulated table, for `recapture.read`. Its table `truth` is what made it."""

    catches: pd.DataFrame


def _counts(scenario: "Scenario", seed: int, analysis: AnalysisBuilder) -> np.ndarray:
    from recapture.inference.bayes.effect_checks import for_new_trials
    from recapture.inference.bayes.predictive import simulator

    draw, stream = simulator(scenario.spec, checked=False), np.random.SeedSequence(seed)
    for tries in range(_TRIES):
        values = for_new_trials(scenario.spec, scenario.parameters, 1, stream)
        if scenario.data.could_be(counts := draw(values, stream).catch[0]):
            if tries:
                analysis.warn(
                    WarningCode.REDRAWN,
                    f"{tries} earlier draws caught nothing, or more than were released, and were set aside. So trials "
                    "simulated with these values are not quite the model's. Change `released` or the trap area.",
                )
            return counts
    raise InputError(
        f"These values give {scenario.expected.sum():.3g} recaptures on average, and {_TRIES} draws gave no trial that "
        "could be fitted. Change `released` or the trap area."
    )


def _in_own_coordinates(rows: pd.DataFrame, trial: Trial, frame: Frame) -> pd.DataFrame:
    """Return the rows with their traps and releases in the coordinates of the land's file."""
    found = rows.drop(columns=["x", "y"])
    for whose, own in [("", rows), ("release_", rows.assign(x=0.0, y=0.0))]:
        places = in_frame(trial, own)[["x", "y"]].to_numpy()
        places = frame.degrees(places).round(8) if frame.is_in_degrees else places + np.array([frame.x, frame.y])
        if not whose or places.any():
            found[[whose + each for each in (("lat", "lon") if frame.is_in_degrees else "xy")]] = places
    return found


def _table(scenario: "Scenario", counts: np.ndarray) -> pd.DataFrame:
    """With only the columns that say something, under names that the reader knows."""
    rows = scenario.data.rows.assign(count=counts, released=scenario.data.released).rename(columns={"position": "x"})
    rows = rows.drop(columns=["distance"] * ("x" in rows))
    if (trial := scenario.data.trial).ground and trial.frame:
        rows = _in_own_coordinates(rows, trial, trial.frame)
    if "end" in rows and (rows["start"] == rows["end"]).all():
        rows = rows.drop(columns="start").rename(columns={"end": "day"})
    plain = {"trap": "", "release": "", "effort": 1.0, "released": 0}
    idle = [name for name, value in plain.items() if (rows[name].isna() | (rows[name] == value)).all()]
    order = [
        "release",
        "released",
        "trap",
        "distance",
        "x",
        "y",
        "lat",
        "lon",
        *_OF_RELEASES,
        "day",
        "start",
        "end",
        "effort",
        "count",
    ]
    rows = rows[[name for name in order if name in rows and name not in idle]]
    return rows.astype({"released": np.int64} if "released" in rows else {})


def _how_to_fit(scenario: "Scenario") -> str:
    settings, trial, usual = scenario.settings, scenario.data.trial, Settings(counts="negbin")
    names = ["model", "counts", "removal", "trap_radius", "trap_density", "random", "drift", "approximate"]
    names += ["wind", "survival", "background"]
    given = {name: each for name in names if (each := getattr(settings, name)) != getattr(usual, name)}
    given |= {"random": [*settings.random]} if settings.random else {}
    given |= {"dimension": 1} if trial.dimension == 1 else {}
    given |= {kind: [*own] for kind in COVARIATES if (own := getattr(trial, kind))}
    given |= {"weather": "simulate-weather.csv"} if settings.wind or trial.daily else {}
    more = " Name the traps that were not examined again, as in the fit." * (trial.examined_share < 1)
    more += " Give the same outlines too." * bool(trial.ground)
    return f"To fit it, give {' '.join(option(*each) for each in given.items())}.{more}"


def simulate(
    fit: Fit | None = None,
    *,
    model: str | type | None = None,
    values: Mapping[str, float] | None = None,
    layout: Source | None = None,
    released: int | None = None,
    repeats: int | None = None,
    days: float | Iterable[float] = (),
    dates: str | None = None,
    release_at: tuple[float, float] | None = None,
    weather: Source | None = None,
    land: Outline | None = None,
    habitat: Outline | None = None,
    edge: str | None = None,
    counts: str | None = None,
    random: str | Iterable[str] = (),
    drift: bool | None = None,
    removal: str | None = None,
    trap_radius: float | None = None,
    dimension: int | None = None,
    group: str | None = None,
    seed: int | None = None,
) -> Simulation:
    """Simulate a trial. `read` takes its `catches`, and knows that they are simulated.

    Parameters
    ----------
    fit : Fit, optional
        Its posterior medians, or else its MLEs, are taken as true. Or give a `model` and `values`.
    model, values
        A model as in `fit`, and values by the names that a fit reports, which overrule a fit's. The model population
        takes population, caught_share, alpha and beta.
    layout : str, path or DataFrame, optional
        "grid:8x8:50", "cross:25,50,100", "rings:8:25,50,100", "line:25,50,100", or a table of traps. The default is the
        fit's own.
    released, repeats : int, optional
        The number in each release, and the number of releases: 1, or on its own layout the fit's.
    days, dates
        For a model with time, the days on which the traps are "collected", or "sampled" by a short exposure.
    weather : path or DataFrame, optional
        From the release on, for values such as wind_drift and mortality_factor[rain]. The default is the fit's.
    land, habitat, edge
        As in `read`, in the layout's coordinates. The default is the fit's ground. A habitat needs a value such as
        diffusion_factor[habitat=wood].
    counts, random, drift, removal, trap_radius, dimension, release_at, seed
        As in `fit` and `read`. The defaults are the fit's. A value such as random_sd[trap], survival_shape or
        background implies its option. Each simulated trial has new random effects.
    group : str, optional
        Which group of the fit.

    Returns
    -------
    Analysis
        Its `catches` is the simulated table, and its table `truth` is what made it.

    Examples
    --------
    >>> insect = {"mean_distance": 100, "trap_area": 30}
    >>> len(rc.simulate(model="k0", values=insect, layout="grid:4:50", released=5000).catches)
    16
    """
    chosen, given, seed = model_of(fit, model), checked(values), given_or_fresh(seed)
    name = str(chosen.model)
    seed, schedule = (
        whole_number(seed, "`seed`", 0, 2**63 - 1),
        Schedule(released, repeats, days, dates, release_at, weather, Grounds.from_options(land, habitat, edge, fit)),
    )
    analysis = AnalysisBuilder(f"A simulated trial under {name}, with seed {seed}.")
    analysis.is_of(Origin("simulated", simulated=True))
    analysis.figures.update(model=name, seed=seed)
    if not chosen.definition.is_dispersal:
        others: dict[str, Any] = {"layout": layout, "released": released, "days": days, "dates": dates, "group": group}
        others |= {"weather": weather, "land": land, "habitat": habitat, "edge": edge}
        marking.refuse(
            others | {"counts": counts, "removal": removal, "dimension": dimension, "random": random, "drift": drift}
        )
        table, true = marking.simulated(
            fit, given, whole_number(1 if repeats is None else repeats, "`repeats`", 1, 10**5), seed, analysis
        )
        units = {"population": "insects"}
    else:
        wanted = replace(
            chosen, counts=counts, removal=removal or "", trap_radius=trap_radius, random=as_tuple(random), drift=drift
        )
        assumptions = Assumptions.from_options(fit, wanted, given, dimension, group)
        assumptions, trials = assumptions.trials(None if layout is None else [layout], schedule, analysis)
        with computing():
            from recapture.planning.design.scenario import truths

            [scenario] = truths(assumptions, trials, analysis).values()
            table, true = _table(scenario, _counts(scenario, seed, analysis)), scenario.quantities
        units = {str(key): each.unit for key, each in scenario.spec.quantities.items()}
        analysis.note(f"{table['count'].sum():,} were caught in {len(table):,} rows. {_how_to_fit(scenario)}")
    rows = ({"quantity": str(key), "unit": units.get(key, ""), "value": value} for key, value in true.items())
    analysis.add("truth", "The true values", *rows)
    if chosen.definition.is_dispersal and (scenario.settings.wind or scenario.data.trial.daily):
        record = scenario.data.weather.table(scenario.data.rows["release"].unique())
        analysis.add("weather", "The weather, in days after release", *record.to_dict("records"))
    catches = table.assign(source=f"simulated: {name}, seed {seed}")
    analysis.figures["catches"] = catches.to_dict("records")
    return Simulation(**vars(analysis.finished()), catches=catches)
