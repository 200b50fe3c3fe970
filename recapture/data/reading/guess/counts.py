"""Which column holds the marked insects, and whether it has their numbers, or means, shares or running totals."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from recapture.data.reading.apply.counts import AS_NUMBERS, rises
from recapture.data.reading.apply.zeros import Visits
from recapture.data.reading.cells.column import Column
from recapture.data.reading.cells.headers import (
    NUMBER_OF,
    SEX,
    form_of,
    meaning,
    says_marked,
    says_number_of_traps,
)
from recapture.data.reading.cells.labels import TOTAL, label_of
from recapture.data.reading.cells.numbers import rounding_of
from recapture.data.reading.cells.table import rank_correlation
from recapture.data.reading.cells.units import plain
from recapture.data.reading.guess import roles
from recapture.data.reading.guess.draft import Draft, TableDraft
from recapture.data.reading.guess.roles import Roles
from recapture.errors import InputError, listed
from recapture.wording import option

_BARE_NUMBER = "n|no|number|nombre|numero|anzahl"
_UNLIKELY_RISES = {"stop": 4, "doubt": 15}  # with no fall at all: under a header such as total, and under any other
_MOST_PARTS = 8  # columns that are tried as parts of a total
_FORMS = ("cumulative", "per_trap", "mean", "percent", "proportion", "rate")  # the most usable first
_STATED = (
    r"(?:values|counts|catches|numbers|figures|data|valores|valeurs|captur[ae]s) (?:are|son|sao|"
    r"sont)(?: des)? ((?:\w+ ?){1,2})"
)
_DENIED = r"(?i)\b(?:not|non|n[aã]o|pas|no (?:son|es|acum\w+))\b[^.,;|]*"
_SUBSAMPLE = "ali[cq]u?ot[a-z]*|sub(?:sampl[a-z]+|muestra|amostra)|split"
_SHARE = "(?:percent|pct|prop|proportion|fraction|portion|part|share)"
_FACTOR = (
    f"(?:count|catch|sample)?(?:multipl[a-z]+|dilution|dilucion|diluicao)(?:factor|by)?|(?:{_SUBSAMPLE})factor|"
    "(?:scal[a-z]+|expansion|raising)factor|fa[c]?t(?:eu|o)r(?:dilu|multipl)[a-z]+"
)
_SHARE_COUNTED = f"{_SHARE}?(?:{_SUBSAMPLE})(?:d|{_SHARE})?|{_SHARE}?(?:catch|sample)?(?:counted|sorted){_SHARE}?"


def is_sum(total: Column, parts: Sequence[Column]) -> bool:
    """Return whether one column is the sum of the others, in nearly every row that has a catch."""
    own, added = np.nan_to_num(total.figures), np.nansum([each.figures for each in parts], axis=0)
    telling = (own > 0) | (added > 0)
    return bool(telling.any() and np.isclose(own, added)[telling].mean() > 0.8)


def divisors(totals: np.ndarray, means: np.ndarray) -> np.ndarray | None:
    """Return the whole numbers by which `totals` were divided, if `means` are such quotients. NaN where both are 0."""
    with np.errstate(all="ignore"):
        found = np.where(means > 0, np.round(totals / means), np.nan)
        fits = np.where(means > 0, abs(totals / found - means) <= rounding_of(means), totals <= 0)
    return found if (means > 0).any() and fits[~np.isnan(totals + means)].all() else None


def _marked_part(named: Sequence[Column], best: Sequence[Column], wild: Sequence[Column]) -> Column | None:
    """A column that says marked beats one that says only caught, of which it is a part."""
    marked = [each for each in named if says_marked(each.header) and each.holds_numbers]
    if len(marked) != 1 or not (others := [each for each in best if each not in marked]):
        return None
    is_flag = np.isin(np.nan_to_num(marked[0].figures), (0, 1)).all() and not is_sum(others[0], [*marked, *wild])
    parts = [each for each in others if (marked[0].figures > each.figures).any()]
    return marked[0] if not is_flag and (not parts or (len(parts) > 1 and is_sum(marked[0], parts))) else None


def _without_wild(own: TableDraft, count: Column, wild: Sequence[Column], free: Sequence[Column]) -> Column:
    """Return `count`, unless it holds the wild insects too."""
    others = np.nansum([each.figures for each in wild], axis=0)
    if says_marked(count.header) or not others.any() or (count.figures < others).mean() > 0.1:
        return count
    if part := next((each for each in free if is_sum(count, [each, *wild])), None):
        return part
    marked = [each for each in free if meaning(each.header).role == "count"]
    if count.says(f"{TOTAL}|all") or (marked and is_sum(count, [*marked, *wild])):
        raise InputError(
            f"{count.source}: {count.header} may include the wild insects of {listed(x.header for x in wild)}. If it "
            f"does, give {own.naming('count', '-'.join(each.header for each in (count, *wild)))}. If it holds marked "
            f"insects only, give {own.naming('count', count.header)}."
        )
    return count


def _refuse_flat_part(own: TableDraft, count: Column, free: Sequence[Column], far: np.ndarray) -> None:
    """Whatever wild insects are called, they are the large part of a total that does not fall with distance."""
    if says_marked(count.header) or np.sum(~np.isnan(far)) < 4 or not (outer := far > np.nanmedian(far)).any():
        return
    parts = [each for each in free if (label_of(each.header) or {}).keys() <= {"colour"}][:_MOST_PARTS]
    found = [x for pair in combinations(parts, 2) if is_sum(count, pair) for x in pair]
    for part in parts if count.says(f"{TOTAL}|all") else found:
        marked = np.nan_to_num(part.figures)
        rest = np.nan_to_num(count.figures) - marked
        is_part = (
            (rest >= 0).all() and not (marked % 1).any() and marked.min() >= 0 and rest.sum() > 0.25 * marked.sum()
        )
        falls = marked[outer].mean() < 0.35 * marked[~outer].mean() and rank_correlation(marked, count.figures) > 0.5
        if is_part and falls and rest[outer].mean() > 0.7 * rest[~outer].mean():
            raise InputError(
                f"{count.source}: {part.header} is a part of {count.header}, and the rest does not fall with distance. "
                f"If the rest are wild insects, give {own.naming('count', part.header)}. If all were released, give "
                f"{own.naming('count', count.header)}."
            )


def _refuse_several(own: TableDraft, best: Sequence[Column]) -> None:
    fault = f"{own.raw.source} has two columns for count: {listed(each.header for each in best)}."
    if any(each.header != own.name_of(each) for each in best):
        raise InputError(f"{fault} Give them different names, and then say which with `columns={{'count': 'HEADER'}}`.")
    totals = [each for each in best if len(best) > 2 and is_sum(each, [x for x in best if x is not each])]
    together = "+".join(each.header for each in (totals or [each for each in best if each.says(TOTAL)])[:1] or best)
    raise InputError(
        f"{fault} Say which with `columns={{'count': 'HEADER'}}`, or rename one. For all of them together, give "
        f"{own.naming('count', together)}."
    )


def _beside_n(own: TableDraft, n: Column, derived: Column, has_traps: bool, far: np.ndarray) -> Roles:
    """A column n beside a mean is the number of traps, unless the mean was worked out from it."""
    said, number, values = meaning(derived.header), n.figures, derived.figures
    if said.form in ("mean", "per_trap"):
        is_of_catches = not said.loose or rank_correlation(values, far) < min(-0.5, rank_correlation(number, far))
        if is_of_catches and not has_traps and divisors(number, values) is None and (number >= 1).all():
            return {"count": [derived], "effort": [n]}
    elif (
        said.form in ("percent", "proportion")
        and not (said.loose or derived.says(SEX))
        and rank_correlation(number, values) < 0.5
    ):
        raise InputError(
            f"{n.source}: {n.header} does not go with {derived.header}. If it is the number released, give "
            f"{own.naming('released', n.header)} {own.naming('count', derived.header)}. If it is the number caught, "
            f"give {own.naming('count', n.header)}."
        )
    return {"count": [n]}


def column_of_counts(own: TableDraft, found: Roles) -> Roles:
    """Return the column of counts, if there is one, and perhaps its effort. `found` has all the roles' columns."""
    table, best, wild = own.raw, found.get("count", []), found.get("unmarked", [])
    busy = {each.key for role, parts in found.items() if role != "count" for each in parts}
    free = [each for each in table.unused() if each.key not in busy and each.holds_numbers]
    if [each.key for each in best] == ["n"] and (arms := [x.key for x in free if x.key in ("s", "e", "w")]):
        raise InputError(
            f"{table.source}: N could be the number caught, or the northern traps. For the arms of a cross, give "
            f"{option('columns', {'count': '+'.join(['n', *arms]).upper()})}. Otherwise give "
            "`columns={'count': 'N'}`."
        )
    if marked := _marked_part(
        [x for role, _, x in roles.candidates(table, "catches", busy) if role == "count"], best, wild
    ):
        return {"count": [marked]}
    if len(best) > 1:
        _refuse_several(own, best)
    lengths = found.get("distance") or [*found.get("x", ()), *found.get("y", ())]
    far = np.linalg.norm(
        [replace(each, role="distance").figures for each in lengths] or [np.full(len(table), np.nan)], axis=0
    )
    said, has_traps = {x: meaning(x.header) for x in free}, any(says_number_of_traps(each.header) for each in free)
    derived = sorted((x for x in free if said[x].form), key=lambda x: (said[x].loose, _FORMS.index(str(said[x].form))))
    if best and derived and re.fullmatch(_BARE_NUMBER, best[0].name):
        return _beside_n(own, best[0], derived[0], has_traps, far)
    if best and wild:
        return {"count": [_without_wild(own, best[0], wild, [each for each in free if each is not best[0]])]}
    if best:
        _refuse_flat_part(own, best[0], [each for each in free if each is not best[0]], far)
    # A bare "mean" may be of anything, such as the length of a single insect's wings.
    return {"count": best or [x for x in derived if not said[x].loose or has_traps or said[x].form == "cumulative"][:1]}


