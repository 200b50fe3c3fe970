"""How many were released."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from recapture.data.reading.cells.table import LARGEST, Table, plain_id
from recapture.data.reading.ledger import Account
from recapture.errors import InputError, listed, whole_number


def _released_column(table: Table, release: np.ndarray) -> dict[str, int]:
    values = table.numbers("released", whole=True)
    known = ~np.isnan(values)
    table.refuse(known & ((values < 1) | (values % 1 > 0)), "released", "It must be a whole number above 0.")
    first = pd.Series(values).groupby(release).transform("first").to_numpy()
    table.refuse(
        known & (values != first),
        "released",
        "An earlier row of the same release has another number. Tell releases apart with --column release=HEADER, "
        "or groups with --by.",
    )
    return dict(zip(release[known], map(int, values[known]), strict=True))


def numbers_released(
    table: Table, release: np.ndarray, given: int | Mapping[str, int] | None, account: Account
) -> dict[str, int] | None:
    ids = list(dict.fromkeys(release))
    from_column = "released" in table and (given is None or isinstance(given, Mapping))
    released = _released_column(table, release) if from_column else {}
    if given is not None:
        spellings = {plain_id(name): name for name in ids}
        named = given if isinstance(given, Mapping) else dict.fromkeys(ids, given)
        for name, number in named.items():
            if (own := spellings.get(plain_id(str(name)))) is None:
                known = f"Its releases are: {listed(ids)}." if any(ids) else "It has no column release."
                raise InputError(f"--released names {name}, which {table.source} does not hold. {known}")
            released[name if name in ids else own] = whole_number(number, "--released", 1, int(LARGEST))
    if not released:
        account.notes.append("The number released is not known, so only its product with the trap area is estimated.")
        return None
    if missing := [name for name in ids if name not in released]:
        raise InputError(f"The number released is missing for {listed(missing)}. Add --released ID=N for each.")
    total = f"{sum(released.values()):,}"
    if len(ids) > 1:
        each = "" if given is None or isinstance(given, Mapping) else f", {int(given):,} in each"
        total += f" in {len(ids):,} releases{each}"
    overruled = " The option overrules the column." if given is not None and "released" in table else ""
    account.notes.append(f"Released: {total}.{overruled}")
    return released


def check_totals(catches: pd.DataFrame, released: Mapping[str, int] | None, source: str) -> None:
    totals = catches.groupby("release")["count"].sum()
    for name, number in (released or {}).items():
        if totals[name] > number:
            raise InputError(
                f"{source}{f', release {name}' if name else ''}: more were caught ({totals[name]:,}) than "
                f"released ({number:,}). Check the number released, and that count holds marked insects only."
            )
