"""A trial's traps, releases and collections, in its one frame and on its one calendar.

Where a trial does not know its frame or its calendar, places and days are from each row's own release.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recapture.data.factors import TRAP, levels_of
from recapture.data.rows import occasion_of, time_columns

if TYPE_CHECKING:
    from recapture.data.trial import Trial

_MANY, MOSTLY = 30, 0.8  # so many records that agree, and such a share of all, are no chance
DATE = "date"  # a column of the catches, where wild insects were counted on known dates in several releases


def in_frame(trial: "Trial", rows: pd.DataFrame) -> pd.DataFrame:
    """Return rows that have a release, with their x and y, or their position on a line, in the trial's frame."""
    if trial.frame is None or not any(each.x or each.y for each in trial.origins.values()):
        return rows
    origins = pd.DataFrame(trial.origins.values(), list(trial.origins)).loc[rows["release"], ["x", "y"]].to_numpy()
    if "x" not in rows:
        return rows.assign(position=rows["position"] + origins[:, 0])
    x, y = trial.frame.shifted(rows[["x", "y"]].to_numpy(float), origins).T
    return rows.assign(x=x, y=y)


def places_of(rows: pd.DataFrame) -> np.ndarray:
    """Return x plus i times y."""
    return np.asarray(rows["x"].to_numpy() + 1j * rows["y"].to_numpy())


