"""Finding several columns of counts: one for each day, trap, distance or arm of a cross."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from recapture.data.reading.cells import dates
from recapture.data.reading.cells.headers import PLACES, SINCE_RELEASE, TIMES, meaning, says
from recapture.data.reading.cells.labels import REPLICATE, TOTAL, Label, label_of, numbered_by
from recapture.data.reading.cells.table import Table, plain_id
from recapture.data.reading.cells.units import DAYS, measures_in, plain, words_of
from recapture.data.reading.options import Options
from recapture.errors import InputError, listed

Labels = dict[str, Label]  # by the key of each column of counts
Roles = Mapping[str, Sequence[str]]
_DETAILS = ("mark", "unit", "from", "doubtful")  # parts of a label that do not tell one layout from another
_OF_TIME = {"day", "date"}
_TIME_UNITS = "hours?|weeks?|minutes|horas|semanas|heures|semaines"
_BY_TITLE = re.compile(
    rf"(?:^|(?:by|per|each|por|par) )(?:{REPLICATE})$|(?<![0-9] )\b(?:{_TIME_UNITS}) (?:{SINCE_RELEASE})\b|"
    rf"^(?:time (?:in )?)?(?:h|{_TIME_UNITS})$"
)


def _asked_for(given: Options) -> Label | None:
    return {"role": given.across} if given.across else None


def _by_titles(table: Table) -> Label | None:
    """A title is weaker evidence than a caption, so it must say outright what the columns are."""
    headers = {each.header for each in table.columns.values()}
    for numbers, unit in (each for title in table.titles for each in measures_in(plain(title))):
        if len(numbers) > 1 and numbers <= headers:
            return {"role": "day" if unit in DAYS else "distance", "unit": unit}
    found = (_BY_TITLE.search(words_of(title)) for title in table.titles)
    return next((numbered_by(each[0]) for each in found if each), None)


def _numbered(label: Label, context: Label | None) -> Label:
    """A label that is a bare number, as what the context makes of it."""
    number, rest = label["number"], {part: value for part, value in label.items() if part != "number"}
    role, unit = (context or {}).get("role", "day"), (context or {}).get("unit", "")
    if role in ("day", "occasion"):
        is_day = float(number.replace(",", ".")) < 1000 or unit
        doubt = {"doubtful": role} if context is None or role == "occasion" else {}
        return rest | {"day": number, "unit": unit} | doubt if is_day else {}
    if role == "date":
        return {"date": f"{number} {(context or {}).get('month', '')}".strip()}
    return {role: f"{number} {unit}".strip()}


def _own_label(table: Table, key: str, trap_ids: Collection[str], given: Options) -> Label | None:
    """From a column's header alone. None if it holds no counts."""
    header = table.header(key)
    if plain_id(header) in trap_ids:
        return {"trap": header}
    if (label := label_of(header)) is not None:
        if "replicate" in label and given.across in ("trap", "release"):
            return {given.across: header}
        return dict.fromkeys(label, header) if label.keys() in [{"trap"}, {"release"}] else label
    if (role := meaning(header).role) in ("count", "unmarked"):
        return {"mark": "wild"} if role == "unmarked" else {}
    if given.across in ("trap", "release", "replicate") and not role and table.holds_numbers(key):
        return {given.across: header}
    return None


def _label(table: Table, key: str, trap_ids: Collection[str], given: Options, fallback: Label | None) -> Label | None:
    """From a column's header and its captions, each of which may say what the numbers below it are."""
    if (own := _own_label(table, key, trap_ids, given)) is None:
        return None
    label, context = Label(), None
    captions = [
        ({"trap": text} if plain_id(text) in trap_ids else label_of(text), text) for text in table.columns[key].captions
    ]
    for part, text in [*captions, (own, "")]:
        if part is None:
            context = numbered_by(text) or context
        elif "number" in part:
            label |= _numbered(part, _asked_for(given) or context or fallback)
        else:
            label |= part
    return label


