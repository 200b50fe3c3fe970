"""What a fit says of removal by traps: how much a correction did, what it rests on, and when one is needed."""

from collections.abc import Iterator, Mapping

import numpy as np

from recapture.data.rows import time_columns, trap_of
from recapture.data.sinks import shortening
from recapture.errors import listed
from recapture.inference.diagnostics.any_fit import amount
from recapture.inference.result import MUCH, Alternatives, Diagnostic, Estimate, Result
from recapture.models.building.model_data import ModelData
from recapture.names import Name
from recapture.settings import Settings
from recapture.warning_codes import WarningCode

_MOST = 0.5  # recaptured; docs/models/removal.md has the coverage beyond this
_SAID = {"uncorrected": "Without the correction", "half_radius": "With sinks of half the radius"}


def notes(others: Alternatives, estimates: Mapping[Name, Estimate]) -> Iterator[str]:
    for choice, values in others.items():
        moves = [
            f"{name} is {amount(value, own.unit)} ({value / own.best - 1:+.1%})"
            for name, own in estimates.items()
            if name.base in ("mean_distance", "mortality") and (value := values.get(name)) and own.best
        ]
        if moves:
            yield f"{_SAID[choice]}, the MLE of {listed(moves, 4)}."


def _remedy(data: ModelData, settings: Settings) -> str:
    is_open = data.stood_open
    holds = "exact" in settings.definition.removals and is_open == data.has_time
    model = "" if holds else f" and `model='{'gamma-diffusion' if is_open else 'gamma'}'`"
    if not {"x", "position"} & {*data.rows}:
        return (
            f"`removal='exact'`{model} would correct for it, given the traps' coordinates; on a lattice, `model='k0'` "
            "`removal='quick'`."
        )
    if data.has_time and not is_open:
        return f"Short exposures cannot be corrected with time. For the distances, use `removal='exact'`{model}."
    return f"Correct for it with `removal='exact'`{model}."


def _shares(estimates: Mapping[Name, Estimate], data: ModelData, settings: Settings) -> Iterator[Diagnostic]:
    if data.released is None:
        return
    shares = data.group_caught / data.group_released
    share, whose = shares.max(), data.groups[shares.argmax()] if data.groups else None
    taken = min(share / data.trial.examined_share, 1.0)
    if settings.removal == "none" and taken > MUCH:
        all_traps = f", which is about {taken:.0%} in all the traps set" * (data.trial.examined_share < 1)
        size = f" On a uniform lattice that is by about {1 - shortening(taken):.0%} (Yamamura et al. 2003, Eq. 14)."
        yield Diagnostic(
            WarningCode.REMOVAL,
            f"{share:.0%} of those released{f' in {whose}' if whose else ''} were recaptured{all_traps}, and so under "
            f"this model {settings.definition.removal_bias}.{size if 'quick' in settings.definition.removals else ''} "
            f"{_remedy(data, settings)}",
        )
    elif settings.removal == "lattice":
        if abs(data["effort"].mean() - 1) > MUCH:
            yield Diagnostic(
                WarningCode.TRAP_DENSITY,
                f"Lattice removal takes a row of mean effort ({data['effort'].mean():.3g}) as one trap and one "
                "release. If effort counts traps or releases that were pooled, the natural distances are too long. "
                "Give each its own row.",
            )
        high = estimates[Name("removed_share", whose)].profile[1]
        if high is None or high < 0.9 * share:
            fault = "take nearly every insect" if high is None else f"take at most {high:.0%}"
            yield Diagnostic(
                WarningCode.TRAP_DENSITY,
                f"With this trap density the lattice would {fault}, and the table has {share:.0%} recaptured. The "
                "natural distances depend on that share. Check that `trap_density` is in traps per "
                f"{'square ' * (data.dimension == 2)}metre, that the number released is right, and that the traps "
                "stood evenly over the whole area.",
            )


