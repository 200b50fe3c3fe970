"""Many trials: the files of a folder, or the parts of one table."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from recapture.data import datasets
from recapture.data.reading.cells.headers import key_of
from recapture.data.reading.cells.table import plain_id
from recapture.data.reading.layout.sources import is_only_text
from recapture.data.reading.options import Options, Source
from recapture.data.reading.reader import Reading, opened
from recapture.data.reading.selection import Condition, passing
from recapture.data.trial import Trial, in_order
from recapture.errors import InputError, listed

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_RESULTS = re.compile(r"batch(-\w+)?\.(csv|txt|json|xlsx)")
_LARGEST_NOTE = 100_000  # bytes
Readers = dict[str, Callable[[], Trial]]


def _own_numbers(reading: Reading, name: str) -> Trial:
    """Of numbers released by id, a trial takes those of its releases, or else that under its own name."""
    if not isinstance(given := reading.options.released, Mapping):
        return reading()
    numbers = {plain_id(str(key)): number for key, number in given.items()}
    ids = reading(released=None).catches["release"].unique()
    own = {each: numbers[plain_id(each)] for each in ids if plain_id(each) in numbers}
    if not (found := own or numbers.get(plain_id(name)) or numbers.get(plain_id(Path(name).stem))):
        raise InputError(f"--released gives no number for {name}, nor for any of its releases.")
    return reading(released=found)


def _is_a_note(file: Path, options: Options) -> bool:
    """A large file is taken for a table unseen, so that it is not read twice."""
    return file.is_file() and file.stat().st_size < _LARGEST_NOTE and is_only_text(file, options.encoding)


def _files(folder: Path, options: Options, notes: list[str]) -> list[Path]:
    sides = [
        each for each in (options.traps, options.releases, options.unexamined) if not isinstance(each, pd.DataFrame)
    ]
    shared = {Path(each).expanduser().resolve() for each in sides if each is not None}
    files = [each for each in sorted(folder.iterdir()) if not each.name.startswith((".", "~$")) and not each.is_dir()]
    files = [each for each in files if each.resolve() not in shared and not _RESULTS.fullmatch(each.name)]
    tables = [each for each in files if each.suffix.casefold() in _SUFFIXES and not _is_a_note(each, options)]
    if others := [each.name for each in files if each not in tables]:
        notes.append(f"Not tables, and left out: {listed(others)}.")
    return tables


def _of_folder(folder: Path, options: Options, notes: list[str]) -> Readers:
    def read(file: Path) -> Trial:
        return _own_numbers(opened(file, options), file.name)

    if not (found := {file.name: partial(read, file) for file in _files(folder, options, notes)}):
        raise InputError(f"The folder {folder.name} has no CSV files or workbooks.")
    return {**found}


def _headers(reading: Reading, split: str) -> list[str]:
    """It names a column, several joined by +, or a role that --column gave to those."""
    if any(each.find(split) for each in reading.tables.values()):
        return [split]
    return [each.strip() for each in ((reading.options.columns or {}).get(split) or split).split("+")]


def _of_table(reading: Reading, split: str, doubts: list[str]) -> Readers:
    headers, where = _headers(reading, split), reading.options.where
    table = next((each for each in reading.tables.values() if each.find(headers[0])), reading.tables["catches"])
    keys, table = [table.column(each, "--split") for each in headers], table.keep(passing(table, where))
    if blank := int((empty := np.any([table.is_empty(key) for key in keys], axis=0)).sum()):
        doubts.append(f"{table.source} has no {split} in {blank:,} of its rows, and those are in no trial.")
    values = pd.DataFrame({key: table.keep(~empty).ids(key) for key in keys}, dtype=object)
    if values.empty:
        raise InputError(f"No row of {table.source} that --where keeps has a {split}.")
    values = values[~values.map(plain_id).duplicated()]
    if len(parts := {" ".join(each): each for each in values.itertuples(index=False)}) < len(values):
        raise InputError(f"Two trials of --split {split} would have one name. Add a column that names each.")
    others = tuple(each for each in where if key_of(each.header) not in map(key_of, headers))

    def read(label: str) -> Trial:
        own = (Condition(header, True, (value,)) for header, value in zip(headers, parts[label], strict=True))
        trial = _own_numbers(replace(reading, options=replace(reading.options, where=(*others, *own))), label)
        return replace(trial, source=f"{trial.source}, {split} {label}")

    return {label: partial(read, label) for label in in_order(pd.Series(list(parts), dtype=object))}


def readers(data: Source, split: str | None, options: Options, notes: list[str], doubts: list[str]) -> Readers:
    """For each trial by name, a function that reads it."""
    if isinstance(data, str | os.PathLike) and (path := Path(data).expanduser()).is_dir():
        if split is not None:
            raise InputError("--split divides one file. In a folder, each file is a trial.")
        return _of_folder(path, options, notes)
    bundled = isinstance(data, str) and data in datasets.CREDITS and not Path(data).is_file()
    reading = datasets.opened_by_name(str(data), options) if bundled else opened(data, options)
    if split is None:
        raise InputError(
            "batch needs a folder of trials, or --split COLUMN to divide this table. Its columns are: "
            f"{reading.tables['catches'].headers}."
        )
    return _of_table(reading, str(split), doubts)