def _sum_of(table: Table, keys: Collection[str]) -> np.ndarray:
    return np.asarray(np.nansum([table.numbers(key, strict=False) for key in keys], axis=0))


def is_sum(table: Table, total: str, parts: Collection[str]) -> bool:
    """Whether one column is the sum of the others, in nearly every row that has a catch."""
    own, added = np.nan_to_num(table.numbers(total, strict=False)), _sum_of(table, parts)
    telling = (own > 0) | (added > 0)
    return bool(telling.any() and np.isclose(own, added)[telling].mean() > 0.8)


def _layouts(labels: Labels) -> list[tuple[set[str], Labels]]:
    """The columns whose labels have the same parts, the largest such set first."""
    found: dict[frozenset[str], Labels] = defaultdict(dict)
    for key, label in labels.items():
        if label and "total" not in label:
            found[frozenset(label.keys() - {*_DETAILS})][key] = label
    return sorted(
        ((set(parts), each) for parts, each in found.items() if parts - {"sex", "colour"}),
        key=lambda each: -len(each[1]),
    )


def _without_constant_captions(table: Table, labels: Labels) -> Labels:
    """A caption over all the columns, such as the date of the trial, does not tell them apart."""
    labelled = {key: label for key, label in labels.items() if label and "total" not in label}
    own = {part for key in labelled for part in label_of(table.header(key)) or {}}
    own |= {"day", "date", "distance", "replicate", "trap", "direction", "release"} if "number" in own else set()
    constant = {
        part
        for label in labelled.values()
        for part in label.keys() - own - {*_DETAILS}
        if len({each.get(part) for each in labelled.values()} - {None}) == 1
    }
    return {
        key: {part: value for part, value in label.items() if part not in constant} for key, label in labels.items()
    }


def _are_arms(table: Table, labels: Labels, roles: Roles) -> bool:
    """N may be a number, SE a standard error, and North and East coordinates."""
    names = {words_of(label["direction"]) for label in labels.values()}
    is_clear = len(names) > 2 or not (names & {"n", "se", "l", "o"} or names == {"north", "east"})
    return (
        is_clear
        and len(names) > 1
        and bool(roles.keys() & {"distance", "trap"} or "distance" in next(iter(labels.values())))
    )


def _fits(table: Table, parts: set[str], labels: Labels, roles: Roles) -> bool:
    """Whether these columns hold the counts, given the roles that the other columns could play."""
    others = {role: rest for role, keys in roles.items() if (rest := [key for key in keys if key not in labels])}
    if len(labels) < 2 and not any(key.startswith("day") for key in labels):
        return False
    if not parts & _OF_TIME and not all(table.holds_numbers(key) or table.is_empty(key).all() for key in labels):
        return False
    if "direction" in parts and not _are_arms(table, labels, others):
        return False
    if ("distance" in parts and others.keys() & {*PLACES}) or ("release" in parts and "release" in others):
        return False
    counts = [key for key in others.get("count", ()) if not table.columns[key].captions or len(parts) == 1]
    if not counts:
        return True
    is_total = meaning(table.header(counts[0])).loose or says(table.header(counts[0]), TOTAL)
    if parts & _OF_TIME:
        return is_total and not others.keys() & {*TIMES}
    has_blanks = any(table.is_empty(key).any() for key in labels)
    is_needed = has_blanks or parts - {"replicate", "trap"} or not others.keys() & {*PLACES, "trap"}
    return bool(is_needed) and (is_total or has_blanks) and is_sum(table, counts[0], labels)


