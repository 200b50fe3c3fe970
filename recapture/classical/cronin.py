"""`regress`: the analysis of Cronin et al. (2000), by least squares on the log of the mean catch at each distance."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from recapture.classical import two_curves
from recapture.classical.common import each_group, mean_of, needs_traps_in_the_plane, opening, regression
from recapture.data.rows import exposure_of, in_order, trap_of
from recapture.data.trial import Trial
from recapture.errors import InputError, interval_level, listed, whole_number
from recapture.inference.result import Row
from recapture.report import classical_plots
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.settings import shares_within
from recapture.warning_codes import WarningCode

_MATCH = 0.05  # of its distance: how far a trap may stand from the mirror image of another
_ON_AXIS = 0.17  # likewise, from an axis


def _trap_totals(rows: pd.DataFrame, analysis: AnalysisBuilder) -> pd.DataFrame:
    """Return the total of each trap in one release.

    `catch` is per unit of effort, for the longest time that any trap stood.
    """
    exposure = exposure_of(rows)
    traps = rows.assign(exposure=exposure, time=exposure / rows["effort"]).groupby(trap_of(rows))
    totals = (
        traps[["count", "exposure", "time"]].sum().join(traps[[c for c in ("distance", "x", "y") if c in rows]].first())
    )
    if not np.allclose(totals["time"], totals["time"].max()):
        analysis.warn(
            WarningCode.UNEVEN_TRAPPING,
            "Some traps missed collections. Their catch was scaled up by the time missed, which is wrong if the catch "
            "changed over time. `recapture fit` allows for that.",
        )
    return totals.assign(catch=totals["count"] / totals["exposure"] * totals["time"].max())


def share_left(distance: np.ndarray, count: np.ndarray, released: int) -> np.ndarray:
    """The paper's correction for depletion: at each distance, the share of the insects that no nearer trap took."""
    ring = np.unique(distance, return_inverse=True)[1]
    totals = np.bincount(ring, count)
    return np.maximum(released - (totals.cumsum() - totals), 1)[ring] / released


def _by_distance(traps: pd.DataFrame, released: int | None) -> pd.Series:
    """The mean catch. With the number released it is divided by the share that nearer traps left."""
    rings = traps.groupby(traps["distance"].map(lambda value: float(f"{value:.4g}")))
    catch, totals = rings["catch"].mean(), rings["count"].sum().to_numpy()
    catch /= 1 if released is None else share_left(catch.index.to_numpy(), totals, released)
    return catch[catch.index > 0]


def _one_release(catch: pd.Series, shares: tuple[float, ...]) -> Row:
    """Eq. 3, and the test of a term in the square of distance."""
    r, y = two_curves.straightened(catch)
    line = regression(y, r)
    scale = -1 / line.coefficients[1] if line.coefficients[1] < 0 else np.nan
    curvature = regression(y, r / r.max(), (r / r.max()) ** 2)
    figures = {"a": np.exp(line.coefficients[0]), "b": scale, "r_squared": line.r_squared}
    return figures | two_curves.radii([1.0], [scale], shares) | {"curvature_p": curvature.p_value(2)}


def _displacement(traps: pd.DataFrame) -> Row:
    """Return the net displacement, from the traps that have a twin on the opposite side.

    On a cross, each axis uses its own transect.
    """
    places, slack = traps[["x", "y"]].to_numpy(), _MATCH * traps["distance"].to_numpy() + 1e-9
    matched = KDTree(places).query(-places)[0] <= slack
    on_axis = abs(places[:, ::-1]) <= _ON_AXIS * traps[["distance"]].to_numpy()
    used = matched[:, None] & (on_axis if on_axis[matched].any(axis=1).all() else True)
    weights = traps["catch"].to_numpy()[:, None] * used
    with np.errstate(invalid="ignore"):
        x, y = (places * weights).sum(axis=0) / weights.sum(axis=0)
    return {"x": x, "y": y, "traps_dropped": int((~matched).sum())}


def _means(label: Row, table: pd.DataFrame, level: float, least: float = -np.inf) -> Iterator[Row]:
    for name, values in table.items():
        if values.count() > 1:
            yield {
                **label,
                "quantity": name,
                **mean_of(values.dropna(), level, least, 1 if name == "r_squared" else np.inf),
            }


