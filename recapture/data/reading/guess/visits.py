"""What the rows of one trap show: repeats, kinds of insect, running totals, and zeros that were left out."""

import re

import numpy as np
import pandas as pd

from recapture.data.reading.apply import assembly, counts, zeros
from recapture.data.reading.apply.zeros import Visits
from recapture.data.reading.cells.column import Column, plain_id
from recapture.data.reading.cells.headers import PLACES, RECAPTURED, TIMES, WILD, letters_of
from recapture.data.reading.cells.labels import REPLICATE, TOTAL, described_by
from recapture.data.reading.cells.table import Table, codes_of, fixed_by, is_repeat
from recapture.data.reading.guess.draft import Draft, TableDraft
from recapture.data.reading.guess.totals import REMARKS
from recapture.errors import InputError, listed

_WILD = re.compile(WILD.replace("fertiles?|ferteis|", ""))
_NO_MARK = ("no", "n", "none", "false", "u", "-", "non", "não", "nao")
_LINES = (
    "(?:trap)?(?:transect[eo]?|line|linea|linha|ligne|arm|brazo|braco|bras|row|fila|rang|grid|block|bloque|bloco?|plot|"
    "parcel(?:a|le)|direction|direccion|direcao|bearing|sector|axis|site|sitio|field)(?:id|no|name|number)?"
)
_OF_THE_DAY = (
    f"{REMARKS}|observers?|observ[a-z]+|collectors?|initials|technician|team|crew|recorder|weather|wind|temp[a-z]*"
)
_OF_THE_GROUND = "habitats?|vegeta[a-z]+|cover|plants?|hosts?|flora|land|milieu"
_UNLIKELY_RISES = {"stop": 4, "doubt": 15}  # with no fall at all: under a header such as total, and under any other
_SMALL = 5  # a table whose least count is above this need not have had any zeros


def _visit_codes(table: Table, *more: str) -> np.ndarray:
    return table.codes("trap", *PLACES, "bearing", *TIMES, counts.SEX, counts.COLOUR, counts.REPLICATE, *more)


def repeated_ids(own: TableDraft, has_list: bool) -> None:
    """Trap numbers may start again on each transect. Those traps must not be added up as one."""
    table, named = (
        own.table,
        {key for name in (own.given.by, *(x.header for x in own.given.where)) for key in own.table.find(name or "")},
    )
    visits = _visit_codes(table, "release", "release_date")
    if (
        "trap" not in table
        or not table["trap"].keys
        or is_repeat(visits := codes_of(visits, *(table.get(x).id_codes for x in named))).mean() < 0.3
    ):
        return
    for column in assembly.idle_columns(table, own.given):
        if is_repeat(codes_of(visits, column.id_codes)).any() or len(column.values) > 2 * np.bincount(visits).max():
            continue
        if re.fullmatch(_LINES, column.name) and "trap" not in own.named and not has_list:
            reason = f"The ids under {table['trap'].header} start again in each {column.header}, so both name a trap"
            own.assign("trap", column, table["trap"], reason=reason, undo=own.flag("trap", table["trap"].header))
            return
    differing = [x for x in assembly.idle_columns(table, own.given) if fixed_by(x.id_codes, visits) < 0.5]
    if (
        differing
        and table.playing(*TIMES)
        and not any(described_by(x.header, x.texts[:9]) and not x.says(REPLICATE) for x in differing)
    ):
        column = min(differing, key=lambda each: len(each.texts))
        if len(column.texts) <= 2 * np.bincount(visits).max() and "trap" not in own.named:
            own.draft.doubts.append(
                f"Most traps have several rows at one time, which differ in {column.header}, and those were added up. "
                "If they are different traps, trap areas are too large: give "
                f"{own.flag('trap', f'{column.header}+' + table['trap'].header)}."
            )


def releases_to_one_trap(own: TableDraft) -> None:
    """Each row's number released may be of one release for all, or of its own at that distance from one trap."""
    table = own.table
    if own.given.released is not None or len(table.playing("distance", "released", "count")) < 3:
        return
    keys = [table["distance"], *(each for each in table.unused() if re.fullmatch(REPLICATE, each.name))]
    if not own.is_open("release", "effort", "x", "lat", "bearing", *TIMES) or table.codes("trap").any():
        return
    if table["released"].empty.any() or len(table) < 2 or is_repeat(table.codes(beside=keys)).any() or not keys[0].keys:
        return
    differ, flag = table.codes("released") > 0, own.flag("release", "+".join(each.header for each in keys))
    if "trap" in table or table["distance"].says("trap$|^release"):
        own.assign("release", *keys, reason="There is one trap, so each row is a release at its distance from that")
    elif differ.any() or (table["count"].says(RECAPTURED) and (table["count"].figures > 0).all()):
        number = "N" if differ.any() else f"{table['released'].numbers(whole=True)[0]:.0f}"
        table["released"].refuse(
            differ if differ.any() else np.arange(len(table)) == 0,
            f"{'An earlier row has another number' if differ.any() else 'Every row has that number'}. If each row is a "
            f"release of its own, give {flag}. If all rows are of one release, give its number with --released "
            f"{number}.",
        )


