"""`where` and `wild`: which rows hold the trial's marked insects, and which its wild ones."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.apply.times import WHEN
from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column, plain_id
from recapture.data.reading.cells.headers import PLACES
from recapture.data.reading.cells.table import Table, codes_of, is_repeat, shared_codes
from recapture.data.reading.recipe import Condition, Recipe
from recapture.errors import InputError, listed

_MANY = 0.1  # of the wild insects


def _matches(column: Column, value: str) -> np.ndarray:
    """A date written year first matches that day in any spelling."""
    if not re.match(r"[0-9]{4}-", value) or not (day := dates.readings(value)[0]):
        return column.among({plain_id(value)})
    orders = [dates.ORDERS.index(order) for order in dates.likely_orders(column.texts)]
    return column.each(lambda text: {dates.readings(text)[order] for order in orders} == {day}, bool)


def _passed(table: Table, condition: Condition, flag: str = "`where`") -> np.ndarray:
    column = table.get(table.key(condition.header, flag))
    return np.any([_matches(column, value) for value in condition.values], axis=0) == condition.equal


def _check(condition: Condition, tables: Mapping[str, Table], account: Account) -> None:
    """A value that no row has is most likely a slip."""
    having = [table for table in tables.values() if table.find(condition.header)] or [tables["catches"]]
    columns = [table.get(table.key(condition.header, "`where`")) for table in having]
    for value, text in zip(condition.values, condition.spelt(), strict=True):
        if not any(_matches(column, value).any() for column in columns):
            known = listed(dict.fromkeys(columns[0].ids))
            fault = f"`where` {text}: no row of {having[0].source} has that value. The values are: {known}."
            if condition.equal:
                raise InputError(f"{fault} For several values, repeat `where`.")
            account.doubts.append(f"{fault} So it left nothing out; check its spelling.")


def all_of(table: Table, passed: Iterable[np.ndarray]) -> np.ndarray:
    """Return every row, if there is nothing to pass."""
    return np.all([np.ones(len(table), bool), *passed], axis=0)


def passing(table: Table, given: Iterable[Condition]) -> np.ndarray:
    """Return the rows that meet the conditions on this table's columns."""
    return all_of(table, (_passed(table, each) for each in given if table.find(each.header)))


def filters(tables: dict[str, Table], given: Sequence[Condition], account: Account) -> dict[str, np.ndarray]:
    """Return the catches that pass, by column. The other tables are cut down here, and take their catches with them."""
    table, found = tables["catches"], dict[str, np.ndarray]()
    for condition in given:
        _check(condition, tables, account)
        for key in table.find(condition.header):
            if not any(value.startswith("#") for value in condition.values):
                table.get(key).refuse_error_cells()
            found[key] = found.get(key, True) & _passed(table, condition)
    for kind, key in [("traps", "trap"), ("releases", "release")]:
        if kind in tables and not (passed := passing(tables[kind], given)).all():
            if key in table and key in tables[kind]:
                own, codes = shared_codes(table, tables[kind], [key])
                found[key] = found.get(key, True) & ~np.isin(own, np.setdiff1d(codes, codes[passed]))
            tables[kind] = tables[kind].take(passed)
    if not (all_of(table, found.values()).any() and all(map(len, tables.values()))):
        said = listed(text for condition in given for text in condition.spelt())
        raise InputError(f"No row of {table.source} meets all of `where` {said}. Leave out one of them.")
    return found


def of_marked(table: Table, recipe: Recipe) -> tuple[Condition, ...]:
    """Return the conditions of `where`, and one that keeps the wild insects out of the counts."""
    if not recipe.wild:
        return recipe.where
    if len(recipe.wild) > 1:
        raise InputError("`wild` takes one column. For several of its values, repeat it with that column.")
    [wild] = recipe.wild
    key = table.key(wild.header, "`wild`")
    if "unmarked" in table and key not in table["unmarked"].keys:
        raise InputError(f"{table.source} has its wild insects in {table['unmarked'].header}. Leave out `wild`.")
    if (is_wild := _passed(table, wild)).all() or not is_wild.any():
        raise InputError(
            f"`wild` {listed(wild.spelt())} must hold for some rows of {table.source} and not for all. The values are: "
            f"{listed(dict.fromkeys(table.get(key).ids))}."
        )
    return *recipe.where, wild._replace(equal=not wild.equal)


def wild_rows(table: Table, recipe: Recipe, passed: Mapping[str, np.ndarray], account: Account) -> Table:
    """A condition that no wild insect meets, such as one on the colour of a mark, is about the marked ones alone."""
    is_wild = _passed(table, recipe.wild[0])
    others = {key: rows for key, rows in passed.items() if key not in table.find(recipe.wild[0].header)}
    if idle := [table.get(key).header for key, rows in others.items() if not (rows & is_wild).any()]:
        account.doubts.append(
            f"No wild insect meets `where` on {listed(idle)}, so that was applied to the marked ones alone. If it "
            "should hold for both, there are no wild insects to count: leave out `wild`."
        )
    return table.take(is_wild & all_of(table, (rows for rows in others.values() if (rows & is_wild).any())))


def _collections(used: Table, wild: Table, labels: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Number the rows of both tables by trap and time. Traps with only a distance go by their order."""
    keys = ["trap"] if "trap" in wild else [key for key in PLACES if key in wild]
    when = np.r_[used[WHEN].figures, wild[WHEN].figures]
    codes = codes_of(np.concatenate(shared_codes(used, wild, [*keys, *labels])), when)
    if not {"trap", "y", "lat"} & {*keys}:
        side = np.arange(codes.size) < len(used)
        codes = codes_of(codes, pd.Series(codes).groupby([codes, side]).cumcount().to_numpy())
    return codes[: len(used)], codes[len(used) :]


def wild_catches(wild: Table, used: Table, is_dated: bool, recipe: Recipe, account: Account) -> np.ndarray:
    """Return the wild catch for each row that is `used`. Releases that share a collection each get the whole of it."""
    apart = {key: (wild.get(key), used.get(key)) for key in wild.find(recipe.by or "")}
    apart |= {"release": (wild["release"], used["release"])} if "release" in wild else {}
    labels = [key for key, (theirs, own) in apart.items() if theirs.values <= own.values]
    if is_dated and "release" in wild:
        labels = [key for key in labels if key != "release"]
    (own, theirs), count = _collections(used, wild, labels), wild["count"].counts()
    found = pd.Series(count).groupby(theirs).sum(min_count=1).reindex(own).to_numpy(copy=True)
    # Parts of one catch are added up later, so only the first holds it.
    is_first = ~is_repeat(codes_of(own, *(column.ids for _, column in apart.values())))
    is_absent, is_lost = ~np.isin(own, theirs) & is_first & (recipe.missing != "not-run"), ~np.isin(theirs, own)
    found[is_absent], found[~is_first] = 0, np.nan
    total, lost = int(np.nansum(count)), int(np.nansum(count[is_lost]))
    zeros = f" The {is_absent.sum():,} collections that have no such row caught none." if is_absent.any() else ""
    account.notes.append(f"Rows with {listed(recipe.wild[0].spelt())} hold {total - lost:,} wild insects.{zeros}")
    if lost:
        (account.doubts if lost > _MANY * total else account.notes).append(
            f"Another {lost:,} wild insects were left out: their trap or their time is not one of the trial's (row "
            f"{listed(wild.rows.labels(is_lost), 5)})."
        )
    return found
