"""`--where`: which rows belong to the trial."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.headers import key_of
from recapture.data.reading.cells.table import Table, plain_id, shared_codes
from recapture.data.reading.ledger import Account
from recapture.data.reading.timing.calendars import likely_orders
from recapture.errors import InputError, as_tuple, listed

Where = str | Iterable[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Condition:
    header: str
    equal: bool
    values: tuple[str, ...]  # any one will do

    def spelt(self) -> list[str]:
        return [f"{self.header}{'=' if self.equal else '!='}{value}" for value in self.values]

    def matches(self, table: Table, value: str) -> np.ndarray:
        """A date written year first matches that day in any spelling."""
        key, wanted = table.column(self.header, "--where"), plain_id(value)
        if not re.match(r"[0-9]{4}-", value) or not (day := dates.readings(value)[0]):
            return table.each(key, lambda text: plain_id(text) == wanted, bool)
        orders = [dates.ORDERS.index(order) for order in likely_orders(table.distinct(key)[1])]
        return table.each(key, lambda text: {dates.readings(text)[order] for order in orders} == {day}, bool)

    def passed(self, table: Table) -> np.ndarray:
        return np.any([self.matches(table, value) for value in self.values], axis=0) == self.equal


def conditions(where: Where, flag: str = "--where") -> tuple[Condition, ...]:
    if isinstance(where, Mapping):
        where = [f"{header}={value}" for header, values in where.items() for value in as_tuple(values)]
    found: dict[tuple[str, bool], Condition] = {}
    for text in as_tuple(where):
        if not (parts := re.fullmatch(r"\s*([^=]*?[^=!\s])\s*(!=|==?)(.*)", str(text), re.DOTALL)):
            raise InputError(f"{flag} is {text}. Write it as COLUMN=VALUE, or COLUMN!=VALUE.")
        key = key_of(parts[1]), parts[2] != "!="
        found[key] = Condition(parts[1], key[1], (*(found[key].values if key in found else ()), parts[3].strip()))
    return tuple(found.values())


def _check(condition: Condition, tables: Mapping[str, Table], account: Account) -> None:
    """A value that no row has is most likely a slip."""
    having = [table for table in tables.values() if table.find(condition.header)] or [tables["catches"]]
    for value, text in zip(condition.values, condition.spelt(), strict=True):
        if not any(condition.matches(table, value).any() for table in having):
            known = listed(dict.fromkeys(having[0].ids(having[0].column(condition.header, "--where"))))
            fault = f"--where {text}: no row of {having[0].source} has that value. The values are: {known}."
            if condition.equal:
                raise InputError(f"{fault} For several values, repeat --where.")
            account.doubts.append(f"{fault} So it left nothing out; check its spelling.")


def all_of(table: Table, passed: Iterable[np.ndarray]) -> np.ndarray:
    """Every row, if there is nothing to pass."""
    return np.all([np.ones(len(table), bool), *passed], axis=0)


def passing(table: Table, given: Iterable[Condition]) -> np.ndarray:
    """The conditions on other tables' columns are not this one's."""
    return all_of(table, (each.passed(table) for each in given if table.find(each.header)))


def filters(tables: dict[str, Table], given: Sequence[Condition], account: Account) -> dict[str, np.ndarray]:
    """The catches that pass, by column. The other tables are cut down here, and take their catches with them."""
    table, found = tables["catches"], dict[str, np.ndarray]()
    for condition in given:
        _check(condition, tables, account)
        for key in table.find(condition.header):
            if not any(value.startswith("#") for value in condition.values):
                table.refuse_error_cells(key)
            found[key] = found.get(key, True) & condition.passed(table)
    for kind, key in [("traps", "trap"), ("releases", "release")]:
        if kind in tables and not (passed := passing(tables[kind], given)).all():
            if key in table and key in tables[kind]:
                own, codes = shared_codes(table, tables[kind], [key])
                found[key] = found.get(key, True) & ~np.isin(own, np.setdiff1d(codes, codes[passed]))
            tables[kind] = tables[kind].keep(passed)
    if not (all_of(table, found.values()).any() and all(map(len, tables.values()))):
        said = listed(text for condition in given for text in condition.spelt())
        raise InputError(f"No row of {table.source} meets all of --where {said}. Leave out one of them.")
    return found
