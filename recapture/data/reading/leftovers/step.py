"""The step after roles: whatever was left over and could change the reading is used, or stops it."""

from recapture.data.reading.cells.table import Table
from recapture.data.reading.layout.roles import Named
from recapture.data.reading.ledger import Account
from recapture.data.reading.leftovers import (
    derived_counts,
    efforts,
    lengths,
    multipliers,
    numbers_released,
    time_columns,
)
from recapture.data.reading.leftovers.stated_units import LENGTH, with_stated_units
from recapture.data.reading.options import Options


def with_leftovers(table: Table, kind: str, named: Named, given: Options, account: Account) -> Table:
    """`table` has its roles."""
    numbers_released.refuse_other_measures(table, given)
    table = multipliers.of_released(table)
    if given.dimension == 1:
        table = lengths.on_a_line(table, named, given)
    table = with_stated_units(table, LENGTH, account)
    if given.dimension == 2 and kind != "releases":
        table = lengths.with_bearings(table, kind, named)
    if kind != "traps":
        table = time_columns.from_leftovers(table, kind, named, given, account)
    if kind != "releases" and "effort" not in table and "effort" not in named and not given.individuals:
        table = efforts.from_leftovers(table, given)
    if kind == "catches":
        table = multipliers.of_counts(derived_counts.as_numbers(table, given, account), named, given, account)
        table = numbers_released.with_a_release_a_row(table, named, given, account)
    return table
