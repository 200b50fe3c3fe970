"""A workbook with a sheet for each day or release, as one table."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from recapture.data import limits
from recapture.data.reading.cells.headers import TIMES, meaning, says
from recapture.data.reading.cells.labels import TOTAL, label_of
from recapture.data.reading.cells.table import Column, Table
from recapture.data.reading.layout import roles
from recapture.data.reading.options import Options
from recapture.errors import InputError

_SUMMARY = rf"{TOTAL}|summary|all|pivot|resumen|resumo|resume|bilan|synthese|overview"


def _said_by(name: str, across: str | None) -> tuple[str, str] | None:
    """The role that a sheet's name gives its rows, and their value of it."""
    label = label_of(name) or label_of(re.sub(r" *\(.*\)| - .*", "", name)) or {}
    if across in ("release", "replicate", "trap"):
        return "trap" if across == "trap" else "release", name
    if "number" in label and across == "day":
        return "day", label["number"]
    if label.keys() - {"day", "unit", "date", "release", "replicate"} or len(label.keys() - {"unit"}) > 1:
        return None
    if "day" in label:
        return "day", f"{label['day']} {label['unit']}"
    if "date" in label:
        return "date", label["date"]
    return ("release", name) if label.keys() & {"release", "replicate"} else None


def _by_roles(table: Table) -> dict[str, tuple[object, ...]]:
    """What each column says by its header, so that Count on one sheet can match Catch on another."""
    said = {key: meaning(each.header) for key, each in table.columns.items()}
    return {key: (each.role, each.unit, each.factor, each.form) for key, each in said.items() if each.role or each.form}


def _like(table: Table, first: Table) -> Table:
    """With the keys that the first sheet has for the same things."""
    own, wanted = _by_roles(table), _by_roles(first)
    spare = {said: key for key, said in wanted.items() if key not in own}
    table = table.renamed({key: spare.pop(said) for key, said in own.items() if key not in wanted and said in spare})
    differing = sorted(_by_roles(table).keys() ^ wanted.keys())
    differing += [
        key
        for key in table.columns
        if key in first and table.columns[key].captions != first.columns[key].captions and label_of(table.header(key))
    ]
    if differing:
        header = (table if differing[0] in table else first).header(differing[0])
        raise InputError(
            f"{table.source} and {first.source} differ in the column {header}. Give both the same headers, or read "
            "one with --sheet."
        )
    return table


def _concatenated(tables: Mapping[str, Table]) -> Table:
    first = next(iter(tables.values()))
    source = first.source.partition(", sheet ")[0]
    limits.check(source, "rows", sum(map(len, tables.values())))
    columns, parts, skipped = dict[str, Column](), [], []
    for name, table in tables.items():
        parts.append(table.cells.set_axis([f"{row} of sheet {name}" for row in table.cells.index]))
        skipped += [replace(each, where=[f"{row} of sheet {name}" for row in each.where]) for each in table.skipped]
        for key, column in table.columns.items():
            merged = (
                *columns.get(key, replace(column, merged=())).merged,
                *(f"{row} of sheet {name}" for row in column.merged),
            )
            columns[key] = replace(columns.get(key, column), source=source, merged=merged)
    titles = tuple(dict.fromkeys(title for table in tables.values() for title in table.titles))
    return Table(pd.concat(parts), source, columns, titles, tuple(skipped))


def stacked(tables: Mapping[str, Table], given: Options) -> tuple[Table, list[str]] | None:
    """The table and the sheets in it, if the name of each says which day or release it is. A summary is left out."""
    said = {name: _said_by(name, given.across) for name in tables if not says(name, _SUMMARY)}
    found = {name: each for name, each in said.items() if each}
    if len(found) < max(len(said), 2) or len(kinds := {role for role, _ in found.values()}) > 1:
        return None
    if len({*found.values()}) < len(found):
        return None
    [role], first = kinds, tables[next(iter(found))]
    parts = {name: _like(tables[name], first) for name in found}
    has = roles.recognised(first, "catches").keys()
    if role not in has and not (role in TIMES and has & {"day", "start", "end", *(["date"] if role == "day" else [])}):
        column = Column(role, first.source, "d" if role == "day" else None)
        parts = {name: table.having(role, found[name][1], column) for name, table in parts.items()}
    return _concatenated(parts), list(found)
