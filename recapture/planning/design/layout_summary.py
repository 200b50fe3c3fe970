"""What one layout promises, what limits it, and what it would take to do better."""

import numpy as np

from recapture.classical.common import Row
from recapture.data.rows import trap_of
from recapture.inference.diagnostics.dispersal_fit import MUCH
from recapture.inference.dispersal import share_beyond
from recapture.inference.result import FEW
from recapture.planning.design import checking
from recapture.planning.design.expected import MOST, Forecast
from recapture.planning.design.scenario import Truth
from recapture.results.analysis import Draft

_ROUGH = 50.0  # percent


def describe(truth: Truth, draft: Draft) -> None:
    """What all the layouts share."""
    rows, numbers = truth.seen.rows, sorted((truth.seen.trial.released or {}).values())
    size = f"{numbers[0]:,}" + f" to {numbers[-1]:,}" * (numbers[-1] > numbers[0])
    releases = f"{len(numbers):,} releases of {size} each" if len(numbers) > 1 else f"one release of {size}"
    days = np.unique(rows["end"]) if "end" in rows else np.zeros(0)
    when = f", with traps run on {days.size:,} day{'s' * (days.size > 1)} up to day {days.max():g}" if days.size else ""
    draft.note(f"Planned: {releases}{when}.")
    if truth.settings.counts == "negbin" and trap_of(rows).max() + 1 < len(rows):
        draft.warn(
            "repeated_traps",
            "Each trap is counted more than once, and this plan takes the differences between traps as new each time. "
            "If the same traps stay better, as a good site does, the distances will be less precise than it says. "
            + (
                "Move the traps between releases, or rely on the plan for one."
                if len(numbers) > 1
                else "Leave a margin."
            ),
        )


def _weakness(truth: Truth, forecast: Forecast, quantity: str) -> str:
    caught, true = truth.expected.sum(), truth.quantities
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


def outlook(name: str, truth: Truth, forecast: Forecast, draft: Draft) -> Row:
    seen, names = truth.seen, checking.judged(str(truth.settings.model))
    [beyond], caught = share_beyond(truth.plan, truth.surface.evaluate, seen, truth.parameters), truth.expected.sum()
    row: Row = {"layout": name, "traps": int(trap_of(seen.rows).max() + 1), "recaptures": caught}
    row |= {"recaptured": 100 * caught / seen.group_released[0], "beyond_traps": 100 * beyond}
    units = "metres" + ", or per day" * ("mortality" in names)
    for quantity, (low, high) in forecast.intervals(names).items():
        value = truth.quantities[quantity]
        row[f"{names[quantity]}precision"] = checking.precision(value, (low, high))
        expected = {"layout": name, "quantity": quantity, "supposed": value, "low": low, "high": high}
        draft.add("intervals", f"The profile intervals of a typical trial, in {units}. A dash is an open end", expected)
    if beyond > MUCH:
        draft.warn(
            "beyond_traps",
            f"{name}: {beyond:.0%} would pass the farthest trap. The precision holds only if the model's shape does. "
            f"Set some traps near {truth.quantities['r95']:,.0f} m.",
        )
    if caught < FEW or not row["precision"] < _ROUGH:
        draft.warn("weak_design", f"{name}: {_weakness(truth, forecast, next(iter(names)))}.")
    return row


def needed(name: str, quantity: str, forecast: Forecast, wanted: float, draft: Draft) -> Row:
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
        draft.warn("more_traps", f"{name}: no number released gives {wanted:g}%{why}")
    elif more:
        draft.note(f"{name}: differences between traps, more than the number caught, limit it.{more}")
    return {"layout": name, "released": number, "best_precision": best}