def refuse_unclear_releases(catches: TableDraft, releases: Table) -> None:
    """Without release ids, a column that both tables have may be one."""
    table = catches.table
    if "release" in catches.named or ("release" in table and "release" in releases):
        return
    for key in sorted(
        {each.key for each in releases.unused()} & {x.key for x in assembly.idle_columns(table, catches.given)}
    ):
        column, ids = table.columns[key], releases.columns[key].values
        # A house or a plot may hold a trap and a release point alike, without telling releases apart.
        is_place = column.values - ids and fixed_by(column.id_codes, table.codes("trap", *PLACES)) == 1
        if len(ids & column.values - {""}) > 1 and not is_place and not re.fullmatch(_OF_THE_DAY, column.name):
            raise InputError(
                f"{releases.source} has several values of {column.header}, as the catches have. If each is a release, "
                f"give {catches.flag('release', column.header)}. If they are the points of one release, give --column "
                f"release=. Or give --by '{column.header}', or choose one with --where."
            )


def _wild_rows(table: Table, column: Column) -> np.ndarray:
    """Return the rows that a column calls wild, if it is about the insects: by its header, or its other cells."""
    what, none = described_by(column.header), list[str]()
    if what == "mark":
        none = [*_NO_MARK, *["0"] * (column.values <= {"0", "1", ""})]
    elif column.is_numeric or len(column.texts) > 1000:
        return np.zeros(len(column), bool)
    found = column.each(
        lambda x: plain_id(x) in none or (not x[:1].isdigit() and bool(_WILD.fullmatch(letters_of(x)))), bool
    )
    if not found.any() or what == "mark" or (what and not column.among({"native", "nativa", "nativo"}).any()):
        return found
    others = column.take(np.flatnonzero(~found)).texts
    is_named, is_remark = bool(table.playing("trap", "y", "lat")), re.fullmatch(REMARKS, column.name)
    unsplit = fixed_by(found, _visit_codes(table, *["release"] * bool(is_remark)))
    splits_catches = unsplit < 1 if is_named else unsplit == 0 and not is_remark
    return found & (described_by("", others) == "mark" or (splits_catches and not column.says(_OF_THE_GROUND)))


def what_columns_describe(table: Table, draft: Draft) -> None:
    for column in table.columns.values():
        is_label = any(column.key in each.keys for each in table.playing("release")) or column.key in table.find(
            draft.given.by or ""
        )
        if (column in table.unused() or is_label) and column.header and column.header not in draft.recipe.describes:
            what = described_by(column.header, column.texts[:50] if is_label else ())
            is_chosen = any(column.key in table.find(each.header) for each in (*draft.given.where, *draft.given.wild))
            what = "kind" if what != "mark" and (is_chosen or is_label) and _wild_rows(table, column).any() else what
            if what and len(table.find(column.header)) == 1:
                draft.choose(f"describes.{column.header}", what)


def check_insects(visits: Visits, idle: list[Column], draft: Draft) -> None:
    """Wild insects are everywhere, so they would pass for marked ones that flew far."""
    table = visits.table
    is_caught = visits.kept & (table["count"].insects() > 0)
    for column in [*(table.columns[each.key] for each in idle), *table.playing("release")]:
        header, caught = column.header, column.take(np.flatnonzero(is_caught))
        if 0 < (wild := _wild_rows(table, column)[is_caught]).sum() < wild.size:
            value = caught.ids[wild][0]
            caught.refuse(
                wild,
                f"Only marked insects belong in the counts. Leave the others out with --where '{header}!={value}', "
                f"count them as wild with --wild '{header}={value}', or if all were released, keep them apart with "
                f"--by '{header}'.",
            )
        if not column.role and described_by(header) in ("mark", "kind") and 1 < len(kinds := caught.values) <= 20:
            draft.doubts.append(
                f"The counts mix several values of {header}: {listed(sorted(kind or 'empty' for kind in kinds))}. All "
                f"were taken as marked insects of one kind. If they are not, give --where '{header}=VALUE' or --by "
                f"'{header}'."
            )


