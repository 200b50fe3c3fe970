"""`describe`: how a table was read, and the statistics that need no model."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from recapture.classical import indices
from recapture.classical.common import each_group, opening, whose
from recapture.data.geometry import is_one_ring
from recapture.data.parts import collection_of
from recapture.data.trial import Trial
from recapture.errors import InputError, as_tuple, interval_level, listed, number_between
from recapture.inference.result import Result, Row, Summary
from recapture.inference.rings import Rings, even_edges, ring_of, round_width
from recapture.names import Name
from recapture.report import classical_plots
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

_COUNTERPARTS = {
    "mdt": "mean_distance",
    "fr50": "median_distance",
    "fr90": "r90",
    "r50": "median_distance",
    "r90": "r90",
    "life_expectancy": "life_expectancy",
}


def _ring_diagnostics(rings: Rings, edges: np.ndarray, analysis: AnalysisBuilder, of: str) -> None:
    is_centred = edges.size > 2 and np.allclose(np.diff(edges), 2 * edges[0])  # then the first is only half a ring
    if empty := np.sum(edges <= rings.outer[-1]) - rings.outer.size - (is_centred and rings.inner[0] > 0):
        analysis.warn(
            WarningCode.EMPTY_RINGS,
            f"{empty:,} of the rings{of} hold no trap, so their insects are left out of the distances. Give a larger "
            "`ring_width`.",
        )
    corrected = rings.caught * rings.worth
    if (share := corrected[0] / corrected.sum()) > 0.6 or corrected.size < 3:
        analysis.warn(
            WarningCode.COARSE_RINGS,
            f"The innermost ring holds {share:.0%} of the corrected catch{of}, and there are {corrected.size} in all. "
            "So the width decides mdt more than the insects do, and fr50 and fr90 are rough or cannot be given. Give a "
            "smaller `ring_width`, or use `recapture fit`, which needs no rings.",
        )
    if (share := corrected[-1] / corrected.sum()) > 0.1 and corrected.size > 1:
        analysis.warn(
            WarningCode.BEYOND_TRAPS,
            f"The outermost ring holds {share:.0%} of the corrected catch{of}, so many insects went farther. "
            "mdt, fr50 and fr90 leave those out and are too short. `recapture fit` allows for them.",
        )


def _edges(trial: Trial, width: float | None, radii: Sequence[float], analysis: AnalysisBuilder) -> np.ndarray:
    """Return the rings' outer radii."""
    distance, analysis.figures["ring_width"] = trial.catches["distance"].to_numpy(), np.nan
    if trial.individuals:
        if width is not None or radii:
            flag = "`rings`" if radii else "`ring_width`"
            raise InputError(f"{flag} has no meaning with one insect a row (`individuals`), which needs no rings.")
        analysis.note("The indices are the plain mean and quantiles of the distances found.")
        return np.zeros(0)
    if not distance.any():
        raise InputError(f"{trial.source}: every trap stands at the release point, so there are no distances.")
    if radii:
        edges = np.unique([number_between(each, "`rings`", 1e-6, 1e9, "outer radii in metres") for each in radii])
        if width is not None:
            raise InputError("`rings` and `ring_width` both set the rings. Give one.")
        if ring_of(distance, edges).max() == edges.size:
            raise InputError(f"`rings` ends at {edges[-1]:g} m, and a trap stands at {distance.max():g} m. Add a ring.")
        analysis.note(
            f"Rings end at {listed(f'{each:g}' for each in edges)} m. A trap on a boundary is in the inner ring."
        )
        return edges
    is_default, width = width is None, round_width(distance) if width is None else width
    width = analysis.figures["ring_width"] = number_between(width, "`ring_width`", distance.max() / 1e4, 1e9, "metres")
    if is_default and trial.dimension == 1 and np.allclose(distance / width, np.round(distance / width)):
        analysis.note(
            f"The traps stand {width:g} m apart, and each stands for the stretch that it is in the middle of."
        )
        return even_edges(distance + width, width) - width / 2
    analysis.note(
        f"Rings are {width:g} m wide; `ring_width` or `rings` changes that. A trap on a boundary is in the inner ring."
    )
    return even_edges(distance, width)