def _uneven_layout(data: ModelData, settings: Settings) -> Iterator[Diagnostic]:
    """Evenly spread traps have a quarter to a third within half the farthest distance, and on a line a half."""
    near = np.average(data["distance"] <= 0.501 * data["distance"].max(), weights=data["effort"])
    if settings.removal in ("lattice", "quick") and near > (0.45 if data.dimension == 2 else 0.65):
        yield Diagnostic(
            WarningCode.UNEVEN_LAYOUT,
            f"{near:.0%} of the traps in the table stand within half the farthest distance, as on a cross or on rings. "
            f"`removal='{settings.removal}'` holds only if all the traps set were spread evenly. If they were not, the "
            "natural distances are only a rough guide. With coordinates, `removal='exact'` holds on any layout.",
        )


def _is_at_shape_limit(name: Name, estimate: Estimate, data: ModelData) -> bool:
    return name.base == "shape" and not data.has_time and (estimate.mle or 0.0) > 0.999


def _ran_unevenly(data: ModelData) -> bool:
    """With time: did over a tenth of the trapping depart from a steady effort since the release?"""
    if not data.has_time:
        return bool(time_columns(data.rows))
    rows, trap = data.rows, [data["release"], trap_of(data.rows)]
    days, last = rows["end"] - rows["start"], rows.groupby("release")["end"].transform("max")
    steady = (rows["effort"] * days / last).groupby(trap).transform("sum")
    departure = (days * abs(rows["effort"] - steady)).sum() + (
        (last - days.groupby(trap).transform("sum")) * steady
    ).groupby(trap).first().sum()
    return bool(departure > 0.1 * (days * rows["effort"]).sum())


def _sinks(result: Result, data: ModelData, settings: Settings) -> Iterator[Diagnostic]:
    estimates, smaller = result.quantities, result.removal_choices.get("half_radius", {})
    if any(name.base == "trap_area" and each.profile[1] is None for name, each in estimates.items()):
        yield Diagnostic(
            WarningCode.TRAP_LIMIT,
            "The traps caught about as many as perfect sinks of this radius could. The model can then raise the catch "
            "only by changing the distances, so those may be off. Check the number released. If the traps draw insects "
            "from afar, give that range as `trap_radius`. If this warning stays, their ranges nearly meet, and small "
            "sinks cannot describe them.",
        )
    elif names := [name for name, each in estimates.items() if each.is_moved_to(smaller.get(name))]:
        yield Diagnostic(
            WarningCode.TRAP_RADIUS,
            f"The radius of the sinks moves {listed(names, 4)} by more than the interval shows. Give the range over "
            "which a trap draws insects as `trap_radius`, and report results for more than one.",
        )
    if (data.group_caught / data.group_released).max() > _MOST:
        yield Diagnostic(
            WarningCode.HEAVY_REMOVAL,
            "Over half of those released were recaptured. In simulated trials with so many, the corrected distances "
            "had no bias, but on a cross their 95% intervals held the truth only 87% of the time. Take the intervals "
            "as somewhat too short. Next time, use fewer or weaker traps near the release point.",
        )
    if names := [name for name, each in estimates.items() if _is_at_shape_limit(name, each, data)]:
        yield Diagnostic(
            WarningCode.SHAPE_LIMIT,
            f"The data press against the end of the corrected gamma kernel: the MLE of {listed(names, 4)} is 1, where "
            "it is the k0 kernel. If the insects are more alike than that, the tail is too long. Compare `model='k0'` "
            "`removal='exact'`; with times, `model='diffusion'` `removal='exact'` has no such end.",
        )
    if _ran_unevenly(data):
        yield Diagnostic(
            WarningCode.UNEVEN_TRAPPING,
            "The traps did not all run alike, and the correction needs sinks that do not change. Each is taken to "
            "remove insects in proportion to the time that it ran, whenever that was. If traps missed the busiest "
            "days, the correction is too large.",
        )


def diagnostics(result: Result, data: ModelData, settings: Settings) -> Iterator[Diagnostic]:
    yield from _shares(result.quantities, data, settings)
    yield from _uneven_layout(data, settings)
    if settings.removal == "exact":
        yield from _sinks(result, data, settings)
