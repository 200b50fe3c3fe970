"""Restoring the zero catches that a table leaves out. docs/data.md gives the rules."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from recapture.data import limits
from recapture.data.reading.apply.times import RELEASED_ON, START, WHEN, Clock
from recapture.data.reading.cells.column import stacked
from recapture.data.reading.cells.headers import PLACES, TIMES
from recapture.data.reading.cells.table import Table, codes_of, fixed_by, shared_codes

_FEW_TRAPS = 5  # a release that has fewer may have missed all those of another by chance


@dataclass(frozen=True)
class Visits:
    """What the whole table shows of when each trap ran, the rows of other insects included."""

    table: Table
    clock: Clock
    kept: np.ndarray
    filters: Mapping[str, np.ndarray]  # the rows that pass the conditions on each column
    listed: Table | None  # the traps
    describes: Mapping[str, str]  # by the key of a column
    by: str | None  # the key of the groups
    in_use: Collection[str]  # the keys of the groups, the covariates and the random effects

    @cached_property
    def when(self) -> np.ndarray:
        return self.table[WHEN].figures

    @cached_property
    def release_id(self) -> np.ndarray:
        return self.table["release"].plain_ids if "release" in self.table else np.zeros(len(self.table))

    @cached_property
    def release(self) -> np.ndarray:
        return self.table.codes("release")

    @cached_property
    def occasion(self) -> np.ndarray:
        """Dates are shared between releases, and days after release are not."""
        return codes_of(self.when, self.release * (not self.clock.dated))

    @cached_property
    def place(self) -> np.ndarray:
        return self.table.codes(*PLACES)

    @cached_property
    def places_differ(self) -> bool:
        """Whether one trap is far apart in the rows of different releases, or in kept rows and others.

        A distance is then from each release's own point, or is a placeholder, and tells nothing of the kept insects.
        """
        keys = [key for key in PLACES[1:] if key in self.table] or [key for key in PLACES[:1] if key in self.table]
        if self.listed is not None or "trap" not in self.table or not keys:
            return False
        ids, rows = self.table.codes("trap"), codes_of(self.release, self.kept)
        if not rows.any():
            return False
        apart = []
        for key in keys:
            values = pd.Series(self.table[key].figures)
            ends = values.fillna(np.inf).groupby([ids, rows]).agg(["min", "max"]).groupby(level=0)
            gaps = (ends["min"].max() - ends["max"].min())[ends.size() > 1]
            apart.append(gaps > 0.05 * (values[self.kept].max() - values[self.kept].min()))
        return bool(len(apart[0]) and np.any(apart, axis=0).mean() > 0.5)

    @cached_property
    def has_true_place(self) -> np.ndarray:
        """The rows whose place may be lent to a restored zero. Those that `where` left out may hold a placeholder."""
        if self.listed is not None or self.kept.all():
            return np.ones(len(self.table), bool)
        others = np.unique(self.place[~self.kept])
        is_placeholder = others.size == 1 and np.sum(~self.kept) > np.unique(self.occasion[~self.kept]).size
        is_placed = ~np.all([each.empty for each in self.table.playing(*PLACES)], axis=0)
        return self.kept | (is_placed & (not self.places_differ) & (not is_placeholder))

    @cached_property
    def blank(self) -> np.ndarray:
        """The rows that say that a trap was not run."""
        return self.table["count"].empty & np.all([np.ones(len(self.table), bool), *self.filters.values()], axis=0)

    @cached_property
    def _traps(self) -> np.ndarray:
        """Return the traps of the rows, and then those of the list.

        Ids that start again on each ring or line go with their places.
        """
        table = self.table
        if self.listed is not None:
            return np.concatenate(shared_codes(table, self.listed, ["trap"]))
        if "trap" not in table:
            return self.place
        ids = table.codes("trap")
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
        varies = fixed_by(self.table.get(key).id_codes, codes_of(self.occasion, self.trap)) < 0.98
        return varies or self.describes.get(key) in ("mark", "kind")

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
            {"release": self.release, "start": self.table[START].figures, "end": self.when}
        ).drop_duplicates()
        ends = ends.sort_values(["release", "end", "start"])
        return bool((ends["start"] < ends.groupby("release")["end"].shift()).any())

    @cached_property
    def marks_last(self) -> bool:
        """Are a release's insects still told apart after the next release?"""
        starts = self.table[RELEASED_ON].figures
        dates = np.r_[np.unique(starts[~np.isnan(starts)]), np.inf, np.inf]
        following = dates[np.minimum(np.searchsorted(dates, starts, "right"), dates.size - 1)]
        keys = [key for each in self.table.playing("release") for key in each.keys]
        return "mark" in map(self.describes.get, keys) or bool((self.when > following).any())

    @cached_property
    def are_groups_crossed(self) -> bool:
        """Whether every group could be caught at each visit, as the sexes can."""
        if (by := self.by) is None:
            return False
        return self.of_insects(by) or not (
            self.of_traps(by) or fixed_by(self.table.get(by).id_codes, self.occasion) == 1
        )

    @cached_property
    def cohort(self) -> np.ndarray:
        """A number for the rows that should each have one for every trap and time."""
        return (
            codes_of(self.release, self.table.get(self.by).ids) if self.by and self.are_groups_crossed else self.release
        )

    def of_traps(self, key: str) -> bool:
        return fixed_by(self.table.get(key).id_codes, self.trap) == 1

    def of_releases(self, key: str) -> bool:
        return "release" in self.table and fixed_by(self.table.get(key).id_codes, self.release) == 1

    def passing(self, keys: Collection[str]) -> np.ndarray:
        return np.all([~np.isnan(self.when), *(self.filters[key] for key in keys)], axis=0)

    def times_of(self, rows: np.ndarray, ran: np.ndarray) -> np.ndarray:
        """The collections of the release that these kept rows are of."""
        same = ran & (self.release == self.release[rows[0]])
        if not self.clock.dated:
            return np.unique(self.when[same | (ran & (self.release_id == ""))])
        starts, every = self.table[RELEASED_ON].figures, np.unique(self.when[ran])
        start, own = starts[rows[0]], np.unique(self.when[same if "release" in self.table else rows])
        span = every[((every > start) | (every >= own[0])) & (every <= own[-1])]
        if np.isnan(start):
            return span
        # Later dates belong to it while trapping goes on at the same pace.
        last = np.inf if self.marks_last else starts[starts >= own[-1]].min(initial=np.inf)
        later = every[(every > own[-1]) & (every <= last)]
        steady = np.diff(later, prepend=own[-1]) <= np.diff(span, prepend=start).max()
        return np.r_[span, later[np.logical_and.accumulate(steady)]]


