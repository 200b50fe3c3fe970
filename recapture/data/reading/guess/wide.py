"""Finding several columns of counts: one for each day, trap, distance or arm of a cross."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.column import Column, plain_id
from recapture.data.reading.cells.headers import PLACES, SINCE_RELEASE, TIMES, form_of, meaning
from recapture.data.reading.cells.labels import REPLICATE, TOTAL, Label, label_of, numbered_by
from recapture.data.reading.cells.table import Table
from recapture.data.reading.cells.units import DAYS, measures_in, plain, words_of
from recapture.data.reading.guess.counts import is_sum
from recapture.data.reading.guess.roles import Roles
from recapture.errors import InputError, listed

Labels = dict[Column, Label]
_DETAILS = {"mark", "unit", "from", "doubtful"}  # parts of a label that do not tell one layout from another
_OF_TIME = {"day", "date"}
_TIME_UNITS = "hours?|weeks?|minutes|horas|semanas|heures|semaines"
_BY_TITLE = re.compile(
    rf"(?:^|(?:by|per|each|por|par) )(?:{REPLICATE})$|(?<![0-9] )\b(?:{_TIME_UNITS}) (?:{SINCE_RELEASE})\b|"
    rf"^(?:time (?:in )?)?(?:h|{_TIME_UNITS})$"
)


def _by_titles(table: Table) -> Label | None:
    """A title is weaker evidence than a caption, so it must say outright what the columns are."""
    headers = {each.header for each in table.columns.values() if each.header.replace(".", "").isdigit()}
    for numbers, unit, _ in (each for title in table.titles for each in measures_in(plain(title))):
        if len(numbers) > 1 and (numbers <= headers if unit in DAYS else numbers == headers):
            return {"role": "day" if unit in DAYS else "distance", "unit": unit}
    found = (_BY_TITLE.search(words_of(title)) for title in table.titles)
    return next((numbered_by(each[0]) for each in found if each), None)


def _numbered(label: Label, context: Label | None) -> Label:
    """Return what the context makes of a label that is a bare number."""
    number, rest = label["number"], {part: value for part, value in label.items() if part != "number"}
    role, unit = (context or {}).get("role", "day"), (context or {}).get("unit", "")
    if role in ("day", "occasion"):
        is_day = float(number.replace(",", ".")) < 1000 or unit
        doubt = {"doubtful": role} if context is None or role == "occasion" else {}
        return rest | {"day": number, "unit": unit} | doubt if is_day else {}
    if role == "date":
        return {"date": f"{number} {(context or {}).get('month', '')}".strip()}
    return {role: f"{number} {unit}".strip()}


def _own_label(column: Column, trap_ids: Collection[str], across: str | None) -> Label | None:
    """Return the label of a column's header alone, or None if it holds no counts."""
    header = column.header
    if plain_id(header) in trap_ids:
        return {"trap": header}
    if (label := label_of(header)) is not None:
        if "replicate" in label and across in ("trap", "release"):
            return {across: header}
        return dict.fromkeys(label, header) if label.keys() in [{"trap"}, {"release"}] else label
    if (role := meaning(header).role) in ("count", "unmarked"):
        return {"mark": "wild"} if role == "unmarked" else {}
    return (
        {across: header} if across in ("trap", "release", "replicate") and not role and column.holds_numbers else None
    )


def _label(column: Column, trap_ids: Collection[str], across: str | None, fallback: Label | None) -> Label | None:
    """Return the label of a column's header and captions, each of which may say what the numbers below it are."""
    if (own := _own_label(column, trap_ids, across)) is None:
        return None
    label, context = Label(), None
    captions = [({"trap": text} if plain_id(text) in trap_ids else label_of(text), text) for text in column.captions]
    for part, text in [*captions, (own, "")]:
        if part is None:
            context = numbered_by(text) or context
        else:
            label |= _numbered(part, {"role": across} if across else context or fallback) if "number" in part else part
    return label