def with_degrees(trial: "Trial", table: pd.DataFrame, placed: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return a table with lat and lon, if the trial has them. Its rows are in the frame, or those of `placed` are."""
    if not (trial.frame and trial.frame.is_in_degrees and "y" in table):
        return table
    lat, lon = trial.frame.degrees((table if placed is None else placed)[["x", "y"]].to_numpy(float)).round(7).T
    return table.assign(lat=lat, lon=lon)


def _on_calendar(trial: "Trial", rows: pd.DataFrame) -> pd.DataFrame:
    if trial.calendar is None:
        return rows
    released_on = rows["release"].map({name: each.day for name, each in trial.origins.items()})
    return rows.assign(**{name: (rows[name] + released_on).round(9) for name in ("start", "end")})


def _placed(trial: "Trial", rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows in the frame and on the calendar, each with a name for its trap."""
    rows = _on_calendar(trial, in_frame(trial, rows))
    if {"x", "position"} & {*rows}:  # a distance is from one release, and the trap is the same for all
        rows = rows.assign(distance=np.hypot(rows["x"], rows["y"]) if "x" in rows else rows["position"])
    index, names = levels_of(rows, TRAP)
    return rows.assign(trap=np.array(names, object)[index])


def traps(trial: "Trial") -> pd.DataFrame:
    """Return a row for each trap and place, with the `start` and `end` of its time there."""
    rows = _placed(trial, trial.catches)
    place = ["x", "y"] if "x" in rows else ["position"] if "position" in rows else ["distance"]
    periods = {"start": "min", "end": "max"} if trial.has_times else {}
    return with_degrees(trial, rows.groupby(["trap", *place], as_index=False).agg(periods | {"count": "sum"}))


def releases(trial: "Trial") -> pd.DataFrame:
    """Return a row for each part of each release: its group, day, place, share and number. NaN is not known."""
    rows = trial.catches.drop_duplicates("release")[[name for name in ("release", "group") if name in trial.catches]]
    own = [(name, *point) for name in rows["release"] for point in trial.parts_of(name)]
    parts = in_frame(trial, rows.merge(pd.DataFrame(own, columns=["release", "x", "y", "share", "day"])))
    days, numbers = {name: each.day for name, each in trial.origins.items()}, trial.released or {}
    return with_degrees(trial, parts).assign(
        day=parts["release"].map(days).astype(float) + parts["day"],
        number=parts["release"].map(numbers) * parts["share"],
    )


def _are_copies(wild: pd.Series, visit: pd.Series, is_dated: bool) -> bool:
    """Return whether the rows of each visit show one wild catch. Many that were typed twice may have a few slips."""
    ends = wild.groupby(visit).agg(["min", "max"])
    agree = (ends["min"] == ends["max"])[ends["max"] > 0]
    if agree.all():
        return bool(agree.size or is_dated)
    return bool(is_dated and agree.sum() >= _MANY and agree.mean() >= MOSTLY)


def sources(trial: "Trial", releases: Sequence[str], has_time: bool) -> pd.DataFrame:
    """Return where the insects in each `release`'s catches came from: its own parts, and those of its mark.

    A row has the `source`, which is a release; `east`, `north` and `day`, from the release's own place and day; the
    part's `lag` within its source; and its number as a `share` of the release's. On land, a source has one place.
    """
    found, numbers = [], trial.released or {}
    for name in releases:
        is_mixed = has_time and name in trial.marks
        for source in [x for x in releases if trial.marks.get(x) == trial.marks[name]] if is_mixed else [name]:
            own, other = (np.nan_to_num(np.array(trial.origins.get(x, [0] * 3), float)) for x in (name, source))
            (east, north, later), size = other - own, numbers.get(source, 1) / numbers.get(name, 1)
            for x, y, share, lag in trial.parts_of(source):
                x, y, lag = x * (not trial.ground), y * (not trial.ground), lag * has_time
                found.append((name, source, east + x, north + y, later + lag, lag, size * share))
    keys = ["release", "source", "east", "north", "day", "lag"]
    return pd.DataFrame(found, columns=[*keys, "share"]).groupby(keys, sort=False, as_index=False).sum()


def collection_of(trial: "Trial", rows: pd.DataFrame) -> pd.DataFrame:
    """Return, for each row of catches, its `wild` catch, and the numbers of its `visit`, `collection` and `occasion`.

    A visit is a trap at a time. Its rows of different releases are one collection, with one wild catch, if they all
    show the same. So they are if one release holds it all, but only where the dates or the marks show that the
    releases ran together: otherwise a zero is what that round caught.
    """
    rows = _placed(trial, rows.reset_index(drop=True))
    is_dated = DATE in rows or trial.calendar is not None
    times = [DATE] if DATE in rows else ["end"] if is_dated else time_columns(rows)
    when = rows.groupby(times).ngroup().to_numpy() if times else np.zeros(len(rows), int)
    wild, visit = rows.get("unmarked", pd.Series(0.0, rows.index)), rows.groupby([rows["trap"], when]).ngroup()
    shared, are_marks = wild.groupby(visit).transform("count") > 1, "mark" in trial.describes.values()
    are_copies = _are_copies(wild[shared], visit, is_dated)
    is_in_one = rows["release"][wild > 0].nunique() == 1 and (wild.groupby(rows["release"]).sum() == 0).any()
    is_in_one &= (is_dated or are_marks) and trial.describes.get("group") not in ("kind", "trait")
    found = pd.DataFrame({"wild": wild, "visit": visit, "collection": rows.index, "occasion": when})
    if shared.any() and not rows.groupby([visit, "release"]).size().gt(1).any() and (are_copies or is_in_one):
        return found.assign(wild=wild.groupby(visit).transform("max"), collection=visit)
    return found if is_dated else found.assign(occasion=occasion_of(rows))


def collections(trial: "Trial") -> pd.DataFrame:
    """Return a row for each collection, by its number: its trap, start, end and effort, and any wild catch."""
    rows, found = _placed(trial, trial.catches), collection_of(trial, trial.catches)
    rows = rows.assign(wild=found["wild"]) if "unmarked" in rows else rows
    # The interval of a later release begins with that, though the trap was open before.
    how = {"trap": "first", "start": "min", "end": "max", "effort": "max", "wild": "max"}
    return rows.groupby(found["collection"]).agg({name: each for name, each in how.items() if name in rows})
