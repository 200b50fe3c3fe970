"""Leftovers that multiply a count, or the number released."""

import re
from dataclasses import replace

import numpy as np

from recapture.data.reading.cells.headers import form_of, says
from recapture.data.reading.cells.table import Table
from recapture.data.reading.cells.units import plain, without_multiplier
from recapture.data.reading.layout.roles import Named
from recapture.data.reading.ledger import Account
from recapture.data.reading.options import Options
from recapture.errors import InputError

_SUBSAMPLE = "ali[cq]u?ot[a-z]*|sub(?:sampl[a-z]+|muestra|amostra)|split"
_FACTOR = (
    f"(?:count|catch|sample)?(?:multipl[a-z]+|dilution|dilucion|diluicao|{_SUBSAMPLE})(?:factor|by)?|"
    "(?:scal[a-z]+|expansion|raising)factor|fa[c]?t(?:eu|o)r(?:dilu|multipl)[a-z]+"
)
_SHARE = "(?:percent|pct|prop|proportion|fraction|portion|part|share)"
_SHARE_COUNTED = f"{_SHARE}?(?:{_SUBSAMPLE})(?:d|{_SHARE})?|{_SHARE}?(?:catch|sample)?(?:counted|sorted){_SHARE}?"
_STATED = re.compile(r"(?:\b(?:in|en|em) [a-z]+|\(.*\)|\bx ?10[0-9,^]*)\.?$")


def _refuse_unused(table: Table, named: Named) -> None:
    """The counts may have been multiplied already, and nothing shows whether they were."""
    for key in table.unused_named(f"{_FACTOR}|{_SHARE_COUNTED}"):
        header, values = table.header(key), table.numbers(key, strict=False)
        if not (known := values[values > 0]).size or (known == 1).all():
            continue
        is_percent = form_of(header)[0] == "percent" and known.min() < 100
        if (is_percent or known.max() <= 1) and "effort" not in named and "effort" not in table:
            raise InputError(
                f"{table.source} has a column {header}. If each count is of that part of the catch, give --column "
                f"'effort={header}'. If it is of the whole catch, give --column effort=."
            )
        is_id = np.array_equal(np.unique(known), np.arange(1, known.max() + 1)) and says(header, _SUBSAMPLE)
        if (
            known.max() > 1
            and key in table.unused_named(_FACTOR)
            and not (is_percent or is_id or "multiplier" in named)
        ):
            raise InputError(
                f"{table.source} has a column {header}. If each count is still to be multiplied by it, give --column "
                f"'multiplier={header}'. If not, give --column multiplier=."
            )


def of_counts(table: Table, named: Named, given: Options, account: Account) -> Table:
    """Where only a part of each catch was counted."""
    if "count" not in table:
        return table
    if given.count_as == "number":
        table = table.described("count", factor=1.0)
    if (factor := table.columns["count"].factor) != 1:
        account.notes.append(
            f"Each count was multiplied by {factor:,g}, as its header says. --count-as number undoes that."
        )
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
