"""Units and multipliers outside a header: in a sentence that names the column, or in a column of their own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import (
    INSECTS,
    LENGTHS,
    RELEASE,
    RELEASED,
    SECTION,
    TIMES,
    TRAP,
    UNIT,
    meaning,
    says,
)
from recapture.data.reading.cells.units import DAYS, METRES, measures_in, plain, step_of, unit_of, without_multiplier
from recapture.data.reading.guess.draft import Draft, TableDraft
from recapture.data.reading.guess.totals import REMARKS
from recapture.data.reading.recipe import role_name
from recapture.errors import InputError

# Only these may stand between the subject and its unit, or follow the unit. Another word makes it about something else.
_PLAIN_WORDS = (
    f"(?:{RELEASE})(?: [a-z]+)??|{TRAP}s?|are|is|were|was|all|and|given|(?:measured|paced|taped)(?: out| off)?|"
    "expressed|recorded|reported|shown|below|east|north|of|the|from|to|after|since|point|site|est[a-z]*|sont|son|"
    "sao|se|for?a[mn]|medid[a-z]+|dad[ao]s|expres[a-z]+|donnees|exprimees|mesurees|indi[cq][a-z]+|al?|au|ao|de[ls]?|"
    "d[ou]|l[ae]s?|el|desde|depuis|partir|p[ou]nto"
)
_BEGINNING = rf"(?:^|[.,;:(|-] ?|\b(?:all|the|traps?|grid|las|as|les|todas|toutes|(?:{UNIT}) (?:of|des?|das?)) )"
_OBJECTS = r"to|from|of|between|above|for|al?|au|ao|de[ls]?|d[aou]|entre|ate|hasta|jusqu"  # each leads to another thing
_NOT_INSECTS = r"g|grams?|kg|mg|ml|l|lit(?:re|er)s?|cups?|box(?:es)?|bags?|cages?|pots?|tubes?|percent"
_MOST_REMARKS = 50


class Measure(NamedTuple):
    roles: tuple[str, ...]
    subject: str  # the words by which a sentence speaks of it
    units: Mapping[str, float]
    role: str  # of a column of units
    undo: str


LENGTH = Measure(
    LENGTHS,
    "dist(?:ances?|ancias?)?|coord[a-z]*|positions|posic[io]+n?es|x (?:and|y|et?) y",
    METRES,
    "unit",
    "`unit='m'`",
)
TIME = Measure(TIMES[:3], "times?|tiempos?|tempos?|temps", DAYS, "time_unit", "`time_unit='d'`")


def _ends_plainly(after: str) -> bool:
    """Return whether the text after a unit leaves it the column's: it has no figure, and leads to no other thing."""
    clause = re.sub(rf"{RELEASE} [a-z]+", "", re.split(r"[.,;(|]|\band\b", after)[0])
    other = re.search(rf"\b(?:{_OBJECTS})\b.*?\b(?!(?:{_PLAIN_WORDS})\b)[a-z]", clause)
    return not (other or re.match(r"[)\]]? ?[:=|]? ?[0-9]|/", after))


def _in_sentences(own: TableDraft, column: Column, measure: Measure) -> Iterator[str]:
    """Yield the unit of Distances are in feet; Traps at 10, 50 and 100 ft; or Sections of 20 m."""
    subject = rf"{_BEGINNING}(?:{measure.subject})" + (rf"|^(?:{UNIT})" if measure is LENGTH else "")
    link = r"(?: (?:in|en|em) |(?: ?[(:=|\[])+ ?(?:in )?)"
    statement = rf"(?:{subject})(?: (?:{_PLAIN_WORDS}))*{link}(?!yard\b|foot\b)(?P<unit>[a-z]+)"
    remarks = (text for each in own.table.unused(REMARKS) for text in each.texts[:_MOST_REMARKS])
    of_all = [text for text in map(plain, remarks) if re.fullmatch(r"(all )?distances (are )?in [a-z]+\.?", text)]
    captions = [text for each in own.table.roles.values() for text in each.captions]  # a title may pass for one
    for text in (*map(plain, (*own.texts, *captions)), *of_all):
        units = [unit_of(each["unit"]) for each in re.finditer(statement, text) if _ends_plainly(text[each.end() :])]
        if units and (converted := re.search(r"\bconvert[a-z]+ (?:to|into|a|en|em|para) ([a-z]+)", text)):
            units = [unit_of(converted[1])]
        for numbers, unit, after in measures_in(text):
            is_from_release = re.match(rf" (from|after|since|de[a-z]*|d[ou]|apos|apres)\b.{{0,20}}{RELEASE}", after)
            is_whole_list = (
                numbers == column.values and _ends_plainly(after) and not says(text, "h[au]ng|heights?|altura")
            )
            if len(numbers) > 1 and numbers <= column.values and (is_from_release or is_whole_list):
                units.append(unit)
            elif says(text, SECTION) and column.says(SECTION) and measure is LENGTH and step_of(unit):
                yield f"{min(numbers)} {unit}"
        yield from (str(unit) for unit in units if unit in measure.units)


