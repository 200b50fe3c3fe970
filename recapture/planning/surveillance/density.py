"""`density`: wild insects per hectare, from a trial's own wild catch or from a later one."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from recapture.data.geometry import GROUND_UNITS
from recapture.data.wild import has_unknown_exposure, has_wild
from recapture.errors import InputError, as_tuple, interval_level, listed, number_between
from recapture.fitting import computing
from recapture.inference.claims import wild_claim
from recapture.inference.result import FEW, Summary, figure
from recapture.planning.fitted import Fitted
from recapture.report import trial_plots
from recapture.report.findings import in_words
from recapture.report.tables import Origin
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.inference.wild.estimate import Wild
    from recapture.inference.wild.scatter import Limits

_NEEDS = "density needs a fit of dispersal."
_ASSUMED = (
    "It is assumed that wild and marked insects are trapped alike, and that all those counted as released flew. If "
    "only half of them did, the true density is half of this. If wild insects are trapped twice as readily, it is "
    "half too."
)


def check_area(fitted: Fitted, analysis: AnalysisBuilder) -> None:
    """Raise unless the fit has a trap area, and warn if the data leave that open."""
    from recapture.inference.wild.estimate import fault_of

    if fault := fault_of(fitted.trial, fitted.fit.settings):
        raise InputError(fault)
    result = fitted.fit.result
    areas = [
        result.estimate("trap_area", group) for group in [fitted.group] * bool(fitted.group) or result.groups or [None]
    ]
    if not result.draws and any(each.best is None for each in areas):
        raise InputError(
            "The fit has no estimate of trap_area, only a bound. Fit with the posterior, or a simpler model."
        )
    if not all(result.wild_is_bounded(fitted.group)):
        analysis.warn(
            WarningCode.ONE_SIDED,
            "The trial's catches bound trap_area on one side only, so the other limit of these figures "
            f"{'comes from the prior' if result.draws else 'is open'}. Report them as a bound.",
        )


def wild_of(fitted: Fitted, analysis: AnalysisBuilder) -> "Wild":
    """Return the estimate from the trial's own wild catch."""
    from recapture.inference.wild import estimate

    fit = fitted.fit
    check_area(fitted, analysis)
    if not has_wild(fitted.trial.catches):
        raise InputError(
            f"{fit.result.source} has no wild catches. Fit it with a column unmarked, or with `wild='COLUMN=VALUE'` "
            "for their rows. For a later catch, give `recapture density` `catch` and `trap_days`."
        )
    if not fitted.definition.has_time:
        analysis.note(
            "This model has no time, so a trap's area covers an insect's whole flight. The density is of all the wild "
            "insects that flew while the traps stood, and not of those alive on one day."
        )
    elif has_unknown_exposure(fitted.trial).any():
        analysis.note(
            "The wild insects of the day of release are left out, since the table does not say for how long the traps "
            "had stood before it."
        )
    if fit.result.removal != "none":
        analysis.note("The traps deplete the wild insects too. They are taken to have stood for about a life span.")
    return estimate.from_fit(fitted.trial, fit.settings, fit.result, fit.idata)