def _forms_in(text: str, is_caption: bool = False) -> Iterator[str]:
    """Yield the form of each phrase that is about the counts, such as mean catch per trap."""
    words = text[:200].split()
    for size in (4, 3, 2, 1):
        for start in range(len(words) - size + 1):
            said = meaning(" ".join(words[start : start + size]).strip(".,:;()"))
            if said.form and (not said.loose or (said.form == "cumulative" and (is_caption or size == len(words)))):
                yield said.form


def _stated_form(title: str) -> str | None:
    """Return a form that a title says outright: that the values are such, or as its subject, without a figure."""
    if stated := re.search(_STATED, plain(title)):
        return form_of(re.sub(r"s\b", "", stated[1]))[0]
    clause = re.split("[.,;(|]", re.sub(r"^(?i:table|tabla|tabela|tableau) ?[0-9]*[.:]? ", "", title))[0]
    starts = (meaning(" ".join(clause.split()[:size]).strip(":")) for size in range(8, 1, -1))
    is_a_result = re.search(r"\b(was|were|is|fue|foi|etait)\b|[:=] ?[0-9]|[0-9] ?%", plain(clause))
    return None if is_a_result else next((each.form for each in starts if each.form and not each.loose), None)


def form_of_counts(own: TableDraft, counted: Sequence[Column]) -> str | None:
    """Choose what the counts are, if a header or a title says so. Return a form that is yet to be borne out."""
    column, draft = counted[0], own.draft
    if own.given.count_as is not None:
        return None
    in_header = form_of(column.header)[0] if meaning(column.header).form or len(counted) == 1 else None
    form = in_header or next((each for caption in column.captions for each in _forms_in(caption, True)), None)
    has_fractions = any((each.figures % 1 > 0).any() for each in counted)
    if not form:
        texts = [re.sub(_DENIED, "", text) for text in own.texts]
        stated = next(filter(None, map(_stated_form, texts)), None)
        mentioned = stated or next((each for title in texts for each in _forms_in(title)), None)
        if mentioned == "cumulative":
            return mentioned
        # A title may be about the study, as in Recapture rate of males. With whole numbers it must be explicit.
        is_outright = any(re.search(_STATED, plain(text)) and _stated_form(text) for text in texts)
        is_explicit = stated in ("mean", "percent") and (is_outright or not column.says(f"{NUMBER_OF}|counts?"))
        form = mentioned if has_fractions or is_explicit else None
    if form == "rate":
        raise InputError(
            f"{column.source}: {column.header} holds rates, not numbers caught. Give the numbers, or a column of the "
            f"trap-days behind each rate with `columns={{'effort': 'HEADER'}}` `count_as='mean'`. {AS_NUMBERS}"
        )
    if not has_fractions and (form == "per_trap" or (form == "mean" and not in_header and not column.captions)):
        return "mean"  # of several traps, if there is a number of them
    if form:
        form = "mean" if form == "per_trap" else form
        reason = "" if in_header else f"The text around {column.source} says that its counts are {form} values"
        draft.choose("count_as", form, reason, "`count_as='number'`")
    return None


