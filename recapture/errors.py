"""The package's own exception and warning, and the checks that several options share."""

import math
from collections.abc import Collection, Iterable
from importlib import import_module
from numbers import Real
from typing import Any

from recapture.wording import worded


class InputError(ValueError):
    """The data or the options cannot be used. The message says why, and what to do."""

    def __str__(self) -> str:
        return str(worded(super().__str__()))


class OriginError(InputError):
    """A table's places cannot be measured from the release point: that is unknown, or lies far from them."""


class FitWarning(UserWarning):
    """An analysis finished, but some of its numbers need care."""


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    if not (is_number(value) and value == int(value) and least <= value <= most):
        raise InputError(f"{name} is {value}. It must be a whole number from {least:,} to {most:,}.")
    return int(value)


def number_between(value: Any, name: str, least: float, most: float, meaning: str) -> float:
    if not (is_number(value) and least <= value <= most):
        raise InputError(f"{name} is {value}. Give {meaning}, from {least:g} to {most:g}.")
    return float(value)


def interval_level(level: Any) -> float:
    return number_between(level, "`level`", 0.5, 0.999, "a share such as 0.95")


def one_of(value: Any, choices: Collection[str], flag: str) -> str:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{flag} is {value}. Choose from: {', '.join(choices)}.")
    return value


def as_tuple(values: Any) -> tuple[Any, ...]:
    """Return the values of an option that may be given once, several times or not at all."""
    if values is None:
        return ()
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)


def listed(names: Iterable[object], most: int = 12) -> str:
    items = [str(name)[:60] for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def first_line(error: Exception) -> str:
    """Return an error for a table. One that is not the user's says its kind."""
    text = str(error).partition("\n")[0]
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}".removesuffix(": ")


def printable(text: str) -> str:
    """Return a user's text, with whatever a terminal would act on spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def extra(module: str, name: str, purpose: str, otherwise: str) -> Any:
    """Return a module that only an extra installs, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        advice = f'in recapture\'s folder, pip install ".[{name}]"'
        raise InputError(f"{purpose}, install the extra {name}: {advice}. Or {otherwise}.") from None