def _of_layout(visits: Visits, traps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the `traps` that stood for the release of these rows. Another release may have had traps of its own."""
    of_release = visits.release == visits.release[rows[0]]
    own = np.unique(visits.trap[of_release & visits.has_true_place])
    if not visits.places_differ and visits.release.any():
        shared = pd.Series(np.isin(visits.trap, own)).groupby(visits.release).any()
        sizes = pd.Series(visits.trap).groupby(visits.release).nunique()
        is_other = ~shared & (sizes >= _FEW_TRAPS) & (own.size >= _FEW_TRAPS)
        own = visits.trap[~is_other[visits.release].to_numpy()]
    return np.intersect1d(traps, own)


def absent(visits: Visits, whole: bool) -> pd.DataFrame:
    """Return the time and trap of each catch that has no row. Unless `whole`, only where another row shows a visit."""
    cohort = visits.cohort
    of_traps = [key for key in visits.strict if visits.of_traps(key)]
    ran, timely = visits.passing(visits.strict), visits.passing([key for key in visits.strict if key not in of_traps])
    if visits.listed is None:
        own = np.isin(visits.trap, visits.trap[ran & np.isin(visits.release, visits.release[visits.kept])])
        same_layout = pd.Series(own).groupby(visits.release).transform("mean").to_numpy() > 0.5
        traps = np.unique(visits.trap[ran & (own | same_layout) & visits.has_true_place])
    else:
        traps = np.setdiff1d(visits.listed_trap, visits.trap[~visits.passing(of_traps) & ~np.isnan(visits.when)])
    visit = pd.MultiIndex.from_arrays([visits.when, visits.trap])
    parts, size, counted = [], 0, ~visits.table["count"].empty
    for code, index in pd.Series(cohort[visits.kept]).groupby(cohort[visits.kept]).indices.items():
        rows, own = np.flatnonzero(visits.kept)[index], traps
        if visits.listed is not None and "release" in visits.listed and "release" in visits.table:
            own = np.intersect1d(
                traps, visits.listed_trap[visits.listed["release"].plain_ids == visits.release_id[rows[0]]]
            )
        elif visits.listed is None:
            own = _of_layout(visits, traps, rows)
        blank = visits.blank & ((cohort == code) | (visits.release_id == "") & ("release" in visits.table))
        own = np.setdiff1d(own, np.setdiff1d(visits.trap[blank & np.isnan(visits.when)], visits.trap[rows]))
        times = visits.times_of(rows, timely)
        limits.check(f"{visits.table.source}, with its zeros,", "rows", size := size + times.size * own.size)
        grid = pd.MultiIndex.from_product([times, own], names=["when", "trap"])
        related = visits.clock.dated | (visits.release == visits.release[rows[0]])
        is_absent = ~grid.isin(visit[rows]) & ~grid.isin(visit[blank | (related & ~ran)])
        if not whole:
            is_absent &= grid.isin(visit[related & ran & counted])
        parts.append(grid[is_absent].to_frame(index=False).assign(like=rows[0]))
    return pd.concat(parts, ignore_index=True)


def _donors(visits: Visits, absent: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each catch that has no row, a row of its trap at the nearest time and a row of its time."""
    known, ordered = ~np.isnan(visits.when), absent.sort_values("when")
    rows = pd.DataFrame({"when": visits.when, "trap": visits.trap, "row": np.arange(known.size)})[known]
    # A place that one row alone gives, among many, is more likely a slip than a move.
    usual = (pd.Series(visits.trap).groupby([visits.trap, visits.place]).transform("size") > 1).to_numpy()
    usual = (usual | (np.bincount(visits.trap)[visits.trap] < 10)) & visits.has_true_place
    is_donor = usual | (visits.has_true_place & ~pd.Series(usual).groupby(visits.trap).transform("any").to_numpy())
    donors = rows[is_donor[known]].sort_values("when", kind="stable")
    nearest = pd.merge_asof(ordered, donors, on="when", by="trap", direction="nearest")
    of_trap = nearest["row"].set_axis(ordered.index).sort_index().fillna(-1).to_numpy(int)
    return of_trap, rows.groupby("when")["row"].first()[absent["when"]].to_numpy()


def _kept_donors(visits: Visits, absent: pd.DataFrame, key: str) -> np.ndarray:
    """Return a kept row of the same trap or time, if the kept rows alone show that a column goes by those; or -1.

    The rows that `where` left out may be of another site, with other values on the same dates.
    """
    kept, cells = np.flatnonzero(visits.kept), visits.table.get(key).id_codes
    known = pd.DataFrame({"trap": visits.trap, "when": visits.when, "release": visits.release}).iloc[kept]
    wanted = absent.assign(release=visits.release[absent["like"]])
    shown = [
        keys
        for keys in (["trap"], ["when"], ["when", "release"])
        if fixed_by(cells[kept], codes := codes_of(*(known[each].to_numpy() for each in keys))) == 1
        and codes.max() + 1 < kept.size
    ]
    if not shown or (shown[0] == ["trap"] and len(shown) > 1):
        return np.full(len(absent), -1)
    rows = wanted.merge(known.assign(row=kept).drop_duplicates(shown[0]), "left", on=shown[0])["row"]
    return np.asarray(rows.fillna(-1), int)


def with_zeros(visits: Visits, absent: pd.DataFrame) -> Table:
    """Return the kept rows, and after them one for each catch that is `absent`.

    A restored row takes its cells from a row of its cohort, of its time, or of its trap at the nearest time.
    """
    table, listed, kept = visits.table, visits.listed, np.flatnonzero(visits.kept)
    (of_trap, of_time), nowhere = _donors(visits, absent), np.full(len(absent), -1)

    def donors(key: str) -> np.ndarray:
        if key in ("trap", *PLACES):
            return of_trap
        if key in (WHEN, START, *TIMES):
            return of_time
        if key in ("effort", *visits.in_use):
            if listed is not None and (key in listed or key in listed.columns):
                return nowhere  # the list gives it
            if fixed_by((cells := table.get(key).id_codes)[kept], visits.cohort[kept]) < 1:
                by_time = fixed_by(cells, codes_of(visits.when)) == 1
                found = of_trap if visits.of_traps(key) else of_time if by_time else nowhere
                is_known = np.r_[~table.get(key).empty, False][found]
                return np.where(is_known, found, _kept_donors(visits, absent, key))
        return absent["like"].to_numpy()

    whole = table.take(np.r_[kept, nowhere], lambda key: np.r_[kept, donors(key)])
    cells = {key: np.zeros(len(absent), int) for key in ("count", "unmarked") if key in table}
    if listed is not None:
        cells["trap"] = pd.Series(listed["trap"].ids).groupby(visits.listed_trap).first()[absent["trap"]].to_numpy()
    for role, values in cells.items():
        own = table[role].take(kept)
        whole = whole.having(**{role: stacked([own, own.holding(values)], whole.rows)})
    return whole
