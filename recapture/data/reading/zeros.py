"""Restoring the zero catches that a table leaves out. docs/data.md gives the rules."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.reading import insects
from recapture.data.reading.cells.headers import PLACES, TIMES
from recapture.data.reading.cells.table import ADDED, Table, codes_by, codes_of, fixed_by, plain_id, shared_codes
from recapture.data.reading.ledger import Account
from recapture.data.reading.timing.times import RELEASED_ON, START, WHEN, Clock, release_of

_SMALL = 5  # a table whose least count is above this need not have had any zeros


@dataclass(frozen=True)
class Visits:
    """What the whole table shows of when each trap ran, the rows of other insects included."""

    table: Table
    clock: Clock
    kept: np.ndarray
    filters: Mapping[str, np.ndarray]  # the rows that pass the conditions on each column
    listed: Table | None  # the traps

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
        return codes_by(self.table, PLACES)

    @cached_property
    def places_differ(self) -> bool:
        """Whether one trap is far apart in the rows of different releases, or in kept rows and others.

        A distance is then from each release's own point, or is a placeholder, and tells nothing of the kept insects.
        """
        keys = [key for key in PLACES[1:] if key in self.table] or [key for key in PLACES[:1] if key in self.table]
        if self.listed is not None or "trap" not in self.table or not keys:
            return False
        ids, rows = codes_by(self.table, ["trap"]), codes_of(self.release, self.kept)
        if not rows.any():
            return False
        apart = []
        for key in keys:
            values = pd.Series(self.table.numbers(key, strict=False))
            ends = values.fillna(np.inf).groupby([ids, rows]).agg(["min", "max"]).groupby(level=0)
            gaps = (ends["min"].max() - ends["max"].min())[ends.size() > 1]
            apart.append(gaps > 0.05 * (values[self.kept].max() - values[self.kept].min()))
        return bool(len(apart[0]) and np.any(apart, axis=0).mean() > 0.5)

    @cached_property
    def has_true_place(self) -> np.ndarray:
        """The rows whose place may be lent to a restored zero. Those that `--where` left out may hold a placeholder."""
        if self.listed is not None or self.kept.all():
            return np.ones(len(self.table), bool)
        others = np.unique(self.place[~self.kept])
        is_placeholder = others.size == 1 and np.sum(~self.kept) > np.unique(self.occasion[~self.kept]).size
        keys = [key for key in PLACES if key in self.table]
        is_placed = ~np.all([self.table.is_empty(key) for key in keys], axis=0)
        return self.kept | (is_placed & (not self.places_differ) & (not is_placeholder))

    @cached_property
    def blank(self) -> np.ndarray:
        """The rows that say that a trap was not run."""
        return self.table.is_empty("count") & np.all([np.ones(len(self.table), bool), *self.filters.values()], axis=0)

    @cached_property
    def _traps(self) -> np.ndarray:
        """Of the rows, and then of the list. Ids that start again on each ring or line go with their places."""
        table = self.table
        if self.listed is not None:
            return np.concatenate(shared_codes(table, self.listed, ["trap"]))
        if "trap" not in table:
            return self.place
        ids = codes_by(table, ["trap"])
        if self.places_differ:
            own = pd.Series(codes_of(ids, self.release, self.place))
            of_kept = own.where(self.kept)
            for codes in (codes_of(ids, self.release), ids):  # another row's visit is one to the kept rows' trap
                of_kept = of_kept.fillna(of_kept.groupby(codes).transform("first"))
            return of_kept.fillna(own).to_numpy(int)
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
        ends = pd.DataFrame(
            {"release": self.release, "start": self.table.cells[START].to_numpy(float), "end": self.when}
        ).drop_duplicates()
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


def _of_layout(seen: Visits, traps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Those of `traps` that stood for the release of these rows. Another release may have had traps of its own."""
    of_release = seen.release == seen.release[rows[0]]
    own = np.unique(seen.trap[of_release & seen.has_true_place])
    if not seen.places_differ and seen.release.any():
        shared = pd.Series(np.isin(seen.trap, own)).groupby(seen.release).any()
        sizes = pd.Series(seen.trap).groupby(seen.release).nunique()
        is_other = ~shared & (sizes >= _SMALL) & (own.size >= _SMALL)
        own = seen.trap[~is_other[seen.release].to_numpy()]
    return np.intersect1d(traps, own)


