"""How far the estimates move with the treatment of catches on the day of release."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from recapture.data.trial import Trial
from recapture.errors import InputError
from recapture.inference.diagnostics.any_fit import amount
from recapture.inference.diagnostics.dispersal_fit import moved
from recapture.inference.likelihood import refits
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.mode import Mode, find_mode
from recapture.inference.result import Diagnostic, Estimate, Result
from recapture.models.building.names import base_of
from recapture.models.building.settings import Settings
from recapture.warning_codes import WarningCode

Choices = dict[str, dict[str, float | None]]
_MOST_SAID = 4


def _label(choice: float | str | None, timed: bool) -> str:
    return "drop" if choice == "drop" else f"{choice:g}" if timed else "keep"


def choices(trial: Trial, settings: Settings, own: Mode) -> Choices:
    """The main MLEs under the choice in force, and then under others."""
    if trial.release_day is None:
        return {}
    timed = settings.record.has_time
    found = {_label(trial.day_zero, timed): refits.compared(own)}
    for choice in (0.1, 0.5, "drop") if timed else (None, "drop"):
        if _label(choice, timed) not in found:
            with suppress(InputError):  # a collection may come sooner, or one distance be left
                other = replace(trial, catches=trial.release_day.catches_with(choice).reset_index(drop=True))
                if not other.caught:
                    continue
                spec = refits.likelihood_spec(other, settings, refits.COMPARED)
                found[_label(choice, timed)] = refits.compared(find_mode(LogLikelihood(spec)))
    return found if len(found) > 1 else {}


def _values(found: Choices, name: str, unit: str) -> str:
    words = {"keep": "with those catches", "drop": "without those catches"}
    return f"{name} is " + ", ".join(
        f"{'open' if (value := each.get(name)) is None else amount(value, unit)} {words.get(label, f'at {label} days')}"
        for label, each in found.items()
    )


def notes(found: Choices, estimates: Mapping[str, Estimate]) -> Iterator[str]:
    if found:
        names = [name for name in next(iter(found.values())) if base_of(name) != "r95"][:_MOST_SAID]
        said = "; ".join(_values(found, name, estimates[name].unit) for name in names)
        yield f"The day of release (--day-zero): the MLE of {said}."


def diagnostics(result: Result) -> Iterator[Diagnostic]:
    found = result.day_zero
    if names := [name for name, own in result.quantities.items() if moved(name, own, found)]:
        said = "; ".join(_values(found, name, result.quantities[name].unit) for name in names[:_MOST_SAID])
        yield Diagnostic(
            WarningCode.DAY_ZERO,
            f"The answer moves with the catches on the day of release, by more than its interval shows. The MLE of "
            f"{said}. Give --day-zero the time from the release to that collection, and report this range too.",
        )
