"""Leftovers that multiply a count, or the number released."""

import re
from dataclasses import replace

import numpy as np

from recapture.data.reading.cells.headers import form_of, says
from recapture.data.reading.cells.table import Table
from recapture.data.reading.cells.units import plain, without_multiplier
from recapture.data.reading.layout.roles import Named
from recapture.data.reading.ledger import Account
from recapture.errors import InputError

_FACTOR = r"multipl\w+|dilution|dilucion|diluicao|(?:sub ?sampl\w+|scal\w+|expansion) factor|^fa[ck]?t(?:eu|o)r$"
_SUBSAMPLE = r"ali[cq]u?ot\w*|sub ?(?:sampl\w+|muestra|amostra)"
_STATED = re.compile(r"(?:\b(?:in|en|em) [a-z]+|\(.*\)|\bx ?10[0-9,^]*)\.?$")


def _is_share_counted(table: Table, key: str) -> bool:
    header, values = table.header(key), table.numbers(key, strict=False)
    form = form_of(header)[0]
    is_named = says(header, _SUBSAMPLE) or (
        form in ("percent", "proportion") and says(header, "counted|sorted|examined")
    )
    return is_named and bool(
        np.nanmin(values) < 100 if form == "percent" else np.nanmin(values) < np.nanmax(values) <= 1
    )


def _refuse_unused(table: Table, named: Named) -> None:
    """The counts may have been multiplied already, and nothing shows whether they were."""
    for key in table.unused:
        header = table.header(key)
        if not says(header, f"{_FACTOR}|{_SUBSAMPLE}|counted|sorted|examined") or not table.holds_numbers(key):
            continue
        if (
            says(header, _FACTOR)
            and "multiplier" not in named
            and (abs(table.numbers(key, strict=False) - 1) > 0).any()
        ):
            raise InputError(
                f"{table.source} has a column {header}. If each count is still to be multiplied by it, give --column "
                f"'multiplier={header}'. If not, give --column multiplier=."
            )
        if "effort" not in named and "effort" not in table and _is_share_counted(table, key):
            raise InputError(
                f"{table.source} has a column {header}. If each count is of that part of the catch, give --column "
                f"'effort={header}'. If it is of the whole catch, give --column effort=."
            )


def of_counts(table: Table, named: Named, account: Account) -> Table:
    """Where only a part of each catch was counted."""
    if "count" not in table:
        return table
    if (key := table.playing("multiplier")) is None:
        _refuse_unused(table, named)
        return table
    factors, count = table.numbers(key), table.counts("count")
    table.refuse(~(factors > 0) & (count > 0), key, "A multiplier must be above 0.")
    account.notes.append(f"Each count was multiplied by {table.header(key)}. The intervals take all those as counted.")
    return table.having("count", np.round(count * np.nan_to_num(factors)), replace(table.columns["count"], factor=1.0))


def of_released(table: Table) -> Table:
    """In a title such as Numbers released are in thousands."""
    if "released" not in table or table.columns["released"].factor != 1:
        return table
    stated = (_STATED.search(plain(title)) for title in table.titles if says(title, "released|liberados|laches"))
    factors = {without_multiplier(each[0])[1] for each in stated if each} - {1.0}
    return table.described("released", factor=factors.pop()) if len(factors) == 1 else table
