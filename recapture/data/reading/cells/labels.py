"""What the header of a column of counts, or the name of a sheet, says of its catches: Day 3, north, males, 50 m."""

import math
import re
from collections.abc import Collection
from functools import lru_cache

from recapture.data.reading.cells import compass, dates
from recapture.data.reading.cells.headers import (
    INSECTS,
    MARKED,
    RELEASE,
    TRAP,
    WILD,
    form_of,
    letters_of,
    meaning,
    says,
)
from recapture.data.reading.cells.units import DAYS, METRES, plain, unit_of, words_of

# The parts of a label, by what they say. A bare `number` needs more to say what it is of.
Label = dict[str, str]
TOTAL = r"(?:sub ?)?tot(?:al(?:s|es)?|ais|aux)|sous total|sum|suma|soma|somme|summe|gesamt"
REPLICATE = (
    r"rep|reps|repl?icates?|replicas?|repeti(?:cion(?:es)?|cao|coes|tions?)|blocks?|bloques?|blocos?|blocs?|plots?|"
    r"parcelas?|parcelles?|transect[os]{0,2}|lines?|arms?|plants?|plantas?|pots?|trees?|cards?|runs?|trials?|essais?"
)
_SEXES = {
    "male": r"m|males?|machos?|\u2642+",
    "female": r"f|females?|hembras?|h|femeas?|femelles?|\u2640+",
    "unsexed": "unsexed|unknown|undetermined|indet",
}
COLOURS = (
    "red|blue|green|yellow|pink|orange|white|purple|rojos?|azul(?:es)?|verdes?|amarillos?|vermelh[oa]s?|amarel[oa]s?|"
    "rosa|rouges?|bleus?|verts?|jaunes?"
)
_NOT_DAYS = (
    "visits?|checks?|collections?|occasions?|visitas?|revisiones|coletas?|releves?|heights?|altura|hauteur|observers?|"
    "lures?|baits?|treatments?|sites?|samples?|sectors?|quadrants?"
)
_DESCRIBING = {
    "mark": "mark(ed|ing|s)?|colou?rs?|dyes?|dust|powder|marca(d[oa]s?|cao|je)?|marquage|marquee?s?|cor|couleur",
    "kind": "sex[eo]?|gender|species|strain|especies?|espece|cepa|souche|linhagem",
    "trait": "stage|age|instar|morph|status|state|condition|mated|caste|size|estado|stade|origin|source|type",
    "part": "plants?|plantas?|pots?|trees?|cards?|leaf|leaves|panel|side|face|branch|sentinel|maceta|vaso|feuille|"
    "hoja|folha|reps?|repl?icates?|replicas?|repeti(cion|cao|tion)",
}
_IDLE_WORDS = f"{INSECTS}|insect|fly|moth|mosquito|beetle|of|de|do|du|la|no|number|id|code|name|class|group|[0-9]+"
_NUMBER = r"[0-9]{1,4}(?:[.,][0-9]+)?"
_COUNT_WORDS = r"counts?|catch(?:es)?|caught|n|no|(?:re)?captur[a-z]*|recaps?"
_AFTER_RELEASE = rf" ?(?:(?:after|post|since|apos|apres|tras|despues de la)[ -](?:a |le |la )?{RELEASE})$"
_DAY_WORDS = {"j": "d", "tag": "d", "dar": "d", "dpr": "d", "night": "d", "noche": "d", "noite": "d", "nuit": "d"}


def _measure(text: str) -> Label | None:
    """A number, or a range of two, with a unit before it or after it."""
    pattern = rf"([a-z]+)?[ .+-]*({_NUMBER})(?: ?(?:-|\u2013|to|a) ?({_NUMBER}))?(?:st|nd|rd|th|o|er|e)?? ?([a-z]+)?\.?"
    found = re.fullmatch(pattern, re.sub(_AFTER_RELEASE, "", text))
    if not found or (found[1] and found[4] and not re.fullmatch(_COUNT_WORDS, found[1])):
        return None
    word, first, last = found[4] or found[1], found[2], found[3]
    unit = _DAY_WORDS.get(word) or unit_of(word or "")
    if word is None:
        return {"number": last or first} | ({"from": first} if last else {})
    if unit in METRES and found[4] and not last:
        return {"distance": f"{first} {unit}"}
    if (
        unit in DAYS
        and (found[4] or len(word) > 1 or unit == "d")
        and unit != "s"
        and float(first.split(",")[0]) < 1000
    ):
        return {"day": last or first, "unit": unit} | ({"from": first} if last else {})
    return None