def _with_wild_of_each_collection(trial: Trial, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(unmarked=collection_of(trial, rows)["wild"].to_numpy()) if "unmarked" in rows else rows


def _of_wild(
    trial: Trial, label: Row, days: pd.DataFrame, survival: float, level: float, analysis: AnalysisBuilder
) -> Iterator[Row]:
    analysis.note(
        "The Lincoln figures have no area: they count the unstated ground over which the marked insects mixed, and are "
        "too high if many of those died or left. For insects per hectare, fit the trial and use `recapture density`."
    )
    if "end" in days and trial.released is not None:
        table = indices.daily_lincoln(days, trial.released, survival)
        caption = (
            "Daily Lincoln estimates: released x wild / marked, and released x survival^day x (wild + 1) / (marked + 1)"
        )
        analysis.add("lincoln", caption, *(label | row for row in table.to_dict("records")))
        yield from indices.daily_means(table, level)


def _indices(
    trial: Trial,
    label: Row,
    rows: pd.DataFrame,
    edges: np.ndarray,
    level: float,
    analysis: AnalysisBuilder,
    survival: float | None = None,
) -> list[Row]:
    if trial.individuals:
        if trial.search_radius:
            analysis.warn(
                WarningCode.BEYOND_TRAPS,
                "The indices leave out the insects beyond the search radius, and so are too short. `recapture fit` "
                "allows for them.",
            )
        return list(indices.of_individuals(rows, level))
    rng, rings, of = np.random.default_rng(0), Rings.from_rows(rows, edges, trial.dimension), whose(label)
    analysis.add("rings", "Rings, in metres. The corrected catch allows for area and traps", *_ring_rows(label, rings))
    found = list(indices.recapture(trial, rows, level))
    if is_one_ring(rows["distance"].min(), rows["distance"].max()):
        analysis.warn(
            WarningCode.ONE_DISTANCE,
            f"The traps{of} all stand at one distance, about {rows['distance'].median():,.0f} m from the release "
            "point. That cannot show how far the insects go, so there is no mdt, fr50 or fr90. Trap at two or more "
            "distances.",
        )
        found.append(indices.no_distance())
    else:
        _ring_diagnostics(rings, edges, analysis, of)
        found += indices.distances(rings, rng, level)
    days = _with_wild_of_each_collection(trial, indices.on_whole_days(trial))
    days = days[days["group"] == label["group"]] if label else days
    if (line := indices.decline(days, trial.released, analysis, label)) is not None:
        found += indices.survival(line, level)
    if "unmarked" in rows and trial.released is None:
        analysis.note("The Lincoln estimate of the wild population needs `released`.")
    elif "unmarked" in rows and trial.released is not None:
        found += indices.lincoln(rows, trial.released, line, rings, rng, level)
        survival = survival or (np.nan if line is None else np.exp(line.coefficients[1]))
        found += _of_wild(trial, label, days, survival, level, analysis)
    return found


def _ring_rows(label: Row, rings: Rings) -> Iterator[Row]:
    for inner, outer, traps, caught, worth in zip(
        rings.inner, rings.outer, rings.traps, rings.caught, rings.worth, strict=True
    ):
        yield {**label, "from": inner, "to": outer, "traps": traps, "caught": int(caught), "corrected": caught * worth}


def _beside(row: Row, result: Result) -> Row:
    """The model's figure for an index: the posterior's, or without one the MLE and its profile interval."""
    name = "life_expectancy" if row["index"] == "daily_survival" else _COUNTERPARTS.get(row["index"], "")
    values = np.full(3, np.nan)
    if (each := result.quantities.get(Name(name, row.get("group")))) is not None:
        middle, (low, high) = (each.median, each.interval) if result.draws else (each.best, each.profile)
        values = np.array([middle, low, high], dtype=float)
    values = np.exp(-1 / values) if row["index"] == "daily_survival" else values
    return row | dict(zip(("model", "model_low", "model_high"), values, strict=True))


def describe(
    trial: Trial | Fit,
    *,
    ring_width: float | None = None,
    level: float | None = None,
    rings: Iterable[float] = (),
    survival: float | None = None,
) -> Analysis:
    """Give the recapture rate, mean distance travelled, flight ranges, survival and Lincoln estimate, with intervals.

    Parameters
    ----------
    trial : Trial or Fit
        With a fit, its figures stand beside the indices.
    ring_width, rings : float or list of float, optional
        The width of all rings, or the outer radius of each, in metres. The default is a width that leaves none empty.
    level : float, optional
        Of the intervals: 0.95, or that of the fit.
    survival : float, optional
        A daily survival for the daily Lincoln table, if not the trial's own.

    Returns
    -------
    Analysis
        With the tables `indices` and `rings`.

    Examples
    --------
    >>> "mdt" in rc.describe(rc.dataset("medfly")).tables["indices"]["index"].tolist()
    True
    """
    fit, source = (trial, trial.trial) if isinstance(trial, Fit) else (None, trial)
    if not isinstance(source, Trial):
        raise InputError("describe needs catches around a release point, or a fit of them.")
    if fit and level not in (None, fit.result.level):
        raise InputError(f"`level={level}` has no meaning with a saved fit, whose level is {fit.result.level}.")
    level = fit.result.level if fit else interval_level(0.95 if level is None else level)
    analysis = opening(source, "indices that need no model", level)
    edges = _edges(source, ring_width, as_tuple(rings), analysis)
    if survival is not None:
        survival = number_between(survival, "`survival`", 0.01, 1, "the share that survives a day")
    if source.day_zero == "drop" and source.release_day:
        analysis.note("Survival and the daily Lincoln table include the day of release, as papers do.")
    source = replace(source, catches=_with_wild_of_each_collection(source, source.catches))
    if fit:
        column = "posterior median and interval" if fit.result.draws else "MLE and profile interval"
        analysis.note(f"The columns model, model_low and model_high are the {column} of the {fit.result.model} fit.")
        analysis.inherit(fit.result)

    for label, rows in each_group(source, analysis):
        found = _indices(source, label, rows, edges, level, analysis, survival)
        shown = (_beside(label | row, fit.result) if fit else label | row for row in found)
        analysis.add("indices", f"Indices, with {level * 100:g}% intervals", *shown)
    if source.by:
        # The figures beside the tables are the whole trial's. Groups may or may not share their wild insects.
        found = _indices(
            source, {}, source.catches.drop(columns="unmarked", errors="ignore"), edges, level, AnalysisBuilder("")
        )
    for row in found:
        analysis.keep(row["index"], Summary(row["estimate"], row["low"], row["high"]))
    if found_rings := analysis.rows.get("rings"):
        analysis.plots["rings"] = partial(classical_plots.rings, rows=found_rings)
    return analysis.finished()
