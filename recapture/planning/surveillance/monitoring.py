"""The wild density that a later catch stands for, given only its size and the trapping behind it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from recapture.errors import InputError, number_between, whole_number
from recapture.inference.result import FEW
from recapture.inference.wild import estimate, exposure, scatter
from recapture.inference.wild.estimate import DRAWS
from recapture.inference.wild.scatter import Limits
from recapture.planning.fitted import Fitted
from recapture.planning.surveillance import catchability
from recapture.results.analysis import AnalysisBuilder


@dataclass(frozen=True)
class Catch:
    caught: int
    trap_days: float | None
    traps: int | None

    @classmethod
    def from_options(cls, caught: int, trap_days: float | None, traps: int | None) -> "Catch":
        return cls(
            whole_number(caught, "`catch`", 0, 10**9),
            None if trap_days is None else number_between(trap_days, "`trap_days`", 1e-3, 1e9, "traps times days"),
            None if traps is None else whole_number(traps, "`traps`", 1, 10**7),
        )


def of_known_area(catch: Catch, area: float, analysis: AnalysisBuilder) -> Limits:
    """After Onufrieva, the interval is the exact one of a Poisson count."""
    area = number_between(area, "`trap_area`", 1e-6, 1e12, "square metres")
    per = "a day, since `trap_days` is given" if catch.trap_days else "over the whole time that it stood"
    analysis.note(
        f"A trap is taken to sample exactly {area:,g} square metres {per}. The interval is that of a Poisson count, "
        "and leaves out the doubt about that area and the differences between traps."
    )
    means = scatter.mean_catch(catch.caught, np.zeros(DRAWS), np.random.default_rng(0))
    return Limits(*(each / (area * (catch.trap_days or catch.traps or 1)) for each in means))


def _variances(fitted: Fitted) -> tuple[list[float], float]:
    """Return the variances of one trap and with time of one day, and the days between the trial's collections."""
    fit = fitted.fit
    seen = exposure.from_fit(fitted.trial, fit.settings, fit.result, fit.idata, most=100)
    own = seen.group == (fit.result.groups.index(fitted.group) if fitted.group else 0)
    rows, levels = seen.rows[own], [pd.factorize(each[own])[0] for each in seen.levels()]
    count, expected = (rows["wild"], seen.catching) if rows["wild"].sum() >= FEW else (rows["count"], seen.marked)
    variances = [scatter.between(level, count.to_numpy(), expected[:, own].mean(axis=0)) for level in levels]
    days = (rows["end"] - rows["start"]).where(lambda each: each > 0, 1.0) if "end" in rows else pd.Series([1.0])
    return variances, float(days.mean())


def of_fit(catch: Catch, fitted: Fitted, analysis: AnalysisBuilder) -> Limits:
    (of_traps, *of_days), interval = _variances(fitted)
    timed = fitted.definition.has_time
    traps, trapping = catch.traps, catch.trap_days if timed else catch.traps or catch.trap_days
    if trapping is None:
        flag = "`trap_days`: the traps times the days that they stood" if timed else "`traps=N`"
        raise InputError(f"`catch` needs the trapping behind it. Give {flag}.")
    if traps is None:
        traps = 1
        analysis.note("The catch is taken to be that of one trap. For several give `traps`, and the interval narrows.")
    if not timed and catch.traps is None:
        analysis.note(
            "This model has no time, so a catch per trap-day gives the insects that emerge each day, and not those "
            "alive. For a whole generation, give its catch with `traps` in the place of `trap_days`."
        )
    elif fitted.has_short_exposures:
        analysis.note("The trial's traps had short exposures, so `trap_days` counts such exposures.")
    # A trap or a day of the trial stands for one of these, and many of them average out.
    variance = of_traps / traps + sum(of_days) / max(trapping / traps / interval, 1.0)
    analysis.note(
        f"Traps are taken to differ as in the trial, by {np.sqrt(of_traps):.0%}"
        + "".join(f", and days by {np.sqrt(each):.0%}" for each in of_days)
        + "."
    )
    rng, areas = np.random.default_rng(0), fitted["trap_area"] * catchability.of_a_lone_trap(fitted, analysis)
    areas = np.resize(areas[1:] if areas.size > 1 else areas, DRAWS)
    areas = areas * estimate.area_factors(fitted.fit.result, fitted.group, rng)
    return Limits(
        *(each / (areas * trapping) for each in scatter.mean_catch(catch.caught, np.full(DRAWS, variance), rng))
    )
