"""Restoring the zero catches that a table leaves out. docs/data.md gives the rules."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.reading import insects
from recapture.data.reading.headers import PLACES, TIMES
from recapture.data.reading.table import ADDED, Table, codes_of, fixed_by, plain_id, shared_codes
from recapture.data.reading.times import RELEASED_ON, WHEN, Clock, release_of

MEANINGS = ("zero", "not-run")
_SMALL = 5  # a table whose least count is above this need not have had any zeros


@dataclass(frozen=True)
class Visits:
    """What the whole table shows of when each trap ran, the rows of other insects included."""

    table: Table
    clock: Clock
    kept: np.ndarray
    filters: Mapping[str, np.ndarray]  # the rows that pass the conditions on each column
    listed: Table | None  # the traps
    starts: np.ndarray  # of each row's interval, on the scale of `when`, if the table gives those

    @cached_property
    def when(self) -> np.ndarray:
        return self.table.cells[WHEN].to_numpy(float)

    @cached_property
    def release_id(self) -> np.ndarray:
        return release_of(self.table)

    @cached_property
    def release(self) -> np.ndarray:
        return codes_of(self.release_id)

    @cached_property
    def occasion(self) -> np.ndarray:
        """Dates are shared between releases, and days after release are not."""
        return codes_of(self.when, self.release * (not self.clock.dated))

    @cached_property
    def place(self) -> np.ndarray:
        return codes_of(np.zeros(len(self.table)), *(self.table.ids(key) for key in PLACES if key in self.table))

    @cached_property
    def _traps(self) -> np.ndarray:
        """Of the rows, and then of the list. Ids that start again on each ring or line go with their places."""
        table = self.table
        if self.listed is not None:
            return np.concatenate(shared_codes(table, self.listed, ["trap"]))
        if "trap" not in table:
            return self.place
        ids = codes_of(table.each("trap", plain_id))
        return ids if fixed_by(self.place, codes_of(ids, self.occasion)) > 0.9 else codes_of(ids, self.place)

    @property
    def trap(self) -> np.ndarray:
        return self._traps[: len(self.table)]

    @property
    def listed_trap(self) -> np.ndarray:
        return self._traps[len(self.table) :]

    def of_insects(self, key: str) -> bool:
        """Does this column tell apart the insects of one catch, and not one visit from another?"""
        varies = fixed_by(self.table.ids(key), codes_of(self.occasion, self.trap)) < 0.98
        return varies or insects.describes_insects(self.table, key)

    @cached_property
    def strict(self) -> list[str]:
        """The filters that leave out whole visits."""
        return [key for key in self.filters if not (self.of_insects(key) or self.of_releases(key))]

    @cached_property
    def overlap(self) -> bool:
        """Do the traps of a release stand open over intervals that are neither the same nor apart?"""
        if len(self.clock.keys) < 2:
            return False
        ends = pd.DataFrame({"release": self.release, "start": self.starts, "end": self.when}).drop_duplicates()
        ends = ends.sort_values(["release", "end", "start"])
        return bool((ends["start"] < ends.groupby("release")["end"].shift()).any())

    @cached_property
    def marks_last(self) -> bool:
        """Are a release's insects still told apart after the next release?"""
        starts = self.table.cells[RELEASED_ON].to_numpy(float)
        dates = np.r_[np.unique(starts[~np.isnan(starts)]), np.inf, np.inf]
        following = dates[np.minimum(np.searchsorted(dates, starts, "right"), dates.size - 1)]
        return insects.is_mark(self.table, "release") or bool((self.when > following).any())

    def of_traps(self, key: str) -> bool:
        return fixed_by(self.table.ids(key), self.trap) == 1

    def of_releases(self, key: str) -> bool:
        return "release" in self.table and fixed_by(self.table.ids(key), self.release) == 1

    def passing(self, keys: Collection[str]) -> np.ndarray:
        return np.all([~np.isnan(self.when), *(self.filters[key] for key in keys)], axis=0)

    def times_of(self, rows: np.ndarray, ran: np.ndarray) -> np.ndarray:
        """The collections of the release that these kept rows are of."""
        same = ran & (self.release == self.release[rows[0]])
        if not self.clock.dated:
            return np.unique(self.when[same | (ran & (self.release_id == ""))])
        starts, every = self.table.cells[RELEASED_ON].to_numpy(float), np.unique(self.when[ran])
        start, own = starts[rows[0]], np.unique(self.when[same if "release" in self.table else rows])
        span = every[((every > start) | (every >= own[0])) & (every <= own[-1])]
        if np.isnan(start):
            return span
        # Later dates belong to it while trapping goes on at the same pace.
        last = np.inf if self.marks_last else starts[starts >= own[-1]].min(initial=np.inf)
        later = every[(every > own[-1]) & (every <= last)]
        steady = np.diff(later, prepend=own[-1]) <= np.diff(span, prepend=start).max()
        return np.r_[span, later[np.logical_and.accumulate(steady)]]