def _one_group(
    label: Row,
    rows: pd.DataFrame,
    released: Mapping[str, int],
    shares: tuple[float, ...],
    level: float,
    analysis: AnalysisBuilder,
) -> dict[str, pd.Series]:
    """Returns the corrected catches of each release that could be fitted."""
    catches, lines, shifts = {}, [], []
    for name in in_order(rows["release"]):
        traps, release = _trap_totals(rows[rows["release"] == name], analysis), {**label, "release": name or "all"}
        if "x" in traps:
            shifts.append(release | _displacement(traps))
        catch = _by_distance(traps, released.get(name))
        if (catch > 0).sum() >= 3:
            catches[name] = catch
            lines.append(release | {"distances": int((catch > 0).sum())} | _one_release(catch, shares))
    analysis.add(
        "releases", "One population (Eq. 3): catch = a exp(-r / b) / sqrt(r), with r, b and the radii in metres", *lines
    )
    averaged = pd.DataFrame(lines).drop(columns=[*label, "release", "distances", "curvature_p"], errors="ignore")
    analysis.add("displacement", "Net displacement in metres, without traps that lack a twin opposite", *shifts)
    moved = pd.DataFrame(shifts, columns=["x", "y"]).add_prefix("displacement_")
    caption = f"Means over releases, with {level * 100:g}% t intervals"
    analysis.add("means", caption, *_means(label, averaged, level, least=0), *_means(label, moved, level))
    if left_out := [name or "all" for name in in_order(rows["release"]) if name not in catches]:
        analysis.note(f"No line for {listed(left_out)}: it needs catches at three distances or more.")
    if level_or_rising := [line["release"] for line in lines if np.isnan(line["b"])]:
        analysis.warn(
            WarningCode.NO_DECLINE,
            f"The catch of {listed(level_or_rising)} falls too slowly to give b. Trap farther out.",
        )
    if any((catch == 0).any() for catch in catches.values()):
        analysis.warn(
            WarningCode.ZEROS_DROPPED,
            "Some distances caught nothing, and a log cannot hold them. Leaving them out makes b and the radii too "
            "long. `model='k0'` with `approximate` fits the same curve with the zeros.",
        )
    return catches


def regress(
    trial: Trial,
    *,
    quantiles: float | Iterable[float] = (),
    depletion: bool = True,
    resamples: int = 1000,
    level: float = 0.95,
    seed: int = 0,
) -> Analysis:
    """Repeat the regressions of Cronin et al. (2000) for one population and for two, and net displacement.

    Parameters
    ----------
    trial : Trial
        Of traps in the plane.
    quantiles : list of float
        Report the radii that hold these shares, beside 50%, 66.7% and 95%.
    depletion : bool
        Correct each catch for those taken nearer in. It needs the number released.
    resamples, level, seed
        Of the bootstrap over releases, and of the intervals.

    Returns
    -------
    Analysis
        With a table for each step of the paper.

    Examples
    --------
    >>> len(rc.regress(rc.dataset("simulated-clerid"), resamples=100).tables["releases"])
    5
    """
    level, shares = interval_level(level), tuple(sorted({0.5, 0.667, 0.95, *shares_within(quantiles)}))
    resamples, seed = whole_number(resamples, "`resamples`", 100, 10**5), whole_number(seed, "`seed`", 0, 2**63 - 1)
    analysis, numbers = opening(trial, "the regressions of Cronin et al. (2000)", level), trial.released or {}
    needs_traps_in_the_plane(trial, "regress")
    corrected = depletion and bool(numbers)
    analysis.note(
        "Catches are corrected for those taken nearer in." if corrected else "Catches are not corrected for depletion."
    )
    if not numbers and trial.catches["release"].nunique() > 1:
        analysis.note("To pool releases of unknown number, each is divided by its own total catch.")
    plotted, by_group = list[pd.Series](), {}
    for label, rows in each_group(trial, analysis):
        if catches := _one_group(label, rows, numbers if corrected else {}, shares, level, analysis):
            sizes = numbers or rows.groupby("release")["count"].sum()
            pooled = [catch / sizes[name] for name, catch in catches.items()]
            plotted += catches.values()
            by_group[label.get("group")] = pooled
            two_curves.report(label, pooled, shares, resamples, level, np.random.default_rng(seed), analysis)
    if "releases" not in analysis.rows:
        raise InputError(f"{trial.source}: no release has catches at three distances or more. Use `recapture fit`.")
    tables = analysis.rows
    analysis.plots["lines"] = partial(classical_plots.lines, rows=tables["releases"], catches=plotted)
    if two := tables.get("two_populations"):
        analysis.plots["two_populations"] = partial(classical_plots.two_populations, rows=two, pooled=by_group)
    if shifts := tables.get("displacement"):
        analysis.plots["displacement"] = partial(classical_plots.displacement, rows=shifts)
    return analysis.finished()