def _check_bare_numbers(table: Table, labels: Labels, roles: Roles) -> None:
    """Columns headed 1, 2, 3 are days only if the rows do not have days of their own."""
    if not all(label.get("doubtful") == "day" for label in labels.values()):
        return
    timed = [key for role in TIMES for key in roles.get(role, ())]
    if "date" in roles and len(timed) == 1:  # it may be the date of each release
        days = np.unique([day for text in table.distinct(timed[0])[1] if (day := dates.readings(text)[0])])
        last = max(float(label["day"].replace(",", ".")) for label in labels.values())
        timed = timed if (np.diff(days) < last).any() else []
    if timed:
        raise InputError(
            f"{table.source} has a column {table.header(timed[0])}, so the columns "
            f"{listed(map(table.header, labels), 4)} are hardly days. Say what they are with --across trap, "
            "--across distance or --across replicate. If they are days after all, give --across day."
        )


def _refuse_hours_as_traps(table: Table, labels: Labels, given: Options) -> None:
    """T24, T48 and T72 beside a column of traps are more likely times than three more traps."""
    numbers = [re.fullmatch(r"(?i)t ?([0-9]+)", table.header(key)) for key in labels]
    if not given.across and all(each and int(each[1]) % 6 == 0 for each in numbers):
        raise InputError(
            f"{table.source}: the columns {listed(map(table.header, labels), 4)} could be hours or traps. If they are "
            "hours, head them as in 24 h. If they are traps, give --across replicate."
        )


def _with_unlisted_traps(table: Table, labels: Labels, free: Sequence[str]) -> Labels:
    """A column that is named like the listed traps is a trap too, and must not be dropped in silence."""
    shapes = {re.sub(r"[0-9]+|^[a-z]$", "0", key) for key in labels}
    alike = [key for key in free if key not in labels and re.sub(r"[0-9]+|^[a-z]$", "0", key) in shapes]
    return labels | {key: {"trap": table.header(key)} for key in alike}


def columns_of_counts(
    table: Table, roles: Roles, named: Collection[str], trap_ids: Collection[str], given: Options
) -> Labels:
    """Empty if the counts stand in one column. `roles` has every key that could play each, or that the user `named`."""
    could_be_counts = {"count", "unmarked", "x", "y", "trap", "release", "distance"} - {*named}
    reserved = {
        key
        for role, keys in roles.items()
        for key in keys
        if role not in could_be_counts or (role not in ("count", "unmarked") and not label_of(table.header(key)))
    }
    free = [key for key, each in table.columns.items() if each.header and key not in reserved]
    trap_ids, fallback = () if {*roles.get("trap", ())} & reserved else trap_ids, _by_titles(table)
    found = {key: label for key in free if (label := _label(table, key, trap_ids, given, fallback)) is not None}
    for parts, labels in _layouts(_without_constant_captions(table, found)):
        if _fits(table, parts, labels, roles):
            _check_bare_numbers(table, labels, roles)
            if "trap" in parts and any(key in reserved for role in ("trap", *PLACES) for key in roles.get(role, ())):
                _refuse_hours_as_traps(table, labels, given)
                return {key: _as_replicate(label) for key, label in labels.items()}
            wild = {key: each for key, each in found.items() if each.get("mark") == "wild" and each.keys() & parts}
            return _with_unlisted_traps(table, labels, free) if parts == {"trap"} else wild | labels
    return {}


def _as_replicate(label: Label) -> Label:
    """Columns for traps 1, 2 and 3 of each row's place."""
    return {"replicate" if part == "trap" else part: value for part, value in label.items()}


def joined(table: Table, keys: Sequence[str]) -> Labels:
    """Of the columns that the user joins with --column count=A+B."""
    for key in keys if len(keys) > 2 else ():
        if is_sum(table, key, others := [other for other in keys if other != key]) and (
            says(table.header(key), TOTAL) or len(table) > 5
        ):
            raise InputError(
                f"{table.source}: {table.header(key)} is the sum of the others, so each insect would count twice. "
                f"Give --column 'count={'+'.join(map(table.header, others))}'."
            )
    return {key: {"replicate": table.header(key)} for key in keys}