def _column_of_units(own: TableDraft, column: Column, measure: Measure) -> Column | None:
    """Return one that is named for this measure, or a plain `unit` that follows it or could be of nothing else."""
    keys, measured = (
        list(own.raw.columns),
        {column.key, *(x for each in own.table.playing(*measure.roles) for x in each.keys)},
    )
    for each in own.table.unused(f"(?:{measure.subject})?(?:{UNIT})(?:{measure.subject})?"):
        if {*map(unit_of, filter(None, each.texts))} <= {*measure.units}:
            is_alone = not any(x.holds_numbers for x in own.table.unused()) and not any(map(str.isupper, each.texts))
            if not re.fullmatch(UNIT, each.name) or keys[keys.index(each.key) - 1] in measured or is_alone:
                return each
    return None


def is_stated(own: TableDraft, column: Column, measure: Measure) -> bool:
    return bool(_column_of_units(own, column, measure) or any(_in_sentences(own, column, measure)))


def stated(own: TableDraft, measure: Measure) -> None:
    """Give the columns whose headers name no unit the one that the table states elsewhere."""
    for column in own.table.playing(*measure.roles):
        if column.unit or not column.keys or column.says("days?|dias?|jours?"):
            continue
        if measure.role not in own.named and (units := _column_of_units(own, column, measure)):
            own.assign(measure.role, units, reason=f"{units.header} gives the unit of {column.header}")
        elif measure.role not in own.table and (found := {*_in_sentences(own, column, measure)}):
            if len(found) > 1:
                flag = "`unit`" if measure is LENGTH else "`time_unit`"
                raise InputError(
                    f"{column.source}: the text around the table gives {column.header} several units. Give {flag}."
                )
            _choose(own, column, found.pop(), f"The text around {column.source} gives", measure.undo)


def _choose(own: TableDraft, column: Column, unit: str, source: str, undo: str) -> None:
    reason = "" if unit in ("m", "d", "1m") else f"{source} {column.header} the unit {unit}"
    own.draft.choose(f"units.{role_name(own.kind, str(column.role))}", unit, reason, undo)


def of_released(own: TableDraft) -> None:
    """Take a multiplier from a title such as Numbers released are in thousands."""
    for column in own.table.playing("released") if own.given.released is None else ():
        if (unit := meaning(column.header).unit) and says(unit, _NOT_INSECTS):
            raise InputError(
                f"{column.source}: {column.header} is not a number of insects. Give that with `released=N`."
            )
        said = (
            rf"\b{RELEASED}(?: (?:{INSECTS}|{_PLAIN_WORDS}|per|each))*[:,]?(?: \|)? ?(?P<rest>(?:\(|\b(?:in|en|em) |"
            r"x)[^.,;|]*)"
        )
        phrases = (
            x["rest"]
            for text in own.texts
            if (x := re.search(said, plain(text))) and not re.match(r"\([0-9]", x["rest"])
        )
        factors = {
            factor for rest, factor in map(without_multiplier, phrases) if factor >= 1000 and not rest.strip("() ")
        }
        if len(factors) == 1 and column.factor == 1 and not (column.figures == max(factors)).any():
            _choose(own, column, f"x{max(factors):.0f}", f"The text around {column.source} gives", "`released=N`")


def of_all_tables(tables: Sequence[TableDraft], draft: Draft) -> None:
    """Coordinates that name no unit have that of the others."""
    lengths = [(own, column) for own in tables for column in own.table.playing(*LENGTHS)]
    step, said = step_of(draft.given.unit or ""), [meaning(column.header).unit for _, column in lengths]
    if step and said and all(unit in METRES and unit != step[1] for unit in said):
        column = lengths[0][1]
        raise InputError(
            f"{column.source}: `unit` is {draft.given.unit}, but a header is {column.header}. Leave out `unit`."
        )
    coordinates = [(own, each) for own, each in lengths if each.role != "distance" or own.kind == "unexamined"]
    sources = (
        coordinates if any(each.unit for _, each in coordinates) or "unexamined" not in draft.recipe.sheets else lengths
    )
    units = {f"{each.factor:g}{each.unit}" if each.factor != 1 else str(each.unit) for _, each in sources if each.unit}
    for own, column in lengths:
        if column.unit or "unit" in own.table:
            continue
        if (own, column) in coordinates and len(units) == 1:
            _choose(own, column, min(units), "The other coordinates give", "`unit='m'`")
        elif column.says(SECTION):
            raise InputError(
                f"{column.source}: {column.header} counts sections, and their length is not known. Give it as in "
                "`unit='20m'`. If the numbers are metres, give `unit='m'`."
            )
