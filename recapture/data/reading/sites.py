"""A table of self-marking trials: one row for each site or date."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from recapture.data.reading.columns import with_marks
from recapture.data.reading.sheets import main_sheet
from recapture.data.reading.sources import Source, open_sheets
from recapture.data.reading.table import Table
from recapture.data.trial import SelfMarking
from recapture.errors import InputError

_CLASSES, _RATES = ("unmarked", "marked", "second", "both"), ("alpha", "beta")
Site = tuple[dict[str, str], SelfMarking | None]  # its other cells, and its trial if anything was caught


def _columns(table: Table, rates: dict[str, float | None]) -> Iterator[tuple[str, Any]]:
    for name in _CLASSES + _RATES:
        if rates.get(name) is not None:
            if name in table:
                raise InputError(f"--{name} is given, and {table.source} has a column {name}. Keep one.")
            yield name, np.full(len(table.cells), rates[name])
        elif name in table:
            table.column(name, "The column")
            values = table.counts(name) if name in _CLASSES else table.numbers(name)
            table.refuse(np.isnan(values), name, "Every row needs one. Write 0 for none.")
            yield name, values
        elif name in ("unmarked", "marked", "alpha"):
            raise InputError(
                f"{table.source} has no column named {name}{', and there is no --alpha' * (name == 'alpha')}. "
                f"Its columns are: {table.headers}."
            )


def read_sites(data: Source, alpha: float | None, beta: float | None) -> tuple[Table, list[Site], list[str]]:
    """Also the notes on opening it."""
    sheets = open_sheets(data, _CLASSES + _RATES, None)
    table, notes = sheets[main_sheet(sheets, None, [name for name, (each, _) in sheets.items() if "marked" in each])]
    table = with_marks(table, [name for name in _CLASSES + _RATES if name in table], None)
    if table.cells.empty:
        raise InputError(f"{table.source} has a header but no rows.")
    numbers = pd.DataFrame(dict(_columns(table, {"alpha": alpha, "beta": beta})))
    if "beta" in numbers and numbers["beta"].any() and not {"second", "both"} <= {*numbers}:
        raise InputError(f"With a second mark (beta), {table.source} needs the columns second and both.")
    others = [name for name in table.columns if len(table.find(name)) == 1 and name not in numbers]
    others = [name for name in others if name != "source" or table.origin == table.source] or others
    labels = {name: table.ids(name) for name in others} or {"row": table.cells.index.astype(str)}
    sites: list[Site] = []
    for index, row in enumerate(numbers.to_dict("records")):
        try:
            trial = SelfMarking(**row) if any(row.get(name) for name in _CLASSES) else None
        except InputError as error:
            raise InputError(f"{table.source}, row {table.cells.index[index]}: {error}") from None
        sites.append(({name: column[index] for name, column in labels.items()}, trial))
    return table, sites, notes