def _layouts(labels: Labels) -> list[tuple[frozenset[str], Labels]]:
    """Return the columns whose labels have the same parts, the largest such set first.

    A caption over all the columns, such as the date of the trial, does not tell them apart, and is no part.
    """
    labels = {column: label for column, label in labels.items() if label and "total" not in label}
    own = {part for column in labels for part in label_of(column.header) or {}} | _DETAILS
    own |= {"day", "date", "distance", "replicate", "trap", "direction", "release"} if "number" in own else set()
    found: dict[frozenset[str], Labels] = defaultdict(dict)
    for column, label in labels.items():
        kept = {
            part: x
            for part, x in label.items()
            if part in own or len({each.get(part, x) for each in labels.values()}) > 1
        }
        found[frozenset(kept.keys() - _DETAILS)][column] = kept
    return sorted((each for each in found.items() if each[0] - {"sex", "colour"}), key=lambda each: -len(each[1]))


def _are_arms(labels: Labels, roles: Roles) -> bool:
    """N may be a number, SE a standard error, and North and East coordinates."""
    names = {words_of(label["direction"]) for label in labels.values()}
    is_clear = len(names) > 2 or (len(names) == 2 and not names & {"n", "se", "l", "o"} and names != {"north", "east"})
    return is_clear and bool(roles.keys() & {"distance", "trap"} or "distance" in next(iter(labels.values())))


def _fits(parts: frozenset[str], labels: Labels, roles: Roles) -> bool:
    """Return whether these columns hold the counts, given the roles that the other columns could play."""
    others = {role: rest for role, columns in roles.items() if (rest := [x for x in columns if x not in labels])}
    if len(labels) < 2 and not any(each.key.startswith("day") for each in labels):
        return False
    if not parts & _OF_TIME and not all(each.holds_numbers or each.empty.all() for each in labels):
        return False
    if "direction" in parts and not _are_arms(labels, others):
        return False
    if ("distance" in parts and others.keys() & {*PLACES}) or ("release" in parts and "release" in others):
        return False
    if not (counts := [each for each in others.get("count", ()) if not each.captions or len(parts) == 1]):
        return True
    is_total = meaning(counts[0].header).loose or counts[0].says(TOTAL)
    if parts & _OF_TIME:
        return is_total and not others.keys() & {*TIMES}
    has_blanks = any(each.empty.any() for each in labels)
    is_needed = has_blanks or parts - {"replicate", "trap"} or not others.keys() & {*PLACES, "trap"}
    return bool(is_needed) and (is_total or has_blanks) and is_sum(counts[0], list(labels))


def _check_bare_numbers(table: Table, labels: Labels, roles: Roles) -> None:
    """Columns headed 1, 2, 3 are days only if the rows do not have days of their own."""
    if not all(label.get("doubtful") == "day" for label in labels.values()):
        return
    timed = [each for role in TIMES for each in roles.get(role, ())]
    if "date" in roles and len(timed) == 1:  # it may be the date of each release
        days = np.unique([day for text in timed[0].texts if (day := dates.readings(text)[0])])
        timed = timed * bool((np.diff(days) < max(float(x["day"].replace(",", ".")) for x in labels.values())).any())
    if timed:
        raise InputError(
            f"{table.source} has a column {timed[0].header}, so the columns {headers_of(labels)} are hardly days. Say "
            "what they are with `across='trap'`, `across='distance'` or `across='replicate'`. If they are days after "
            "all, give `across='day'`."
        )


def _as_replicates(table: Table, labels: Labels, across: str | None) -> Labels:
    """Return columns for traps 1, 2 and 3 of each row's place. But T24, T48 and T72 are more likely times."""
    if not across and all(
        (x := re.fullmatch(r"(?i)t ?([0-9]+)", each.header)) and int(x[1]) % 6 == 0 for each in labels
    ):
        raise InputError(
            f"{table.source}: the columns {headers_of(labels)} could be hours or traps. If they are hours, head them "
            "as in 24 h. If they are traps, give `across='replicate'`."
        )
    return {
        each: {"replicate" if part == "trap" else part: x for part, x in label.items()}
        for each, label in labels.items()
    }


