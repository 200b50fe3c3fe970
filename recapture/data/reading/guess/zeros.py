"""Whether a table leaves out its zero catches. docs/data.md gives the rules."""

import numpy as np
import pandas as pd

from recapture.data.reading.apply import assembly, zeros
from recapture.data.reading.apply.zeros import Visits
from recapture.data.reading.cells.headers import PLACES
from recapture.data.reading.guess.draft import Draft

_SMALL = 5  # a table whose least count is above this need not have had any zeros
_ADVICE = "the distances are too long: give `missing='zero'`. Otherwise give `missing='not-run'`."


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
            "makes the distances too long. Give the list of all traps with `traps`."
        )
    keys = [*visits.strict, *([visits.by] if visits.by and not visits.are_groups_crossed else [])]
    unsure = [key for key in keys if key not in ("trap", *PLACES) and visits.of_traps(key)]
    if unsure and len(visits.table) < np.unique(visits.trap).size + 10:
        draft.doubts.append(
            f"{visits.table.get(unsure[0]).header} was taken to describe the traps, so some got no zeros. If it "
            "describes the insects, the distances are too long: add the zeros as rows."
        )


def _lists_positives(visits: Visits) -> bool:
    """A table that has no 0 at all, and has a list of traps or a small count, lists positive catches only."""
    caught = sum(
        each.figures if each.role == "count" else each.insects() for each in visits.table.playing("count", "unmarked")
    )
    is_likely = visits.listed is not None or np.nanmin(np.asarray(caught)[visits.kept]) <= _SMALL
    return bool(is_likely) and not assembly.has_zeros(visits.table)


def _restore(visits: Visits, draft: Draft) -> None:
    table, is_asked = visits.table, draft.given.missing == "zero"
    count, is_whole = table["count"].figures[visits.kept], is_asked or _lists_positives(visits)
    # Without ids, places stand for traps, unless they are visited only once.
    has_traps = "trap" in table or bool(table.playing("y", "lat") and np.mean(np.bincount(visits.trap) > 1) > 0.25)
    has_few = np.mean(count == 0) < 0.05 and np.mean(count == 1) > 0.2
    if not has_traps or visits.overlap:
        if not (count == 0).any() and (has_few or is_asked or (has_traps and is_whole)):
            cause = "the traps ran over different intervals" if has_traps else "there are no trap ids"
            draft.doubts.append(
                f"No row has a count of 0, and none could be restored, because {cause}. If empty traps were left out, "
                "the distances are too long. Add a row with count 0 for each time a trap caught nothing."
            )
        return
    has_other_insects = any(key not in visits.strict and not visits.of_releases(key) for key in visits.filters)
    if not (is_whole or has_other_insects or has_few):
        return
    absent = zeros.absent(visits, is_whole or not has_other_insects)
    is_unlikely = is_whole and not is_asked and visits.listed is None and _typical_catch(visits, count, absent) > _SMALL
    if is_unlikely or not (is_whole or has_other_insects):
        if is_unlikely or len(absent) > 0.2 * count.size:
            fault = f"Few counts are 0, and {len(absent):,} catches have no row. They were taken as not run"
            draft.doubts.append(f"{fault}. If they were empty, {_ADVICE}")
        return
    if is_whole and (len(absent) or count.all()):
        _doubt_positive_lists(visits, count, draft)
    why = "No row is without an insect" if is_whole else "Rows of other insects show that a trap was run"
    reason = f"{why}, so a catch that has no row is a zero" if len(absent) and not is_asked else ""
    draft.choose("restore", "all" if is_whole else "visited", reason, "`missing='not-run'`")


def missing_zeros(visits: Visits, draft: Draft) -> None:
    """Choose which zeros to restore. `missing` wins over a recipe's own choice."""
    if draft.given.missing == "not-run":
        draft.choose("restore", "none")
    elif draft.given.missing or not draft.given.restore:
        if (blank := visits.table["count"].blank).mean() > 0.1 and not assembly.has_zeros(visits.table):
            fault = f"The table has no 0, and {blank.sum():,} empty counts, which were taken as traps not run"
            draft.doubts.append(f"{fault}. If they caught nothing, {_ADVICE}")
        _restore(visits, draft)
