"""Counts that stand in several columns, or as means, shares or running totals, as one number of insects a row."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import PLACES
from recapture.data.reading.cells.labels import Label
from recapture.data.reading.cells.numbers import rounding_of
from recapture.data.reading.cells.table import Table, codes_of, fixed_by, is_repeat
from recapture.data.reading.recipe import Recipe
from recapture.errors import InputError, listed

AS_NUMBERS = "If each is a number of insects all the same, give `count_as='number'`."
PART = "column"  # the header of the column that says which of several joined columns, or replicates, a count came from
# Roles of a table that was wide: the row that several counts share, and the label of each count's column
SOURCE_ROW, SEX, COLOUR, REPLICATE = "_row", "_sex", "_colour", "_replicate"
_ROLES = {"direction": "bearing", "sex": SEX, "colour": COLOUR, "replicate": REPLICATE}
_HOLDS = {
    "replicate": "counts. `by` column would keep them apart",
    "sex": "one sex's counts. `by='sex'` would keep them apart",
    "direction": "the counts of one direction",
    "end": "one interval's counts",
}


def _identity(label: Label) -> tuple[tuple[str, str], ...]:
    return tuple(sorted((part, value) for part, value in label.items() if part != "mark"))


def _with_label(long: Table, part: str, labels: Collection[Label], recipe: Recipe) -> Table:
    units = {x.get("unit") or recipe.time_unit or "" for x in labels} if part in ("day", "start", "end") else {""}
    values = [label[part] if len(units) == 1 else f"{label[part]} {label.get('unit') or 'd'}" for label in labels]
    key, role = PART if part == "replicate" else part, _ROLES.get(part, part)
    cells, unit = np.repeat(np.array(values, object), len(long) // len(labels)), units.pop() if len(units) == 1 else "d"
    column = Column.from_values(key, long.source, cells, long.rows, role=role, unit=unit or None)
    if part in _ROLES:  # `by` and `where` can name it
        long = replace(long, columns={**long.columns, key: (column := replace(column, keys=(key,)))})
    return long.having(**{role: column})


def lengthened(table: Table, labels: Mapping[str, Label], recipe: Recipe, account: Account) -> Table:
    """Return a row for each column of counts. Columns of wild insects give the role unmarked."""
    marked = {table.columns[key]: label for key, label in labels.items() if label.get("mark") != "wild"}
    wild = {_identity(label): table.columns[key] for key, label in labels.items() if label.get("mark") == "wild"}
    if not marked:
        raise InputError(
            f"{table.source} has columns of wild insects only. Name the marked with `columns={{'count': 'HEADER'}}`."
        )
    parts, size = [part for part in next(iter(marked.values())) if part not in ("mark", "unit")], len(table)
    if len({*map(_identity, marked.values())}) < len(marked):
        raise InputError(
            f"{table.source} has two columns for one {' and '.join(parts)}. Add them up, or remove one. If a row above "
            "the header tells them apart, head them as in day 1 male, or give each a release, a sex or a replicate."
        )
    limits.check(table.source, "rows", size * len(marked))
    holds = "; and ".join(_HOLDS.get(part, f"one {part}'s counts") for part in parts if part != "start")
    names = (" ".join([*each.captions[-1:] * (len(parts) > 1), each.header]) for each in marked)
    account.enter("columns", f"The columns {listed(names, 4)} each hold {holds}.", rows=size * (len(marked) - 1))
    source_row, are_whole = np.tile(np.arange(size), len(marked)), recipe.count_as in (None, "number", "cumulative")
    long = replace(table, columns={key: x for key, x in table.columns.items() if key not in labels}).take(source_row)
    counts = np.concatenate([each.counts() if are_whole else each.numbers() for each in marked])
    long = long.having(**{"count": counts, SOURCE_ROW: source_row})
    if wild:
        others = (wild.get(_identity(label)) for label in marked.values())
        long = long.having(unmarked=np.concatenate([x.figures if x else np.full(size, np.nan) for x in others]))
    for part in parts:
        long = _with_label(long, part, marked.values(), recipe)
    if "unmarked" in table and not wild:  # it is the whole row's, and counts once in each group
        groups = codes_of(source_row, *(long.get(key).codes for key in long.find(recipe.by or "")))
        long = long.having(unmarked=long["unmarked"].holding(np.where(is_repeat(groups), 0, long["unmarked"].figures)))
    return long


def _multiplied(count: Column, scale: np.ndarray | float, fault: str) -> Column:
    values = count.numbers()
    count.refuse(abs(values * scale - np.round(values * scale)) > rounding_of(values) * scale, fault)
    return count.holding(np.round(values * scale))


def _from_means(table: Table, account: Account) -> Column:
    if "effort" not in table:
        raise InputError(
            f"{table.source}: {table['count'].header} holds means, and the number of traps behind each is not known. "
            f"Name its column with `columns={{'effort': 'HEADER'}}`, or add one, headed number of traps. {AS_NUMBERS}"
        )
    count, effort = table["count"], table["effort"]
    account.notes.append(f"{count.header} holds means, so each count is that times {effort.header}, rounded.")
    fault = (
        f"Times {effort.header}, that is no whole number of insects, so it is a mean over something else too. Give the "
        "numbers caught, or name the number of catches behind each mean with `columns={'effort': 'HEADER'}`."
    )
    return _multiplied(count, np.nan_to_num(effort.numbers(), nan=1.0), fault)


def _from_shares(table: Table, recipe: Recipe, account: Account) -> Column:
    count, whole = table["count"], 100 if recipe.count_as == "percent" else 1
    released = table["released"].numbers(whole=True) if "released" in table else np.nan
    released = float(recipe.released) if isinstance(recipe.released, int | float) else released
    need = "and how sure a result is depends on the numbers caught"
    if abs(np.nansum(count.numbers()) / whole - 1) < 0.02:
        raise InputError(
            f"{table.source}: {count.header} holds shares of the whole catch, {need}. Give those. {AS_NUMBERS}"
        )
    if np.isnan(released).any():
        raise InputError(
            f"{table.source}: {count.header} holds shares, {need}. If they are shares of those released, give "
            f"`released=N`. Otherwise give the numbers themselves. {AS_NUMBERS}"
        )
    account.notes.append(f"{count.header} was taken as a share of those released, and each count worked out from it.")
    fault = "Of those released, that is no whole number of insects. Check their number, or give the numbers caught."
    return _multiplied(count, released / whole, fault)


def as_numbers(table: Table, recipe: Recipe, account: Account) -> Table:
    """Return the table with numbers of insects for counts. Running totals stay until their times are known."""
    if recipe.count_as == "mean":
        table = table.having(count=_from_means(table, account))
    elif recipe.count_as in ("percent", "proportion"):
        table = table.having(count=_from_shares(table, recipe, account))
    if (factor := table["count"].factor) != 1:
        account.notes.append(
            f"Each count was multiplied by {factor:,g}, as its header says, but not with `count_as='number'`."
        )
    for column in table.playing("multiplier"):
        factors, count = column.numbers(), table["count"].counts()
        column.refuse(~(factors > 0) & (count > 0), "A multiplier must be above 0.")
        account.notes.append(f"Each count was multiplied by {column.header}. The intervals take all those as counted.")
        table = table.having(count=table["count"].holding(np.round(count * np.nan_to_num(factors))))
    return table


def rises(table: Table, when: np.ndarray | None, idle: Sequence[Column]) -> np.ndarray:
    """Return each count less the one before it at its trap; NaN for the first. Without times, they run by distance.

    `idle` are the columns without a role. Those that tell apart the rows of one visit give series of their own.
    """
    labels = table.playing(SEX, COLOUR, REPLICATE)
    if when is None:
        series, when = (
            table.codes("release"),
            table["distance"].figures if "distance" in table else np.full(len(table), np.nan),
        )
    else:
        is_wide = SOURCE_ROW in table and not all(each.keys for each in table.playing("day", "date", "end"))
        series = table.codes("trap", "release", *PLACES[: 3 if "trap" in table else 5], *[SOURCE_ROW] * is_wide)
        if is_repeat(visits := codes_of(series, when)).any():
            varying = (x.id_codes for x in (*labels, *(() if is_wide else idle)) if fixed_by(x.id_codes, visits) < 1)
            series = codes_of(series, *varying)
    rows = pd.DataFrame({"series": series, "when": when, "count": table["count"].numbers(True, False)})
    rows = rows.dropna().sort_values("when", kind="stable")
    return rows.groupby("series")["count"].diff().reindex(range(len(table))).to_numpy()


def from_running_totals(table: Table, steps: np.ndarray, kept: np.ndarray, account: Account) -> Table:
    """Return the table with each running total as the catch since the one before. `steps` are its `rises`."""
    column = table["count"]
    column.refuse((steps < 0) & kept, f"A running total cannot fall. Correct it. {AS_NUMBERS}")
    count = column.numbers(True, False)
    sentence = (
        f"{column.header} holds running totals, so each catch is its rise since the row before. That leaves out "
        "{insects} insects that were counted again."
    )
    account.enter("running_total", sentence, rows=0, insects=-np.nansum((count - steps)[kept]))
    return table.having(count=column.holding(np.where(np.isnan(steps) | ~kept, count, steps)))
