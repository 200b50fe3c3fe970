"""How large a trial may be. docs/data.md states these."""

from recapture.errors import InputError

LIMITS = {
    "megabytes": 250,
    "megabytes when unpacked": 600,
    "rows": 2_000_000,
    "columns": 2_000,
    "cells": 25_000_000,
    "sheets": 100,
    "traps": 100_000,
}
_ADVICE = "Keep only the trial's own rows and columns, or split it into several trials."


def check(source: str, what: str, found: float, advice: str = _ADVICE) -> None:
    if found > LIMITS[what]:
        raise InputError(f"{source} is too large: it has more than the limit of {LIMITS[what]:,} {what}. {advice}")