def refuse_subsamples(own: TableDraft) -> None:
    """The counts may have been multiplied already, and nothing shows whether they were."""
    for column in own.table.unused(f"{_FACTOR}|{_SHARE_COUNTED}"):
        values, is_percent = column.figures[column.figures > 0], form_of(column.header)[0] == "percent"
        whole, is_factor = 100 if is_percent else 1, bool(re.fullmatch(_FACTOR, column.name)) and not is_percent
        # A lure is diluted too, and a map has a scale factor. Some catches are small enough to be counted whole.
        is_firm = (values == whole).any() or column.says("count|counted|catch|multipl[a-z]+|fraction|raising|sub[a-z]+")
        if (values < 0.9 * whole).any() and values.max() <= whole and own.is_open("effort"):
            advice = (
                f"is of that part of the catch, give {own.naming('effort', column.header)}. If it is of the whole catch"
            )
            fault = (
                f"{column.source} has a column {column.header}. If each count {advice}, give "
                "`columns={'effort': None}`."
            )
        elif is_factor and (values >= 2).any() and own.is_open("multiplier"):
            advice = f"is still to be multiplied by it, give {own.naming('multiplier', column.header)}"
            fault = (
                f"{column.source} has a column {column.header}. If each count {advice}. If not, give "
                "`columns={'multiplier': None}`."
            )
        else:
            continue
        if is_firm:
            raise InputError(fault)
        own.draft.doubts.append(fault)


def running_totals(visits: Visits, idle: list[Column], is_stated: bool, draft: Draft) -> None:
    """Counts that never fall at any trap are running totals, if a title `is_stated` to say so."""
    if not (visits.clock.keys or is_stated):
        return
    count, occasions = visits.table["count"], np.unique(visits.when[visits.kept]).size
    steps = rises(visits.table, visits.when if visits.clock.keys else None, idle)[visits.kept]
    risen = 0 if (steps < 0).any() else np.sum(steps > 0)
    doubt = (
        f"{count.source}: {count.header} never falls from one collection to the next, at any trap. If it is a running "
        "total, give `count_as='cumulative'`. If each is one collection's catch, give `count_as='number'`."
    )
    if is_stated and risen:
        reason = f"The text around {count.source} says that its counts are running totals"
        draft.choose("count_as", "cumulative", reason, "`count_as='number'`")
    elif occasions > 2 and risen >= _UNLIKELY_RISES["stop"] and count.says(TOTAL):
        raise InputError(doubt)
    elif occasions > 2 and risen >= _UNLIKELY_RISES["doubt"]:
        draft.doubts.append(doubt)