def running_totals(visits: Visits, idle: list[Column], is_stated: bool, draft: Draft) -> None:
    """Counts that never fall at any trap are running totals, if a title `is_stated` to say so."""
    if not (visits.clock.keys or is_stated):
        return
    count, occasions = visits.table["count"], np.unique(visits.when[visits.kept]).size
    steps = counts.rises(visits.table, visits.when if visits.clock.keys else None, idle)[visits.kept]
    rises = 0 if (steps < 0).any() else np.sum(steps > 0)
    doubt = (
        f"{count.source}: {count.header} never falls from one collection to the next, at any trap. If it is "
        "a running total, give --count-as cumulative. If each is one collection's catch, give --count-as number."
    )
    if is_stated and rises:
        draft.choose(
            "count_as",
            "cumulative",
            f"The text around {count.source} says that its counts are running totals",
            "--count-as number",
        )
    elif occasions > 2 and rises >= _UNLIKELY_RISES["stop"] and count.says(TOTAL):
        raise InputError(doubt)
    elif occasions > 2 and rises >= _UNLIKELY_RISES["doubt"]:
        draft.doubts.append(doubt)


def _typical_catch(visits: Visits, count: np.ndarray, absent: pd.DataFrame) -> float:
    """Return what the absent rows would have held, going by their traps and days. Where that is much, 0 is unlikely."""
    rows = pd.DataFrame({"when": visits.when[visits.kept], "trap": visits.trap[visits.kept], "count": count})
    of_day = rows.groupby("when")["count"].mean()
    of_trap = (rows["count"] / rows["when"].map(of_day)).groupby(rows["trap"]).mean()
    return float((absent["when"].map(of_day) * absent["trap"].map(of_trap)).fillna(0).median())


def _doubt_positive_lists(visits: Visits, count: np.ndarray, draft: Draft) -> None:
    if visits.listed is None and np.mean(count == 1) > 0.1 and np.bincount(visits.trap).min() <= 3:
        draft.doubts.append(
            "The table lists only positive catches, so a trap that never caught anything is not in it. Any such trap "
            "makes the distances too long. Give the list of all traps with --traps."
        )
    chance = [
        key
        for key in (*visits.strict, *[visits.by] * (not visits.are_groups_crossed))
        if key and key not in ("trap", *PLACES)
    ]
    if (unsure := [key for key in chance if visits.of_traps(key)]) and len(visits.table) < np.unique(
        visits.trap
    ).size + 10:
        draft.doubts.append(
            f"{visits.table.get(unsure[0]).header} was taken to describe the traps, so some got no zeros. If it "
            "describes the insects, the distances are too long: add the zeros as rows."
        )


def missing_zeros(visits: Visits, draft: Draft) -> None:
    """A table that has no 0 at all, and has a list of traps or a small count, lists positive catches only."""
    table, missing, has_zeros = visits.table, draft.given.missing, assembly.has_zeros(visits.table)
    advice = "the distances are too long: give --missing zero. Otherwise give --missing not-run."
    if missing == "not-run" or (draft.given.restore and not missing):
        return draft.choose("restore", "none" if missing else draft.given.restore)
    if not has_zeros and (blank := table["count"].blank).mean() > 0.1:
        draft.doubts.append(
            f"The table has no 0, and {blank.sum():,} empty counts, which were taken as traps not run. If they caught "
            f"nothing, {advice}"
        )
    count = table["count"].figures[visits.kept]
    least = np.nanmin(count + (table["unmarked"].insects()[visits.kept] if "unmarked" in table else 0))
    is_whole = missing == "zero" or (not has_zeros and (visits.listed is not None or least <= _SMALL))
    # Without ids, places stand for traps, unless they are visited only once.
    is_known = "trap" in table or bool(table.playing("y", "lat") and np.mean(np.bincount(visits.trap) > 1) > 0.25)
    is_mixed = is_known and any(key not in visits.strict and not visits.of_releases(key) for key in visits.filters)
    has_few = np.mean(count == 0) < 0.05 and np.mean(count == 1) > 0.2
    if not is_known or visits.overlap:
        if not (count == 0).any() and (has_few or missing or (is_known and is_whole)):
            cause = "the traps ran over different intervals" if is_known else "there are no trap ids"
            draft.doubts.append(
                f"No row has a count of 0, and none could be restored, because {cause}. If empty traps were left out, "
                "the distances are too long. Add a row with count 0 for each time a trap caught nothing."
            )
        return None
    if not (is_whole or is_mixed or has_few):
        return None
    absent = zeros.absent(visits, is_whole or not is_mixed)
    is_unlikely = is_whole and not missing and visits.listed is None and _typical_catch(visits, count, absent) > _SMALL
    if is_unlikely or not (is_whole or is_mixed):
        if is_unlikely or len(absent) > 0.2 * count.size:
            draft.doubts.append(
                f"Few counts are 0, and {len(absent):,} catches have no row. They were taken as not run. If they were "
                f"empty, {advice}"
            )
        return None
    if is_whole and (len(absent) or count.all()):
        _doubt_positive_lists(visits, count, draft)
    why = "No row is without an insect" if is_whole else "Rows of other insects show that a trap was run"
    reason = f"{why}, so a catch that has no row is a zero" if len(absent) and not missing else ""
    return draft.choose("restore", "all" if is_whole else "visited", reason, "--missing not-run")