def _simple(text: str) -> Label | None:
    """`text` is plain."""
    if found := _measure(text):
        return found
    if dates.is_date(text) or dates.lacks_year(text):
        return {"date": text}
    if not math.isnan(compass.point(text)):
        return {"direction": text}
    for sex, pattern in _SEXES.items():
        if re.fullmatch(pattern, text):
            return {"sex": sex}
    if re.fullmatch(COLOURS, text):
        return {"colour": text}
    for mark, pattern in [("wild", WILD), ("marked", MARKED)]:
        if re.fullmatch(pattern, letters_of(text)):
            return {"mark": mark}
    for role, pattern in [("release", RELEASE), ("trap", f"{TRAP}|t|station"), ("replicate", f"{REPLICATE}|r")]:
        if re.fullmatch(rf"(?:{pattern})(?:[ .#-]*(?:no )?[0-9]{{1,4}}| [a-z]| [ivx]+)", text):
            return {role: text}
    if re.fullmatch(rf"(?:grand )?(?:{TOTAL})(?: general| geral)?|tot|all|both|m f", words_of(text)):
        return {"total": text}
    return None


def _joined(first: Label | None, second: Label | None) -> Label | None:
    if first is None or second is None or first.keys() & second.keys() or "number" in first | second:
        return None
    return first | second


@lru_cache(4096)
def label_of(header: str) -> Label | None:
    """None if the header is not a label. It may have two parts, as in day1_male, and a word for the count."""
    text = " ".join(re.sub(r"[_()\[\]]", " ", plain(header)).split())
    if found := _simple(text):
        return found
    bare = re.sub(rf"^(?:{_COUNT_WORDS})(?:[ .:-]+|(?=[0-9d]))(?:at |on )?| (?:{_COUNT_WORDS})$", "", text)
    if found := _simple(bare):
        return found
    cuts = (re.finditer(r"[ .,-]+|(?<=[0-9])(?=[a-z])", bare)) if len(bare) < 40 else ()
    pairs = (_joined(_simple(bare[: cut.start()]), _simple(bare[cut.end() :])) for cut in cuts)
    return next(filter(None, pairs), None)


def numbered_by(text: str) -> Label | None:
    """What a caption makes of the numbers 1, 2, 3 below it, as a `role` and perhaps a `unit` or a `month`."""
    words = words_of(text).split()
    if months := [word for word in words if dates.month_named(word) and len(words) <= 3]:
        return {
            "role": "date",
            "month": " ".join([months[0], *(word for word in words if len(word) == 4 and word.isdigit())]),
        }
    if says(text, "distances?|distancias?|dist"):
        return {"role": "distance", "unit": str(meaning(text).unit if meaning(text).unit in METRES else "")}
    rest = form_of(text)[1]
    units = [unit for word in rest.split() if len(word) > 1 and (unit := unit_of(word)) in DAYS]
    if unit := meaning(text).unit if meaning(text).unit in DAYS else next(iter(units), None):
        return {"role": "day", "unit": unit}
    for role, pattern in [
        ("replicate", REPLICATE),
        ("direction", "bearings?|azimuths?|azimutes?|directions?|rumbo"),
        ("occasion", _NOT_DAYS),
    ]:
        if says(rest, pattern):
            return {"role": role}
    for role, pattern in [("trap", f"{TRAP}s?|stations?"), ("release", f"{RELEASE}(?:e?s)?")]:
        if re.fullmatch(rf"(?:.*(?:by|in|each))?(?:no|numero)?(?:{pattern})(?:no|number|id)?", letters_of(rest)):
            return {"role": role}
    return None


def described_by(header: str, values: Collection[str] = ()) -> str | None:
    """Return what a column tells apart: the mark, kind or trait of the insects, or the part of a trap.

    Its whole header must say so, since a trap's colour is no mark; or else all of its `values` must.
    """
    words = [word for word in words_of(header).split() if not re.fullmatch(_IDLE_WORDS, word)]
    said = {next((x for x, pattern in _DESCRIBING.items() if re.fullmatch(pattern, word)), None) for word in words}
    if said and None not in said and (len(said) == 1 or "part" not in said):
        return next(each for each in _DESCRIBING if each in said)
    parts = {part for value in values if value for part in label_of(value) or [""]}
    return "kind" if parts == {"sex"} else "mark" if parts and parts <= {"colour", "mark"} else None
