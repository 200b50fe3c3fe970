"""From a column of counts for each day, trap or arm to a row for each."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from recapture.data import limits
from recapture.data.reading.cells.headers import form_of, says
from recapture.data.reading.cells.labels import TOTAL, Label, label_of
from recapture.data.reading.cells.table import Column, Table
from recapture.data.reading.ledger import Account
from recapture.data.reading.options import Options
from recapture.errors import InputError, listed

PART = "column"  # the key that says which of several joined columns, or replicates, a count came from
SOURCE_ROW = "\0row"  # hidden: the row that several counts share
_KEYS = {"replicate": PART}
_ROLES = {"direction": "bearing", "sex": "kind", "replicate": "part", "colour": None}
_HOLDS = {
    "replicate": "counts. --by column would keep them apart",
    "sex": "one sex's counts. --by sex would keep them apart",
    "direction": "the counts of one direction",
}


def _identity(label: Label) -> tuple[tuple[str, str], ...]:
    return tuple(sorted((part, value) for part, value in label.items() if part not in ("mark", "doubtful")))


def _as_intervals(labels: Mapping[str, Label]) -> dict[str, Label]:
    """Days 1-3 and 4-6 are from 0 to 3 and from 3 to 6, as are 0-3 and 3-6."""
    spans = sorted(
        {(float(each["from"].replace(",", ".")), float(each["day"].replace(",", "."))) for each in labels.values()}
    )
    is_inclusive = len(spans) > 1 and all(later[0] == earlier[1] + 1 for earlier, later in pairwise(spans))
    found = {}
    for key, label in labels.items():
        start = max(float(label["from"].replace(",", ".")) - is_inclusive, 0)
        others = {part: value for part, value in label.items() if part not in ("from", "day")}
        found[key] = others | {"start": f"{start:g}", "end": label["day"]}
    return found


def usable(labels: Mapping[str, Label]) -> dict[str, Label]:
    """A range of days among single ones is left out, and then earns the doubt of `overlooked`."""
    single = {key: label for key, label in labels.items() if "from" not in label}
    return single or _as_intervals(labels)


def _with_label(long: Table, part: str, labels: Collection[Label], rows: int, given: Options) -> Table:
    units = (
        {label.get("unit") or given.time_unit or "" for label in labels} if part in ("day", "start", "end") else {""}
    )
    values = [label[part] if len(units) == 1 else f"{label[part]} {label.get('unit') or 'd'}" for label in labels]
    unit = next(iter(units)) if len(units) == 1 else "d"
    key = _KEYS.get(part, part)
    column = Column(key, long.source, unit or None, own=part in _ROLES, role=_ROLES.get(part, part))
    if key in long and part in _ROLES:
        long = long.renamed({key: f"{key} of the row"})
    return long.having(key, np.repeat(np.array(values, object), rows), column)


def lengthened(table: Table, labels: Mapping[str, Label], form: str | None, given: Options, account: Account) -> Table:
    """`form` is what the counts are, if not numbers of insects. Columns of wild insects give the column unmarked."""
    marked = {key: label for key, label in labels.items() if label.get("mark") != "wild"}
    wild = {_identity(label): key for key, label in labels.items() if key not in marked}
    if not marked:
        raise InputError(
            f"{table.source} has columns of wild insects only. Name the marked with --column count=HEADER."
        )
    parts = [part for part in next(iter(marked.values())) if part not in ("mark", "unit", "doubtful")]
    if len({*map(_identity, marked.values())}) < len(marked):
        raise InputError(
            f"{table.source} has two columns for one {' and '.join(parts)}. Add them up, or remove one. If a row above "
            "the header tells them apart, head them as in day 1 male, or give each a release, a sex or a replicate."
        )
    limits.check(table.source, "rows", len(table) * len(marked))
    counts = [table.counts(key) if form in (None, "cumulative") else table.numbers(key) for key in marked]
    holds = "; and ".join(_HOLDS.get(part, f"one {part}'s counts") for part in parts if part != "start")
    names = (" ".join([*table.columns[key].captions[-1:], table.header(key)]) for key in marked)
    account.ledger.add(
        "columns",
        f"The columns {listed(names if len(parts) > 1 else map(table.header, marked), 4)} each hold "
        + holds.replace("one end's", "one interval's")
        + ".",
        rows=len(table) * (len(marked) - 1),
    )
    long = table.without(labels).having(SOURCE_ROW, np.arange(len(table)))
    long = long.keep(np.tile(np.arange(len(table)), len(marked)))
    column = Column("count", table.source, own=False, role="count", form=form)
    long = long.having("count", np.concatenate(counts), column)
    if wild:
        keys = [wild.get(_identity(label)) for label in marked.values()]
        others = [np.full(len(table), np.nan) if key is None else table.numbers(key, strict=False) for key in keys]
        long = long.having(
            "unmarked", np.concatenate(others), replace(column, header="unmarked", role="unmarked", form=None)
        )
    elif "unmarked" in long:  # it is the whole row's, and must count once
        once = np.where(np.arange(len(long)) < len(table), long.cells["unmarked"].to_numpy(object), 0)
        long = long.having("unmarked", once)
    for part in parts:
        long = _with_label(long, part, marked.values(), len(table), given)
    if any(label.get("doubtful") == "occasion" for label in marked.values()):
        long = long.annotated(
            time_fault=f"{table.source}: the columns {listed(map(table.header, marked), 4)} may not be days after "
            "release, going by their caption. If they are, give --across day."
        )
    return long


def overlooked(table: Table) -> Iterator[str]:
    """Of a table with columns for days."""
    repeated = [key for key in table.unused if table.columns[key].captions and len(table.find(table.header(key))) > 1]
    keys = [key for key in table.unused if re.search("[0-9]", table.header(key)) or key in repeated]
    keys = [key for key in keys if table.holds_numbers(key) and not form_of(table.header(key))[0]]
    keys = [key for key in keys if "total" not in (label_of(table.header(key)) or ())]
    if keys := [key for key in keys if not says(table.header(key), TOTAL)]:
        yield (
            f"Columns that look like further counts were left out: {listed(map(table.header, keys))}. "
            "If they are, head each with just its day or its whole date, as the others are."
        )
