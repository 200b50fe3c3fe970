"""Many trials: the files of a folder, or the parts of one table."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from recapture.data.reading.apply.selection import passing
from recapture.data.reading.cells.column import plain_id
from recapture.data.reading.cells.files import OVERFLOW, content_of, open_file
from recapture.data.reading.cells.headers import key_of, meaning
from recapture.data.reading.cells.table import Table
from recapture.data.reading.guess import proposal, sheets
from recapture.data.reading.reader import Reading, opened
from recapture.data.reading.recipe import Condition, Recipe
from recapture.data.reading.recipe_file import Request
from recapture.data.rows import in_order
from recapture.data.trial import Trial
from recapture.errors import InputError, listed

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_RESULTS = re.compile(r"batch(-\w+)?\.(csv|txt|json|xlsx)")
_LARGEST_NOTE = 100_000  # bytes
Readers = dict[str, Callable[[], Trial]]


def _own_numbers(reading: Reading, name: str) -> Trial:
    """Return the numbers released of a trial's own releases, or else the number under the trial's name."""
    if not isinstance(given := reading.request.given.released, Mapping):
        return reading()
    numbers = {plain_id(str(key)): number for key, number in given.items()}
    ids = reading(released=None).catches["release"].unique()
    own = {each: numbers[plain_id(each)] for each in ids if plain_id(each) in numbers}
    if not (found := own or numbers.get(plain_id(name)) or numbers.get(plain_id(Path(name).stem))):
        raise InputError(f"`released` gives no number for {name}, nor for any of its releases.")
    return reading(released=found)


def _is_a_table(table: Table) -> bool:
    named = [each for each in table.columns.values() if meaning(each.header).role]
    numbers = [each for each in table.columns.values() if each.holds_numbers and (len(table.columns) > 1 or named)]
    return len(named) > 1 or (len(table) > 2 and bool(numbers))


def _is_a_note(file: Path, encoding: str | None) -> bool:
    """A note has no column of numbers, and no two known headers. A large file is taken for a table unseen."""
    if not file.is_file() or file.stat().st_size >= _LARGEST_NOTE:
        return False
    try:
        found = [each.table for each in sheets.candidates(open_file(file, (), encoding), Recipe())]
        if not any(OVERFLOW in each for each in found):
            return not any(map(_is_a_table, found))
    except InputError:
        if not os.access(file, os.R_OK):
            return False
    lines = content_of(file).replace(b"\0", b"").splitlines()
    tabular = [line for line in lines if re.search(rb'(^|[,;\t|])"?[0-9.]+"? *([,;\t|]|$)', line)]
    return file.suffix.casefold() == ".txt" and len(tabular) < 2


def _of_folder(folder: Path, request: Request, notes: list[str]) -> Readers:
    def read(file: Path) -> Trial:
        return _own_numbers(opened(replace(request, data=file)), file.name)

    shared = {each.resolve() for each in (*request.paths, request.file) if each}
    files = [each for each in sorted(folder.iterdir()) if not each.name.startswith((".", "~$")) and not each.is_dir()]
    files = [each for each in files if each.resolve() not in shared and not _RESULTS.fullmatch(each.name)]
    tables = [
        each for each in files if each.suffix.casefold() in _SUFFIXES and not _is_a_note(each, request.given.encoding)
    ]
    if others := [each.name for each in files if each not in tables]:
        notes.append(f"Not tables, and left out: {listed(others)}.")
    if not tables:
        raise InputError(f"The folder {folder.name} has no CSV files or workbooks.")
    return {file.name: partial(read, file) for file in tables}


def _of_table(reading: Reading, split: str | None, doubts: list[str]) -> Readers:
    """`split` names a column, several joined by +, or a role that `columns` gave to those."""
    given, tables = reading.request.given, proposal.tables_without_roles(reading.files, reading.request.given)
    if split is None:
        raise InputError(
            "batch needs a folder of trials, or `split='COLUMN'` to divide this table. Its columns are: "
            f"{tables[0].headers}."
        )
    is_a_header = any(each.find(split) for each in tables)
    headers = [split] if is_a_header else [each.strip() for each in (given.columns.get(split) or split).split("+")]
    table = next((each for each in tables if each.find(headers[0])), tables[0])
    table = table.take(passing(table, given.where))
    parts = [table.get(table.key(each, "`split`")) for each in headers]
    if blank := int((empty := np.any([each.empty for each in parts], axis=0)).sum()):
        doubts.append(f"{table.source} has no {split} in {blank:,} of its rows, and those are in no trial.")
    values = pd.DataFrame({each.key: each.ids[~empty] for each in parts}, dtype=object)
    if values.empty:
        raise InputError(f"No row of {table.source} that `where` keeps has a {split}.")
    values = values[~values.map(plain_id).duplicated()]
    if len(labels := {" ".join(each): each for each in values.itertuples(index=False)}) < len(values):
        raise InputError(f"Two trials of `split={split!r}` would have one name. Add a column that names each.")
    others = tuple(each for each in given.where if key_of(each.header) not in map(key_of, headers))

    def read(label: str) -> Trial:
        own = (Condition(header, True, (value,)) for header, value in zip(headers, labels[label], strict=True))
        trial = _own_numbers(reading.changed(where=(*others, *own)), label)
        return replace(trial, source=f"{trial.source}, {split} {label}")

    return {label: partial(read, label) for label in in_order(pd.Series(list(labels), dtype=object))}


def readers(request: Request, split: str | None, notes: list[str], doubts: list[str]) -> Readers:
    """Return, for each trial by name, a function that reads it."""
    if isinstance(request.data, str | os.PathLike) and (path := Path(request.data).expanduser()).is_dir():
        if split is not None:
            raise InputError("`split` divides one file. In a folder, each file is a trial.")
        return _of_folder(path, request, notes)
    return _of_table(opened(request), None if split is None else str(split), doubts)