def wild_with_draws(fitted: Fitted, analysis: AnalysisBuilder, option: str) -> tuple[float, np.ndarray]:
    """Return the trial's wild density, and its factor at the MLE and in each of the fit's draws.

    `option` is the one that gives a density in its place.
    """
    # A trap area and a survival make up for one another, so both must be of one model.
    alone = replace(fitted, fit=replace(fitted.fit, result=replace(fitted.fit.result, comparison=None)))
    with computing():
        wild = wild_of(alone, analysis)
    [part] = (each for each in wild.parts if (each.group, each.release) == (fitted.group, None))
    if not part.caught:
        raise InputError(
            f"No wild insect was caught, so their density has only a bound. Give the one to plan for with {option}."
        )
    if not all(fitted.fit.result.wild_is_bounded(fitted.group)) and not fitted.fit.result.draws:
        raise InputError(f"The fit gives the wild density only a bound. Give the one to plan for with {option}.")
    draws, (size, unit), count = part.density.central, GROUND_UNITS[wild.dimension], fitted["median_distance"].size - 1
    own = draws[(np.arange(count) * len(wild.exposure.marked)) // max(count, 1)]  # those of the same posterior draws
    middle, whose = float(np.median(draws)), f"that of {fitted.group}" if fitted.group else "the trial's own"
    whose += f" under {fitted.model} alone" * bool(fitted.fit.result.comparison)
    analysis.note(
        f"The wild population is {whose}, about {figure(middle * size, 3)} a {unit}, evenly spread. "
        "The intervals include its uncertainty. Wild and marked insects are taken to be trapped alike."
    )
    return middle, np.r_[1.0, own / middle]


def _of_trial(fitted: Fitted, analysis: AnalysisBuilder) -> tuple["Limits", "Wild"]:
    wild, level = wild_of(fitted, analysis), fitted.level
    rows = [row for row in wild.table(level) if fitted.group in (None, row.get("group"))]
    analysis.add("density", f"Wild insects a {GROUND_UNITS[wild.dimension][1]}, with {level * 100:g}% intervals", *rows)
    ratios = [*wild.ratios(level)]
    analysis.add(
        "ratio", "Marked insects to one wild, by day and by mean distance: the catches, and the model's ratio", *ratios
    )
    if ratios:
        analysis.plots["ratio"] = partial(trial_plots.ratios, rows=ratios)
    analysis.note("The interval carries the trap area's own, and the scatter of the wild catch between traps and days.")
    analysis.note("The density is the mean about the traps. It holds for a wider area only if that is like them.")
    if wild.exposure.is_shared.any():
        analysis.note("The groups share their wild insects, so each gives its own figure for the same density.")
    if fitted.group is None and fitted.trial.by:
        found = wild.summary(level)
        claim = wild_claim(fitted.fit.result, found.estimate, found.low, found.high)
        whole = f"The whole is {in_words(claim, f'a {GROUND_UNITS[wild.dimension][1]}')}"
        how = f"the mean over {wild.rounds} sets of trap-days, such as rounds. Groups that share theirs add up"
        analysis.note(f"{whole}: {how if wild.rounds > 1 else 'the wild insects of all the groups together'}.")
    if fitted.group is None and (left_out := wild.left_out(fitted.trial)):
        analysis.warn(
            WarningCode.NOTHING_CAUGHT,
            f"The whole leaves out {listed(left_out)}. A group has a density only if some of its marked insects were "
            "caught, to show how well the traps catch it, and its wild ones were counted.",
        )
    parts = [each for each in wild.parts if each.release is None and fitted.group in (None, each.group)]
    if (caught := round(min(each.caught for each in parts))) < FEW:
        analysis.warn(WarningCode.FEW_RECAPTURES, f"The density rests on {caught} wild insects, and is rough.")
    return parts[0].density if fitted.group else wild.total, wild


def _sterile_to_wild(wild: "Wild", fitted: Fitted) -> np.ndarray:
    """Return the ratio of the two catches, and then draws of it from the scatter between traps."""
    from recapture.inference.wild import scatter
    from recapture.inference.wild.estimate import DRAWS

    rows, rng = wild.exposure.rows, np.random.default_rng(2)
    rows = rows.assign(trap=wild.exposure.levels()[0], share=wild.exposure.wild_share)[rows["own_exposure"] > 0]
    rows = rows[rows["group"] == fitted.group] if fitted.group else rows
    counted = rows["wild"] * (1 if fitted.group else rows["share"])
    marked, unmarked = np.bincount(rows["trap"], rows["count"]), np.bincount(rows["trap"], counted)
    if not unmarked.any():
        raise InputError("No wild insect was caught, so the traps give no sterile-to-wild ratio. Give `ratio`.")
    shares = marked / marked.sum() - unmarked / unmarked.sum()
    excess = max(np.sum(shares**2) - 1 / marked.sum() - 1 / unmarked.sum(), 0.0)
    means = (scatter.mean_catch(each.sum(), np.full(DRAWS, excess / 2), rng).central for each in (marked, unmarked))
    return np.r_[marked.sum() / unmarked.sum(), np.divide(*means)]


def _report(
    found: "Limits", fitted: Fitted | None, area: float | None, level: float, analysis: AnalysisBuilder
) -> Summary:
    from recapture.inference.wild.estimate import summary, without_open_ends

    size, unit = GROUND_UNITS[fitted.dimension if fitted else 2]
    each = summary(found, level) * size
    each = without_open_ends(each, fitted.fit.result, fitted.group) if fitted else each
    analysis.keep("wild_density", each)
    analysis.figures["unit"] = unit
    if area is not None:
        area = number_between(area, "`area`", 1e-6, 1e9, f"{unit}s")
        analysis.add("total", f"Wild insects on {area:,g} {unit}s", (each * area).cells)
        analysis.keep("wild_total", each * area)
    return each


def density(
    fit: Fit | None = None,
    *,
    area: float | None = None,
    catch: int | None = None,
    trap_days: float | None = None,
    traps: int | None = None,
    trap_area: float | None = None,
    fertility: Any = (),
    natural_fertility: Any = (),
    residual_fertility: Any = (),
    ratio: float | None = None,
    group: str | None = None,
    level: float | None = None,
) -> Analysis:
    """Give the wild insects per hectare, from a fit's trap area and the wild catch of its trial, or a later catch.

    Parameters
    ----------
    fit, group, level
        A fit with the number released; one of its groups, if not all; and the level of the intervals, if not the fit's.
    area : float, optional
        In hectares, to give the total on it. On a line, densities are per kilometre, and this is in kilometres.
    catch, trap_days, traps : float, optional
        A later catch, which may be 0; the traps times their days; and the number of traps.
    trap_area : float, optional
        For such a catch, a published effective sampling area in square metres, in the place of a fit.
    fertility, natural_fertility, residual_fertility, ratio
        For Fried's competitiveness, the eggs that hatch under release, with no release, and from sterile males alone:
        each a share, or "710/1000", or a list of such batches. The ratio of sterile to wild males is by default that of
        their catches in the trial.

    Returns
    -------
    Analysis
        With the table `density`, and as asked `total` and `competitiveness`.

    Examples
    --------
    >>> round(rc.density(catch=20, traps=4, trap_area=500).to_dict()["wild_density"])
    100
    """
    has_eggs = any(map(as_tuple, (fertility, natural_fertility, residual_fertility)))
    if catch is None and (trap_days, traps, trap_area) != (None,) * 3:
        raise InputError("`trap_days`, `traps` and `trap_area` describe a later catch. Give its size with `catch`.")
    if ratio is not None and not has_eggs:
        raise InputError("`ratio` is for Fried's competitiveness. Give `fertility` and `natural_fertility` too.")
    if (fit is None) == (trap_area is None) and not (fit is None and ratio is not None and catch is None):
        raise InputError("Give either a saved fit, or a `catch` with the `trap_area` of its trap.")
    fitted = None if fit is None else Fitted.from_fit(fit, group, level, _NEEDS, may_be_all=catch is None)
    level = fitted.level if fitted else interval_level(0.95 if level is None else level)
    analysis = fitted.analysis("wild density") if fitted else AnalysisBuilder("Wild insects, from given values.")
    analysis.is_of(fit.result if fit else Origin("given values"))
    analysis.figures.update(level=level)
    with computing():
        from recapture.inference.wild.estimate import DRAWS
        from recapture.planning.surveillance import competitiveness, monitoring

        dimension, wild = fit.result.dimension if fit else 2, None
        if catch is not None:
            later = monitoring.Catch.from_options(catch, trap_days, traps)
            if fitted:
                check_area(fitted, analysis)
            found = (
                monitoring.of_fit(later, fitted, analysis)
                if fitted
                else monitoring.of_known_area(later, trap_area or 0, analysis)
            )
            analysis.rows["density"] = []
            row = {"caught": later.caught} | _report(found, fitted, area, level, analysis).cells
            analysis.add(
                "density", f"Wild insects a {GROUND_UNITS[dimension][1]}, with a {level * 100:g}% interval", row
            )
        elif fitted:
            found, wild = _of_trial(fitted, analysis)
            _report(found, fitted, area, level, analysis)
        if fitted:
            analysis.note(_ASSUMED)
        if has_eggs and ratio is None and not (wild and fitted):
            raise InputError(
                "Fried's competitiveness needs the `ratio` of sterile to wild males where the eggs were laid."
            )
        if ratio is not None:
            ratios = np.full(1 + DRAWS, number_between(ratio, "`ratio`", 1e-6, 1e6, "sterile to wild males"))
        elif has_eggs and wild and fitted:
            ratios = _sterile_to_wild(wild, fitted)
            analysis.note("The ratio is that of the two catches, so it holds for eggs laid then, and among the traps.")
        if has_eggs:
            competitiveness.add(fertility, natural_fertility, residual_fertility, ratios, level, analysis)
    analysis.rows = {
        name: analysis.rows[name] for name in ("density", "total", "competitiveness", "ratio") if name in analysis.rows
    }
    return analysis.finished()