def _absent(seen: Visits, cohort: np.ndarray, whole: bool) -> pd.DataFrame:
    """The cohort, time and trap of each catch that has no row. Unless `whole`, only where another row shows a visit."""
    of_traps = [key for key in seen.strict if seen.of_traps(key)]
    ran, timely = seen.passing(seen.strict), seen.passing([key for key in seen.strict if key not in of_traps])
    if seen.listed is None:
        own = np.isin(seen.trap, seen.trap[ran & np.isin(seen.release, seen.release[seen.kept])])
        same_layout = pd.Series(own).groupby(seen.release).transform("mean").to_numpy() > 0.5
        traps = np.unique(seen.trap[ran & (own | same_layout)])
    else:
        traps = np.setdiff1d(seen.listed_trap, seen.trap[~seen.passing(of_traps) & ~np.isnan(seen.when)])
    visit = pd.MultiIndex.from_arrays([seen.when, seen.trap])
    parts, size, counted = [], 0, ~seen.table.is_empty("count")
    for code, index in pd.Series(cohort[seen.kept]).groupby(cohort[seen.kept]).indices.items():
        rows, own = np.flatnonzero(seen.kept)[index], traps
        if seen.listed is not None and "release" in seen.listed and "release" in seen.table:
            own = np.intersect1d(traps, seen.listed_trap[release_of(seen.listed) == seen.release_id[rows[0]]])
        times = seen.times_of(rows, timely)
        limits.check(f"{seen.table.source}, with its zeros,", "rows", size := size + times.size * own.size)
        grid = pd.MultiIndex.from_product([times, own], names=["when", "trap"])
        related = seen.clock.dated | (seen.release == seen.release[rows[0]])
        absent = ~grid.isin(visit[rows]) & ~grid.isin(visit[related & ~ran])
        if not whole:
            absent &= grid.isin(visit[related & ran & counted])
        parts.append(grid[absent].to_frame(index=False).assign(cohort=code, like=rows[0]))
    return pd.concat(parts, ignore_index=True)


def _filled(seen: Visits, absent: pd.DataFrame, cohort: np.ndarray, in_use: Collection[str]) -> pd.DataFrame:
    """A restored row takes its cells from a row of its cohort, of its time, or of its trap at the nearest time."""
    table, known = seen.table, ~np.isnan(seen.when)
    rows = pd.DataFrame({"when": seen.when, "trap": seen.trap, "row": np.arange(len(table))})[known]
    ordered = absent.sort_values("when")
    # A place that one row alone gives, among many, is more likely a slip than a move.
    usual = (pd.Series(seen.trap).groupby([seen.trap, seen.place]).transform("size") > 1).to_numpy()
    usual = usual | (np.bincount(seen.trap)[seen.trap] < 10)
    donors = rows[(usual | ~pd.Series(usual).groupby(seen.trap).transform("any").to_numpy())[known]]
    nearest = pd.merge_asof(
        ordered, donors.sort_values("when", kind="stable"), on="when", by="trap", direction="nearest"
    )
    of_trap = nearest["row"].set_axis(ordered.index).sort_index().fillna(-1).to_numpy(int)
    of_time = rows.groupby("when")["row"].first()[absent["when"]].to_numpy()
    cells, kept = {}, table.keep(seen.kept)
    for key in table.cells:
        origin = absent["like"].to_numpy()
        if key in ("trap", *PLACES):
            origin = of_trap
        elif key in (WHEN, *TIMES):
            origin = of_time
        elif key in ("effort", *in_use) and seen.listed is not None and key in seen.listed:
            origin = np.full(len(absent), -1)  # the list gives it
        elif key in ("effort", *in_use) and fixed_by(kept.ids(key), cohort[seen.kept]) < 1:
            by_time = fixed_by(table.ids(key), codes_of(seen.when)) == 1
            origin = of_trap if seen.of_traps(key) else of_time if by_time else np.full(len(absent), -1)
        cells[key] = table.at(key, origin)
    if seen.listed is not None:
        cells["trap"] = pd.Series(seen.listed.ids("trap")).groupby(seen.listed_trap).first()[absent["trap"]].to_numpy()
    cells |= {key: np.zeros(len(absent), int) for key in ("count", "unmarked") if key in table}
    return pd.DataFrame(cells, index=np.full(len(absent), ADDED, object))