def _alike(columns: Sequence[Column], labels: Labels) -> list[Column]:
    """Return the other columns that are named as the labelled ones are, but for a number or a letter."""
    shapes = {each: re.sub(r"[0-9]+|^[a-z]$", "0", each.key) for each in (*columns, *labels)}
    return [each for each in columns if each not in labels and shapes[each] in map(shapes.get, labels)]


def _with_intervals(labels: Labels) -> Labels:
    """Days 1-3 and 4-6 are from 0 to 3 and from 3 to 6, as are 0-3 and 3-6.

    Among single days, ranges are left out as sums, unless the columns together cover each day once.
    """
    single = {column: label for column, label in labels.items() if "from" not in label}
    if len(single) == len(labels) or not all("day" in label for label in labels.values()):
        return single
    spans = {
        column: [float(label.get(part, label["day"]).replace(",", ".")) for part in ("from", "day")]
        for column, label in labels.items()
    }
    ordered = sorted({*map(tuple, spans.values())})
    is_inclusive = len(ordered) > 1 and all(later[0] == earlier[1] + 1 for earlier, later in pairwise(ordered))
    if single and not (is_inclusive and ordered[0][1] > 0):
        return single
    return {
        column: {part: value for part, value in label.items() if part not in ("from", "day")}
        | {"start": f"{max(spans[column][0] - is_inclusive, 0):g}", "end": label["day"]}
        for column, label in labels.items()
    }


def headers_of(labels: Labels) -> str:
    return listed((each.header for each in labels), 4)


def columns_of_counts(
    table: Table, roles: Roles, named: Collection[str], trap_ids: Collection[str], across: str | None
) -> Labels:
    """Return none if the counts stand in one column. `roles` has the columns that could play each, or are `named`."""
    could_be_counts = {"count", "unmarked", "x", "y", "trap", "release", "distance"} - {*named}
    reserved = {
        each
        for role, columns in roles.items()
        for each in columns
        if role not in could_be_counts or (role not in ("count", "unmarked") and not label_of(each.header))
    }
    free = [each for each in table.unused() if each not in reserved]
    trap_ids, fallback = () if {*roles.get("trap", ())} & reserved else trap_ids, _by_titles(table)
    found = {each: label for each in free if (label := _label(each, trap_ids, across, fallback)) is not None}
    for parts, labels in _layouts(found):
        if _fits(parts, labels, roles):
            _check_bare_numbers(table, labels, roles)
            if "trap" in parts and any(each in reserved for role in ("trap", *PLACES) for each in roles.get(role, ())):
                return _as_replicates(table, labels, across)
            if parts == {"trap"}:  # a column that is named like the listed traps is one, and must not be dropped
                return labels | {each: {"trap": each.header} for each in _alike(free, labels)}
            wild = {
                each: label for each, label in found.items() if label.get("mark") == "wild" and label.keys() & parts
            }
            return _with_intervals(wild | labels)
    return {}


def overlooked(table: Table, roles: Roles, labels: Labels, advice: str) -> Iterator[str]:
    """Yield a doubt if a wide table has other columns that are headed like those of its counts."""

    def is_alike(column: Column) -> bool:
        before, *rest = re.split("[0-9]", column.key, maxsplit=1)
        return bool(rest and before in starts) or bool(column.captions and len(table.find(column.header)) > 1)

    taken = {*labels, *(each for role, columns in roles.items() if role != "count" for each in columns)}
    starts = {re.split("[0-9]", each.key)[0] for each in labels}
    others = [each for each in table.unused() if each not in taken and is_alike(each) and each.holds_numbers]
    others = [x for x in others if not (form_of(x.header)[0] or x.says(TOTAL) or "total" in (label_of(x.header) or ()))]
    if others:
        headers = listed(each.header for each in others)
        yield f"Columns that look like further counts were left out: {headers}. If they are, {advice}."
