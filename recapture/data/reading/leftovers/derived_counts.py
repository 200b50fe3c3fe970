"""Catches that are given as means or percentages, turned back into numbers of insects."""

from dataclasses import replace

import numpy as np

from recapture.data.reading.cells.table import Table
from recapture.data.reading.layout.count_column import rounding_of
from recapture.data.reading.ledger import Account
from recapture.data.reading.options import Options
from recapture.errors import InputError

AS_NUMBERS = "If each is a number of insects all the same, give --count-as number."


def _as_totals(table: Table, values: np.ndarray, scale: np.ndarray, fault: str) -> Table:
    totals = values * scale
    table.refuse(abs(totals - totals.round()) > rounding_of(values) * scale, "count", fault)
    return table.having("count", totals.round(), replace(table.columns["count"], factor=1.0, form=None))


def _from_means(table: Table, account: Account) -> Table:
    values, header = table.numbers("count"), table.header("count")
    if "effort" not in table:
        if table.columns["count"].form == "per_trap" and not (values % 1 > 0).any():
            return table.described("count", form=None)  # the catch of that row's one trap
        raise InputError(
            f"{table.source}: {header} holds means, and the number of traps behind each is not known. Name its column "
            f"with --column effort=HEADER, or add one, headed number of traps. {AS_NUMBERS}"
        )
    account.notes.append(f"{header} holds means, so each count is that times {table.header('effort')}, rounded.")
    fault = (
        f"Times {table.header('effort')}, that is no whole number of insects, so it is a mean over something else "
        "too. Give the numbers caught, or name the number of catches behind each mean with --column effort=HEADER."
    )
    return _as_totals(table, values, np.nan_to_num(table.numbers("effort"), nan=1.0), fault)


def _from_shares(table: Table, given: Options, account: Account) -> Table:
    values, header = table.numbers("count"), table.header("count")
    whole = 100 if table.columns["count"].form == "percent" else 1
    released = table.numbers("released", whole=True) if "released" in table else np.nan
    released = float(given.released) if isinstance(given.released, int | float) else released
    if abs(np.nansum(values) / whole - 1) < 0.02:
        raise InputError(
            f"{table.source}: {header} holds shares of the whole catch, and how sure a result is depends on the "
            f"numbers caught. Give those. {AS_NUMBERS}"
        )
    if np.isnan(released).any():
        raise InputError(
            f"{table.source}: {header} holds shares, and how sure a result is depends on the numbers caught. If they "
            f"are shares of those released, give --released N. Otherwise give the numbers themselves. {AS_NUMBERS}"
        )
    account.notes.append(f"{header} was taken as a share of those released, and each count worked out from it.")
    fault = (
        "Of those released, that is no whole number of insects. Check the number released, or give the numbers caught."
    )
    return _as_totals(table, values, np.broadcast_to(released / whole, values.shape), fault)


def as_numbers(table: Table, given: Options, account: Account) -> Table:
    """Running totals stay as they are until their times are known."""
    found = table.columns["count"].form if "count" in table else None
    if found == "rate":
        raise InputError(
            f"{table.source}: {table.header('count')} holds rates, not numbers caught. Give the numbers, or a column "
            f"of the trap-days behind each rate with --column effort=HEADER --count-as mean. {AS_NUMBERS}"
        )
    if found in ("mean", "per_trap"):
        return _from_means(table, account)
    return _from_shares(table, given, account) if found in ("percent", "proportion") else table
