"""Units that stand outside a header: in a title, a remark or a column of their own."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from recapture.data.reading.cells.headers import LENGTHS, SECTION, TIMES, UNIT, letters_of, says
from recapture.data.reading.cells.table import Table
from recapture.data.reading.cells.units import DAYS, METRES, measures_in, plain, step_of, unit_of
from recapture.data.reading.ledger import Account
from recapture.errors import InputError

# Only these may stand between the subject and its unit. Any other word makes it the distance to something else.
_PLAIN_WORDS = (
    "are|is|were|was|all|given|measured|expressed|recorded|shown|of|the|traps?|from|after|since|release|point|site|"
    "estan|estao|sont|son|sao|medidas|dadas|donnees|exprimees"
)
_REMARKS = "notes?|remarks?|comments?|observa[a-z]+|obs|notas?|remarques?"
_MOST_REMARKS = 50


class _Measure(NamedTuple):
    roles: tuple[str, ...]
    subject: str  # the words by which a sentence speaks of it
    units: Mapping[str, float]
    flag: str


LENGTH = _Measure(LENGTHS, f"dist[a-z]*|coord[a-z]*|positions?|posi[cs][a-z]*|{UNIT}", METRES, "--unit")
TIME = _Measure(TIMES[:3], "times?|tiempos?|tempos?|temps", DAYS, "--time-unit")


def is_section(header: str) -> bool:
    return says(header, SECTION.pattern)


def _texts(table: Table) -> Iterator[str]:
    yield from table.titles
    for key in table.unused_named(_REMARKS):
        yield from table.distinct(key)[1][:_MOST_REMARKS]


def _in_sentences(table: Table, key: str, measure: _Measure) -> Iterator[tuple[float, str]]:
    """As in Distances are in feet; Traps at 10, 50 and 100 ft; or Sections of 20 m. Each is a step and its unit."""
    statement = re.compile(
        rf"(?:^|[.,;:(] ?|\b(?:all|the|traps?|las|as|les|todas|toutes) )(?:{measure.subject})(?: (?:{_PLAIN_WORDS}))*"
        r"(?: (?:in|en|em) | ?[(:=\[] ?(?:in )?)([a-z]+)\b(?![)\]]? ?[:=]? ?[0-9])"
    )
    for text in map(plain, _texts(table)):
        units = [unit_of(each[1]) for each in statement.finditer(text)]
        for numbers, unit in measures_in(text):
            if len(numbers) > 1 and numbers <= {*table.cells[key].iloc[:2000].map(str).str.removesuffix(".0")}:
                units.append(unit)
            elif is_section(text) and is_section(table.header(key)) and (step := step_of(f"{min(numbers)} {unit}")):
                yield step
        yield from ((1.0, str(unit)) for unit in units if unit in measure.units)


def _column_of_units(table: Table, key: str, measure: _Measure) -> str | None:
    """It is named for this measure, or is a plain column unit that follows this one."""
    own = [each for each, column in table.columns.items() if column.own]
    for each in table.unused_named(f"(?:{measure.subject})?(?:{UNIT})(?:{measure.subject})?"):
        before = own[own.index(each) - 1]
        follows = before == key or table.columns[before].role in measure.roles
        is_bare = re.fullmatch(UNIT, letters_of(table.header(each)))
        if (follows or not is_bare) and {*map(unit_of, filter(None, table.distinct(each)[1]))} <= {*measure.units}:
            return each
    return None


def is_stated(table: Table, key: str, measure: _Measure) -> bool:
    return bool(_column_of_units(table, key, measure) or any(_in_sentences(table, key, measure)))


def with_stated_units(table: Table, measure: _Measure, account: Account) -> Table:
    """The columns whose headers name no unit get the one that the table states elsewhere."""
    bare = [key for key in measure.roles if key in table and not table.columns[key].unit]
    base, columns = next(iter(measure.units)), {key: _column_of_units(table, key, measure) for key in bare}
    for key in (key for key in bare if not says(table.header(key), "days?|dias?|jours?")):
        if column := columns[key]:
            factors = table.each(column, lambda text: measure.units.get(unit_of(text) or "", np.nan), float)
            table = table.having(key, table.numbers(key) * factors).described(key, unit=base, factor=1.0)
            table = table.described(column, role="unit")
            account.notes.append(f"{table.header(key)} was converted from the units in {table.header(column)}.")
        elif len(stated := {*_in_sentences(table, key, measure)}) > 1:
            raise InputError(
                f"{table.source}: the text around the table gives {table.header(key)} several units. "
                f"Give {measure.flag}."
            )
        elif stated:
            [(step, unit)] = stated
            table = table.described(key, unit=unit, factor=step * table.columns[key].factor)
            account.notes.append(f"The text around the table gives {table.header(key)} the unit {unit}.")
    return table