def _absent(seen: Visits, cohort: np.ndarray, whole: bool) -> pd.DataFrame:
    """The cohort, time and trap of each catch that has no row. Unless `whole`, only where another row shows a visit."""
    of_traps = [key for key in seen.strict if seen.of_traps(key)]
    ran, timely = seen.passing(seen.strict), seen.passing([key for key in seen.strict if key not in of_traps])
    if seen.listed is None:
        own = np.isin(seen.trap, seen.trap[ran & np.isin(seen.release, seen.release[seen.kept])])
        same_layout = pd.Series(own).groupby(seen.release).transform("mean").to_numpy() > 0.5
        traps = np.unique(seen.trap[ran & (own | same_layout) & seen.has_true_place])
    else:
        traps = np.setdiff1d(seen.listed_trap, seen.trap[~seen.passing(of_traps) & ~np.isnan(seen.when)])
    visit = pd.MultiIndex.from_arrays([seen.when, seen.trap])
    parts, size, counted = [], 0, ~seen.table.is_empty("count")
    for code, index in pd.Series(cohort[seen.kept]).groupby(cohort[seen.kept]).indices.items():
        rows, own = np.flatnonzero(seen.kept)[index], traps
        if seen.listed is not None and "release" in seen.listed and "release" in seen.table:
            own = np.intersect1d(traps, seen.listed_trap[release_of(seen.listed) == seen.release_id[rows[0]]])
        elif seen.listed is None:
            own = _of_layout(seen, traps, rows)
        blank = seen.blank & ((cohort == code) | (seen.release_id == "") & ("release" in seen.table))
        own = np.setdiff1d(own, np.setdiff1d(seen.trap[blank & np.isnan(seen.when)], seen.trap[rows]))
        times = seen.times_of(rows, timely)
        limits.check(f"{seen.table.source}, with its zeros,", "rows", size := size + times.size * own.size)
        grid = pd.MultiIndex.from_product([times, own], names=["when", "trap"])
        related = seen.clock.dated | (seen.release == seen.release[rows[0]])
        absent = ~grid.isin(visit[rows]) & ~grid.isin(visit[blank | (related & ~ran)])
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
    usual &= seen.has_true_place
    is_donor = usual | (seen.has_true_place & ~pd.Series(usual).groupby(seen.trap).transform("any").to_numpy())
    donors = rows[is_donor[known]]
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
        elif key in (WHEN, START, *TIMES):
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


def with_blanks(table: Table, missing: str | None, account: Account) -> Table:
    """Some people leave a cell empty for a trap that caught nothing. Their tables have no 0 at all."""
    blank = table.each("count", lambda text: not text, bool)
    if not blank.any() or missing == "not-run" or _has_zeros(table):
        return table
    if missing == "zero":
        account.notes.append(f"The table has no 0, so its {blank.sum():,} empty counts were taken as zeros.")
        return table.having("count", table.cells["count"].astype(object).mask(blank, 0).to_numpy())
    if blank.mean() > 0.1:
        account.doubts.append(
            f"The table has no 0, and {blank.sum():,} empty counts, which were taken as traps not run. If they caught "
            "nothing, the distances are too long: give --missing zero. Otherwise give --missing not-run."
        )
    return table


def _lacks_all_zeros(seen: Visits, missing: str | None) -> bool:
    """Whether the table lists positive catches only."""
    kept = seen.table.keep(seen.kept)
    least = np.nanmin(kept.counts("count") + (kept.insects("unmarked") if "unmarked" in kept else 0))
    return missing == "zero" or (not _has_zeros(seen.table) and (seen.listed is not None or least <= _SMALL))


def restored(seen: Visits, by: str | None, in_use: Collection[str], missing: str | None, account: Account) -> Table:
    """The kept rows, and after them any zeros."""
    table, kept = seen.table, seen.table.keep(seen.kept)
    count = kept.counts("count")
    # Without ids, places stand for traps, unless they are visited only once.
    known = "trap" in table or (("y" in table or "lat" in table) and np.mean(np.bincount(seen.trap) > 1) > 0.25)
    whole = _lacks_all_zeros(seen, missing)
    mixed = known and any(key not in seen.strict and not seen.of_releases(key) for key in seen.filters)
    few_zeros = np.mean(count == 0) < 0.05 and np.mean(count == 1) > 0.2
    if missing == "not-run":
        return kept
    if not known or seen.overlap:
        if not (count == 0).any() and (few_zeros or missing or (known and whole)):
            needs = "the traps ran over different intervals" if known else "there are no trap ids"
            account.doubts.append(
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
            account.doubts.append(
                f"Few counts are 0, and {len(absent):,} catches have no row. They were taken as not run. If they were "
                "empty, the distances are too long: give --missing zero. Otherwise give --missing not-run."
            )
        return kept
    if whole and seen.listed is None and np.mean(count == 1) > 0.1 and np.bincount(seen.trap).min() <= 3:
        account.doubts.append(
            "The table lists only positive catches, so a trap that never caught anything is not in it. Any such trap "
            "makes the distances too long. Give the list of all traps with --traps."
        )
    chance = [key for key in [*seen.strict, *[by] * bool(by and not crossed)] if key and key not in ("trap", *PLACES)]
    if (
        whole
        and (unsure := [key for key in chance if seen.of_traps(key)])
        and len(table) < np.unique(seen.trap).size + 10
    ):
        account.doubts.append(
            f"{table.columns[unsure[0]].header} was taken to describe the traps, so some got no zeros. If it describes "
            "the insects, the distances are too long: add the zeros as rows."
        )
    if absent.empty:
        return kept
    return replace(kept, cells=pd.concat([kept.cells, _filled(seen, absent, cohort, in_use)]))


def enter(seen: Visits, zeros: int, missing: str | None, account: Account) -> None:
    """Put the restored zeros that are left in the ledger."""
    if zeros:
        origin = "the table's other rows" if seen.listed is None else seen.listed.source
        when = (
            "every collection of its release"
            if _lacks_all_zeros(seen, missing)
            else "each collection where it has another row"
        )
        account.ledger.add(
            "zeros",
            f"Zero catches have no row, so {{rows}} zeros were restored: each trap in {origin} is taken to have run at "
            f"{when}. If those were not run, give --missing not-run.",
            rows=zeros,
        )
