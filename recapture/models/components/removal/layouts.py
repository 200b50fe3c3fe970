"""The traps as the insects of each release point meet them: those in the table, and those not examined."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recapture.data.rows import covariate_column, time_columns
from recapture.data.sinks import Sites, usual_radius
from recapture.errors import InputError
from recapture.models.building.model_data import ModelData

MOST_SITES, MOST_SITES_WITH_TIME = 3000, 1000


@dataclass(frozen=True)
class Layout:
    """Several releases may have one layout, and then one solution serves them all."""

    sites: Sites
    cohort: int
    group: int
    paths: list[np.ndarray]  # for each release: the rows of `data.paths`, which are the first of the traps
    unexamined: np.ndarray  # the effort of the other traps
    released: float

    @property
    def site_of_path(self) -> np.ndarray:
        return self.sites.of_trap[: self.paths[0].size]


def time_share(rows: pd.DataFrame) -> np.ndarray:
    """The part of its release's trapping that each row covers. That is all of it, unless occasions stand apart."""
    if not (columns := time_columns(rows)):
        return np.ones(len(rows))
    by_release = rows.assign(number=rows.groupby(columns).ngroup()).groupby("release")
    shares = 1 / by_release["number"].transform("nunique")
    if "end" not in rows:
        return shares.to_numpy()
    span = by_release["end"].transform("max") - by_release["start"].transform("min")
    return np.where(rows["end"] > rows["start"], (rows["end"] - rows["start"]) / span, shares)


def _in_the_plane(places: pd.DataFrame, data: ModelData) -> np.ndarray:
    """A line becomes the x axis, and what is at the release point comes to 0, 0."""
    found = places[["x", "y"]].to_numpy(float) if "x" in places else np.outer(places["position"], [1.0, 0.0])
    distance = np.hypot(*found.T)
    if data.dimension == 1:
        axis = np.linalg.svd(found, full_matrices=False)[2][0]
        found = np.outer(np.copysign(distance, found @ axis), [1.0, 0.0])
    return found * ~data.is_at_release(distance)[:, None] + 0.0


def _starts(data: ModelData) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, float]]:
    """For each point of each release: its paths, the places of all traps, the others' effort, and its number."""
    rows, numbers = data.paths.rows, data.trial.released or {}
    axes = ["x", "y"] if "x" in rows else ["position"]
    for paths in rows.groupby([name for name in ("release", "point") if name in rows]).indices.values():
        first = rows.iloc[paths[0]]
        others = np.reshape(data.trial.unexamined.get(first["release"], ()), (-1, 3))
        shifted = others[:, :2] - [first.get("east", 0.0), first.get("north", 0.0)]
        places = pd.DataFrame(np.vstack([rows[axes].to_numpy()[paths], shifted[:, : len(axes)]]), columns=axes)
        yield paths, _in_the_plane(places, data), others[:, 2], numbers[first["release"]] * first.get("share", 1.0)


def default_radius(data: ModelData) -> float:
    """Return the radius of a sink. On a line a point can be a sink, and needs none."""
    if data.dimension == 1:
        return 0.0
    return min(usual_radius(places) for _, places, _, _ in _starts(data) if places.any())


def from_rows(data: ModelData, radius: float, most: int = MOST_SITES) -> list[Layout]:
    found: dict[bytes, Layout] = {}
    path_data, row = data.paths, data.row_of_path
    kinds = [data.cohorts[1], data["effort"] * time_share(data.rows)]
    kinds += [pd.factorize(data[covariate_column(name)])[0] for name in data.trial.covariates]
    traits = np.column_stack(kinds)[row]
    for paths, places, others, released in _starts(data):
        key = b"/".join(each.tobytes() for each in (places, others, traits[paths]))
        if known := found.get(key):
            sites, earlier, released = known.sites, known.paths, released + known.released
        else:
            sites, earlier = Sites.from_traps(places, radius), []
        if len(sites.places) > most:
            raise InputError(
                f"`removal='exact'` takes up to {most:,} sites of traps, and there are {len(sites.places):,}. If they "
                "stand evenly, use `model='k0'` `removal='lattice'`."
            )
        cohort, group = int(traits[paths[0], 0]), int(path_data.group[paths[0]])
        found[key] = Layout(sites, cohort, group, [*earlier, paths], others, released)
    return list(found.values())
