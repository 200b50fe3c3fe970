"""A trial's traps, releases and collections, in its one frame and on its one calendar.

Where a trial does not know its frame or its calendar, places and days are from each row's own release.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recapture.data.factors import TRAP, levels_of
from recapture.data.rows import occasion_of, time_columns

if TYPE_CHECKING:
    from recapture.data.trial import Trial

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
    own = [(name, *point) for name in rows["release"] for point in trial.release_points.get(name, [(0.0, 0.0, 1.0)])]
    parts = in_frame(trial, rows.merge(pd.DataFrame(own, columns=["release", "x", "y", "share"])))
    days, numbers = {name: each.day for name, each in trial.origins.items()}, trial.released or {}
    return with_degrees(trial, parts).assign(
        day=parts["release"].map(days).astype(float), number=parts["release"].map(numbers) * parts["share"]
    )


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
    are_copies = wild[shared].groupby(visit).nunique().eq(1).all() and (wild[shared].any() or is_dated)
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
