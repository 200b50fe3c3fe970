"""The insects that flew. Those that stayed in their containers were never released."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import form_of
from recapture.data.reading.cells.table import Table
from recapture.errors import InputError, listed

_FEW = 0.2  # of those put out


def _is_percent(column: Column) -> bool:
    return form_of(column.header)[0] == "percent" or any("%" in text for text in column.texts)


def _values(column: Column) -> np.ndarray:
    return column.holding(column.each(lambda text: text.rstrip("% "))).required()


def is_share(column: Column) -> bool:
    return _is_percent(column) or bool(_values(column).max() <= 1)


def numbers_that_flew(column: Column, put_out: np.ndarray) -> np.ndarray:
    """Return them from a column of numbers, shares or percentages."""
    values = _values(column) if is_share(column) else column.numbers(whole=True)
    scale = 100 if _is_percent(column) and (values.max() > 1 or any("%" in text for text in column.texts)) else 1
    found = values / scale * put_out if is_share(column) else values
    column.refuse(~(found > 0) | (found > put_out), "Those that flew must be above 0, and at most those released.")
    return found


def with_fliers_alone(table: Table, is_number_given: bool) -> Table:
    """Where the table gives only the number that flew, that is the number released."""
    if "flew" in table and "released" not in table and not is_number_given and not is_share(table["flew"]):
        return table.having(released=table["flew"])
    return table


def that_flew(
    table: Table, release: np.ndarray, put_out: Mapping[str, int] | None, share: float | None, account: Account
) -> dict[str, int]:
    """Return the number that flew in each release, if the option or a column gives it."""
    if share is None and ("flew" not in table or table["flew"] is table.roles.get("released")):
        return {}
    if put_out is None:
        if share is None:
            return {}
        raise InputError("`flew` is a share of the number released. Give that with `released=N`.")
    numbers = pd.Series(release).map(put_out).to_numpy(float)
    if share is None:
        known = ~table["flew"].empty
        column, names = table["flew"].take(np.flatnonzero(known)), release[known]
        if lacking := [name for name in put_out if name not in {*names}]:
            raise InputError(f"The column {column.header} is empty for {listed(lacking)}. Fill it in, or give `flew`.")
        flew = pd.Series(numbers_that_flew(column, numbers[known]), names)
        differs = (flew != flew.groupby(level=0).transform("first")).to_numpy()
        column.refuse(differs, "An earlier row of the same release has another number that flew.")
    else:
        flew = pd.Series(share * numbers, release)
    found = {name: max(round(number), 1) for name, number in flew.groupby(level=0, sort=False).first().items()}
    overruled = " The option overrules the column." * (share is not None and "flew" in table)
    account.notes.append(f"Of those, {sum(found.values()):,} flew, and only these count as released.{overruled}")
    if share is None and (few := [name for name in found if found[name] < _FEW * put_out[name]]):
        account.doubts.append(
            f"Under {_FEW:.0%} of the insects flew{f' in {listed(few)}' * any(few)}. If the column "
            f"{table['flew'].header} holds percentages, put % in its header."
        )
    return found
