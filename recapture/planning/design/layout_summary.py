"""What one layout promises, what limits it, and what it would take to do better."""

import numpy as np

from recapture.data.factors import TRAP
from recapture.data.rows import trap_of
from recapture.inference.dispersal import share_beyond
from recapture.inference.result import FEW, MUCH, Row
from recapture.names import Name
from recapture.planning.design import checking
from recapture.planning.design.expected import MOST, Forecast
from recapture.planning.design.scenario import Scenario
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode

_ROUGH = 50.0  # percent


def describe(scenario: Scenario, analysis: AnalysisBuilder) -> None:
    """What all the layouts share."""
    rows, numbers = scenario.data.rows, sorted((scenario.data.trial.released or {}).values())
    size = f"{numbers[0]:,}" + f" to {numbers[-1]:,}" * (numbers[-1] > numbers[0])
    releases = f"{len(numbers):,} releases of {size} each" if len(numbers) > 1 else f"one release of {size}"
    days = np.unique(rows["end"]) if "end" in rows else np.zeros(0)
    when = f", with traps run on {days.size:,} day{'s' * (days.size > 1)} up to day {days.max():g}" if days.size else ""
    analysis.note(f"Planned: {releases}{when}.")
    settings = scenario.settings
    if "negbin_shape" in scenario.quantities and TRAP not in settings.random and trap_of(rows).max() + 1 < len(rows):
        moving = ", or move the traps between releases" if len(numbers) > 1 else ""
        analysis.warn(
            WarningCode.REPEATED_TRAPS,
            "Each trap is counted more than once, and this plan takes the differences between traps as new each time. "
            "If the same traps stay better, as a good site does, the distances will be less precise than it says. "
            f"Plan with --random trap{moving}.",
        )
    if {*settings.random} - {TRAP}:
        analysis.note(
            "The precision takes each random_sd as known. Few days or releases leave it unsure, and the posterior "
            "intervals are then wider."
        )


def _weakness(scenario: Scenario, forecast: Forecast, quantity: Name) -> str:
    caught, true = scenario.expected.sum(), scenario.quantities
    if caught >= FEW and not forecast.precision(quantity, MOST) < _ROUGH:
        return (
            "no number released would fix the distance. Set more traps, at several distances from about "
            f"{true['median_distance'] / 3:,.0f} to {true['r95']:,.0f} m"
            + ", and run them on several days, early ones too"
            * ("mortality" in true)
        )
    return (
        f"with {caught:,.{int(caught < 10)}f} recaptures expected, the trial would say little, and its precision would "
        "vary much from one trial to the next. Release more, or set more traps"
    )


def summary(name: str, scenario: Scenario, forecast: Forecast, analysis: AnalysisBuilder) -> Row:
    data, names = scenario.data, checking.judged(scenario.settings.definition)
    [beyond], caught = (
        share_beyond(scenario.spec, scenario.likelihood.evaluate, data, scenario.parameters),
        scenario.expected.sum(),
    )
    row: Row = {"layout": name, "traps": int(trap_of(data.rows).max() + 1), "recaptures": caught}
    row |= {"recaptured": 100 * caught / data.group_released[0], "beyond_traps": 100 * beyond}
    units = "metres" + ", or per day" * ("mortality" in names)
    for quantity, (low, high) in forecast.intervals(names).items():
        value = scenario.quantities[quantity]
        row[f"{names[quantity]}precision"] = checking.precision(value, (low, high))
        expected = {"layout": name, "quantity": str(quantity), "supposed": value, "low": low, "high": high}
        analysis.add(
            "intervals", f"The profile intervals of a typical trial, in {units}. A dash is an open end", expected
        )
    if beyond > MUCH:
        analysis.warn(
            WarningCode.BEYOND_TRAPS,
            f"{name}: {beyond:.0%} would pass the farthest trap. The precision holds only if the model's shape does. "
            f"Set some traps near {scenario.quantities['r95']:,.0f} m.",
        )
    if caught < FEW or not row["precision"] < _ROUGH:
        analysis.warn(WarningCode.WEAK_DESIGN, f"{name}: {_weakness(scenario, forecast, next(iter(names)))}.")
    return row


def needed(name: str, quantity: Name, forecast: Forecast, wanted: float, analysis: AnalysisBuilder) -> Row:
    number, best = forecast.released_for(quantity, wanted), forecast.precision(quantity, MOST)
    times = forecast.copies_for(quantity, wanted) if best > wanted / np.sqrt(2) else None
    more = (
        f" With the planned number in each release, it takes about {times:,} times the traps, or as many times the "
        "releases with the traps moved for each."
        if times and times > 1
        else ""
    )
    if number is None:
        why = (
            f". Even {MOST:,} give {best:.3g}%, because traps differ more than by chance and each is only one "
            f"measurement. Only more traps will do.{more}"
            if np.isfinite(best)
            else ": this layout cannot bound the distance under this model. Set traps at more distances."
        )
        analysis.warn(WarningCode.MORE_TRAPS, f"{name}: no number released gives {wanted:g}%{why}")
    elif more:
        analysis.note(f"{name}: differences between traps, more than the number caught, limit it.{more}")
    return {"layout": name, "released": number, "best_precision": best}