def _typical_catch(seen: Visits, count: np.ndarray, absent: pd.DataFrame) -> float:
    """What the absent rows would have held, going by their traps and their days. Where that is much, 0 is unlikely."""
    rows = pd.DataFrame({"when": seen.when[seen.kept], "trap": seen.trap[seen.kept], "count": count})
    of_day = rows.groupby("when")["count"].mean()
    of_trap = (rows["count"] / rows["when"].map(of_day)).groupby(rows["trap"]).mean()
    return float((absent["when"].map(of_day) * absent["trap"].map(of_trap)).fillna(0).median())


def _has_zeros(table: Table) -> bool:
    """A row that is there for its wild insects does not show that empty traps get one."""
    zero, none = (
        table.each(key, plain_id) if key in table else np.full(len(table), "") for key in ("count", "unmarked")
    )
    return bool(((zero == "0") & np.isin(none, ["0", ""])).any())


def with_blanks(table: Table, missing: str | None, notes: list[str], doubts: list[str]) -> Table:
    """Some people leave a cell empty for a trap that caught nothing. Their tables have no 0 at all."""
    blank = table.each("count", lambda text: not text, bool)
    if not blank.any() or missing == "not-run" or _has_zeros(table):
        return table
    if missing == "zero":
        notes.append(f"The table has no 0, so its {blank.sum():,} empty counts were taken as zeros.")
        return table.having("count", table.cells["count"].astype(object).mask(blank, 0).to_numpy())
    if blank.mean() > 0.1:
        doubts.append(
            f"The table has no 0, and {blank.sum():,} empty counts, which were taken as traps not run. If they caught "
            "nothing, the distances are too long: give --missing zero. Otherwise give --missing not-run."
        )
    return table


def restored(
    seen: Visits, by: str | None, in_use: Collection[str], missing: str | None, notes: list[str], doubts: list[str]
) -> Table:
    """The kept rows, and after them any zeros."""
    table, kept = seen.table, seen.table.keep(seen.kept)
    count = kept.counts("count")
    # Without ids, places stand for traps, unless they are visited only once.
    known = "trap" in table or (("y" in table or "lat" in table) and np.mean(np.bincount(seen.trap) > 1) > 0.25)
    written = _has_zeros(table)
    likely = not written and (seen.listed is not None or np.nanmin(count) <= _SMALL)
    whole = missing == "zero" or likely
    mixed = known and any(key not in seen.strict and not seen.of_releases(key) for key in seen.filters)
    few_zeros = np.mean(count == 0) < 0.05 and np.mean(count == 1) > 0.2
    if missing == "not-run":
        return kept
    if not known or seen.overlap:
        if not (count == 0).any() and (few_zeros or missing or (known and likely)):
            needs = "the traps ran over different intervals" if known else "there are no trap ids"
            doubts.append(
                f"No row has a count of 0, and none could be restored, because {needs}. If empty traps were left out, "
                "the distances are too long. Add a row with count 0 for each time a trap caught nothing."
            )
        return kept
    if not (whole or mixed or few_zeros):
        return kept

    crossed = by and (seen.of_insects(by) or not (seen.of_traps(by) or fixed_by(table.ids(by), seen.occasion) == 1))
    cohort = codes_of(seen.release, table.ids(by)) if by and crossed else seen.release
    absent = _absent(seen, cohort, whole or not mixed)
    unlikely = whole and not missing and seen.listed is None and _typical_catch(seen, count, absent) > _SMALL
    if unlikely or not (whole or mixed):
        if unlikely or len(absent) > 0.2 * len(kept):
            doubts.append(
                f"Few counts are 0, and {len(absent):,} catches have no row. They were taken as not run. If they were "
                "empty, the distances are too long: give --missing zero. Otherwise give --missing not-run."
            )
        return kept
    if whole and seen.listed is None and np.mean(count == 1) > 0.1 and np.bincount(seen.trap).min() <= 3:
        doubts.append(
            "The table lists only positive catches, so a trap that never caught anything is not in it. Any such trap "
            "makes the distances too long. Give the list of all traps with --traps."
        )
    chance = [key for key in [*seen.strict, *[by] * bool(by and not crossed)] if key and key not in ("trap", *PLACES)]
    if (
        whole
        and (unsure := [key for key in chance if seen.of_traps(key)])
        and len(table) < np.unique(seen.trap).size + 10
    ):
        doubts.append(
            f"{table.columns[unsure[0]].header} was taken to describe the traps, so some got no zeros. If it describes "
            "the insects, the distances are too long: add the zeros as rows."
        )
    if absent.empty:
        return kept
    origin = "the table's other rows" if seen.listed is None else seen.listed.source
    notes.append(
        f"Zero catches have no row, so {len(absent):,} zeros were restored: each trap in {origin} is taken to have "
        f"run at {'every collection of its release' if whole else 'each collection where it has another row'}. "
        "If those were not run, give --missing not-run."
    )
    return replace(kept, cells=pd.concat([kept.cells, _filled(seen, absent, cohort, in_use)]))
