"""The rows of a trial as one model sees them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recapture.data.geometry import Catchment, grid_cell, is_one_ring, spans_the_line, spans_the_plane
from recapture.data.parts import DATE, sources
from recapture.data.rows import covariate_column, factor_column, in_order, time_columns
from recapture.data.trial import Trial
from recapture.data.weather import Weather
from recapture.errors import InputError, listed

if TYPE_CHECKING:
    from recapture.settings import Settings

PREDICTED = "is_predicted"  # a column of the rows
_AT_RELEASE = 1e-3  # of the median distance


@dataclass(frozen=True, eq=False)
class ModelData:
    """Rows in one `stratum` share a catch level. Strata are numbered group by group."""

    trial: Trial
    rows: pd.DataFrame
    groups: tuple[str, ...]
    group: np.ndarray  # of each row, as an index; 0 where there are no groups
    stratum: np.ndarray
    one_trap_area: bool  # it serves all the releases of a group, in proportion to their numbers
    cell: tuple[float, float] | None
    notes: tuple[str, ...]
    has_time: bool  # the model has. Without it, the rows keep their times only where they cannot be summed
    follows_weather: bool = False  # the insects' own rates do, so that those of each spell are a cohort
    has_departures: bool = False  # each day and release departs from the model, as `inference.levels` needs
    has_finer_cells: bool = False  # its ground is solved at half the cell size, as a check

    def __getitem__(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy()

    @cached_property
    def fitted(self) -> "ModelData":
        """Without the rows that are only to be predicted, which come last. Those set no scale of the model."""
        if PREDICTED not in self.rows:
            return self
        kept = ~self[PREDICTED]
        rows = self.rows[kept].drop(columns=PREDICTED)
        return replace(self, rows=rows, group=self.group[kept], stratum=self.stratum[kept])

    @property
    def median_day(self) -> float:
        """The median time of the catches. It scales the priors on rates."""
        return float(np.median(self.fitted["end"]))

    @property
    def has_short_exposures(self) -> bool:
        return np.array_equal(self["start"], self["end"])

    @property
    def stood_open(self) -> bool:
        """Whether the model sums each catch over the time that its trap stood."""
        return self.has_time and not self.has_short_exposures

    @property
    def dimension(self) -> int:
        return self.trial.dimension

    @cached_property
    def released(self) -> np.ndarray | None:
        """The number in each row's release, if known."""
        return None if self.trial.released is None else self.rows["release"].map(self.trial.released).to_numpy(float)

    @cached_property
    def group_released(self) -> np.ndarray:
        """NaN where it is not known."""
        releases = self.trial.catches.drop_duplicates("release")
        numbers = releases["release"].map(self.trial.released or {}).astype(float)
        totals = numbers.groupby(releases["group"] if self.groups else np.zeros(len(numbers))).sum(min_count=1)
        return (totals[list(self.groups)] if self.groups else totals).to_numpy()

    @property
    def group_caught(self) -> np.ndarray:
        return np.bincount(self.group, self["count"])

    def could_be(self, counts: np.ndarray) -> bool:
        """The reader refuses a trial with nothing caught, or with more caught than released."""
        totals = self.rows.assign(count=counts).groupby("release")["count"].transform("sum")
        return bool(counts.any() and (self.released is None or (totals <= self.released).all()))

    def for_groups(self, values: np.ndarray) -> np.ndarray | float:
        """A model without groups has numbers where one with them has vectors."""
        return values if self.groups else float(values[0])

    def of_releases(self, names: Collection[str]) -> list[str]:
        """Return those of these covariates of the insects that do not change while the model follows them."""
        return [name for name in names if not (self.has_time and name in self.trial.daily)]

    @property
    def weather(self) -> Weather:
        assert self.trial.weather is not None
        return self.trial.weather

    @cached_property
    def spell(self) -> np.ndarray:
        """Each row's spell of the weather, as an index."""
        return self.rows["release"].map(self.weather.of_release).to_numpy(int)

    @cached_property
    def mean_wind(self) -> np.ndarray:
        """For each group: east plus i times north, in m/s."""
        return np.array([self.weather.mean_wind(x.unique()) for _, x in self.rows["release"].groupby(self.group)])

    @cached_property
    def starts(self) -> np.ndarray:
        """For each row, a text that is the same for releases at the same places."""
        origins, parts_of = self.trial.origins, self.trial.parts_of
        return np.asarray(self.rows["release"].map(lambda x: str([origins.get(x, ())[:2], parts_of(x)])))

    @cached_property
    def cohorts(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows whose insects move alike: one row of each cohort, and the cohort of each row."""
        if "cohort" in self.rows:  # of paths
            return np.unique(self["cohort"], return_index=True)[1], self["cohort"]
        names = self.of_releases([*self.trial.distance_covariates, *self.trial.mortality_covariates])
        keys = [self.group, *(self[covariate_column(name)] for name in names)]
        keys += [self.spell] if self.follows_weather else []
        keys += [self["release"]] if self.has_departures and (names or self.follows_weather) else []
        keys += [self.starts] if self.trial.ground else []
        cohort = self.rows.groupby(keys).ngroup().to_numpy()
        return np.unique(cohort, return_index=True)[1], cohort

    @cached_property
    def median_trap_distance(self) -> float:
        """The median distance of the traps. It scales the priors, so they do not depend on the unit."""
        distance = self.fitted["distance"]
        return float(np.median(distance[distance > _AT_RELEASE * np.median(distance)]))

    @cached_property
    def farthest(self) -> np.ndarray:
        """For each group: the distance of its farthest trap or insect, or the search radius."""
        distances = self.fitted.rows["distance"].groupby(self.fitted.group).max().to_numpy()
        return np.full(distances.size, radius) if (radius := self.trial.search_radius) else distances

    @cached_property
    def paths(self) -> "ModelData":
        """With a row for each way from a part of a release to a catch: its `row` here, its `point` and `share`.

        Its place and its times are from that part, and its release and its cohort are that part's. On land, the space
        itself sums over the points.
        """
        trial = self.trial
        if not ((trial.release_points and not trial.ground) or (self.has_time and trial.has_mixed_ages)):
            return self
        starts = sources(trial, self.rows["release"].unique(), self.has_time).rename_axis("point").reset_index()
        rows = self.rows.assign(row=self.rows.index).merge(starts, on="release")
        if "x" in rows:
            x, y = rows["x"] - rows["east"], rows["y"] - rows["north"]
            rows = rows.assign(x=x, y=y, distance=np.hypot(x, y))
        elif "position" in rows:
            rows = rows.assign(position=rows["position"] - rows["east"], distance=abs(rows["position"] - rows["east"]))
        if self.has_time:
            rows = _at_their_own_ages(rows, trial)
        first = self.rows["release"].drop_duplicates()
        own = first.index[pd.Index(first).get_indexer(rows["source"])]
        rows = rows.assign(release=rows["source"], cohort=self.cohorts[1][own])
        return replace(self, rows=rows, group=self.group[own], stratum=self.stratum[rows["row"]])

    @property
    def row_of_path(self) -> np.ndarray:
        return np.arange(len(self.rows)) if self.paths is self else self.paths["row"]

    def is_at_release(self, distance: np.ndarray) -> np.ndarray:
        return distance <= _AT_RELEASE * self.paths.median_trap_distance

    @property
    def at_release(self) -> np.ndarray:
        return self["distance"] <= _AT_RELEASE * self.median_trap_distance

    def catchment(self, trap_density: float | None = None) -> Catchment:
        if self.fitted is not self:
            return self.fitted.catchment(trap_density)
        if self.dimension == 1:
            gap = self["distance"][~self.at_release].min() if trap_density is None else 1 / trap_density
            return Catchment(None, 0.5 * gap, dimension=1)
        cell = self.cell if trap_density is None else (trap_density**-0.5,) * 2
        return Catchment(cell, 0.5 * self["distance"][~self.at_release].min())

    @property
    def shows_drift(self) -> bool:
        if self.dimension == 1:
            return spans_the_line(self.fitted.rows)
        return "x" in self.rows and spans_the_plane(self.fitted["x"], self.fitted["y"])


def _at_their_own_ages(paths: pd.DataFrame, trial: Trial) -> pd.DataFrame:
    """Count the times from each path's own part, and keep the paths whose insects were out and may still live."""
    times = (paths[["start", "end"]].sub(paths["day"], axis=0)).round(6).where(paths["day"] != 0, paths)
    if isinstance(trial.day_zero, float | int):  # a collection on the day of a later part is then as one on the first
        times = times.mask((times == 0).mul(paths["day"] > 0, axis=0), float(trial.day_zero))
    is_kept = (times["end"] > 0) & ((paths["source"] == paths["release"]) | (times["start"] < trial.lasts))
    is_kept &= (times["start"] < times["end"]) | (paths["start"] == paths["end"])
    return paths.assign(start=times["start"].clip(lower=0), end=times["end"])[is_kept].reset_index(drop=True)


def _can_be_summed(rows: pd.DataFrame, site: list[str]) -> bool:
    """Did each trap of this release run once on every occasion, and keep its share of the effort?"""
    trap, occasion = rows.groupby(site).ngroup(), rows.groupby(time_columns(rows)).ngroup()
    if len(rows) != trap.nunique() * occasion.nunique() or pd.concat([trap, occasion], axis=1).duplicated().any():
        return False
    share = rows["effort"] / rows["effort"].groupby(occasion).transform("sum")
    return bool(np.allclose(share, share.groupby(trap).transform("first"), rtol=1e-9, atol=0))


def _without_time(rows: pd.DataFrame, notes: list[str], summed: Collection[str]) -> tuple[pd.DataFrame, bool]:
    """Sum over occasions where that counts no missed one as a zero. Also says whether it did."""
    sums = {name: "sum" for name in ("count", *summed) if name in rows}
    site = [column for column in rows if column not in (*time_columns(rows), "effort", *sums)]
    if all(_can_be_summed(release, site) for _, release in rows.groupby("release")):
        notes.append("This model has no time. Every trap ran on every occasion, so its catches were summed.")
        return rows.groupby(site, as_index=False).agg({"effort": "mean"} | sums), True
    notes.append("This model has no time, and the traps did not all run alike. Each occasion has its own catch level.")
    return rows, False


def _without_empty_groups(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    empty = rows.groupby("group")["count"].transform("sum") == 0
    if empty.any():
        notes.append(f"Left out, because nothing of them was caught: {listed(in_order(rows['group'][empty]))}.")
    if rows["group"][~empty].nunique() < 2:
        raise InputError(f"`by` needs two groups with catches, and only {rows['group'][~empty].iloc[0]} has any.")
    return rows[~empty]


def _check_distances(data: ModelData, is_planned: bool) -> None:
    distance = data.rows["distance"].round(9).groupby(data.stratum)
    nearest, farthest = distance.transform("min"), distance.transform("max")
    # Traps that are equally near to one of several release points still differ in their distances from the others.
    is_single = nearest == farthest if is_planned or data.trial.release_points else is_one_ring(nearest, farthest)
    if (of_group := is_single.groupby(data.group).all()).any():
        whose = f", group {data.groups[of_group.argmax()]}" if data.groups else ""
        what = "insects all lie" if data.trial.individuals else "traps that ran together all stand"
        raise InputError(
            f"{data.trial.source}{whose}: the {what} at one distance from the release point. "
            "Dispersal can be estimated only from catches at two or more distances."
        )


def with_daily_covariates(rows: pd.DataFrame, trial: Trial, has_time: bool) -> pd.DataFrame:
    """Give each row the weather's mean while its trap was open, or without time over its release's whole period."""
    if (weather := trial.weather) is None:
        return rows
    means = {
        covariate_column(name): weather.of_collections(name, rows)
        if has_time
        else weather.of_periods(name, rows["release"])
        for name in trial.daily
    }
    return rows.assign(**means)


def observe(trial: Trial, settings: "Settings", is_planned: bool = False, summed: Collection[str] = ()) -> ModelData:
    """A layout that `is_planned` may be a single ring. Where counts are added up, so are the columns in `summed`."""
    timed, random = settings.definition.has_time, settings.random
    unused = ["unmarked", DATE, *(factor_column(name) for name in trial.factors if name not in random)]
    rows, notes, by_occasion = trial.catches.drop(columns=unused, errors="ignore"), list[str](), False
    on_grid = "x" in rows and trial.dimension == 2 and not (trial.individuals or trial.release_points)
    cell = grid_cell(rows["x"].to_numpy(), rows["y"].to_numpy()) if on_grid else None
    if trial.by:
        rows = _without_empty_groups(rows, notes)
    if time_columns(rows) and not timed:
        rows, is_summed = _without_time(rows, notes, summed)
        by_occasion = not is_summed
        if trial.marks:
            notes.append("Without time, each catch is taken to be of its own release, though another had that mark.")
    one_constant = trial.individuals or (trial.released is not None and not by_occasion)
    keys = [] if one_constant else ["release", *time_columns(rows)] if by_occasion else ["release"]
    if keys and not (informative := rows.groupby(keys)["count"].transform("sum") > 0).all():
        notes.append(
            f"{(~informative).sum():,} rows were left out: their {'occasion' if by_occasion else 'release'} "
            "caught nothing and has its own catch level, so they say nothing about distance."
        )
        rows = rows[informative]
    rows = with_daily_covariates(rows.reset_index(drop=True), trial, timed)
    groups = tuple(in_order(rows["group"])) if trial.by else ()
    group = (pd.Index(groups).get_indexer(rows["group"]) if groups else np.zeros(len(rows))).astype(np.int64)
    stratum = rows.groupby([group, *keys]).ngroup().to_numpy()
    follows = bool(settings.wind or {*trial.daily} & {*trial.distance_covariates, *trial.mortality_covariates})
    data = ModelData(trial, rows, groups, group, stratum, one_constant, cell, tuple(notes), timed, follows)
    _check_distances(data, is_planned)
    return data
