"""What may be wrong with a trial that has been read, going by its labels, its places and its catches."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recapture.data.factors import split_traps
from recapture.data.geometry import spans_the_plane
from recapture.data.reading.apply.columns import is_polar
from recapture.data.reading.apply.places import Placed
from recapture.data.reading.cells.table import Table
from recapture.data.rows import covariate_column, exposure_of, factor_column
from recapture.data.trial import Trial
from recapture.errors import listed

_LEAST_SITES, _LEAST_CAUGHT = 6, 20
_MOST_CENTRES = 12  # that are tried, from the sites that caught most
_LEAST_GAIN = 12.0  # in twice the log likelihood of a regression, for the two coordinates of another centre


def _explained(catch: np.ndarray, distance: np.ndarray) -> float:
    """Return the share of the variance of the root of the catch that a fall with the rank of the distance explains."""
    closeness = -np.log(pd.Series(distance.round(6)).rank().to_numpy())
    if not (closeness.std() and catch.std()):
        return 0.0
    return max(float(np.corrcoef(np.sqrt(catch), closeness)[0, 1]), 0.0) ** 2


def _first_catches(catches: pd.DataFrame) -> pd.DataFrame:
    """Wind carries the peak away as the days pass, so only the first days with enough insects count."""
    if "end" not in catches:
        return catches
    so_far = catches.groupby("end")["count"].sum().cumsum()
    return catches[catches["end"] <= so_far.index[np.argmax(so_far >= min(5 * _LEAST_CAUGHT, so_far.iloc[-1]))]]


def _peak_elsewhere(catches: pd.DataFrame) -> np.ndarray | None:
    """Return the point, in metres from the release, from which the catch falls far better than from the release."""
    axes = ["x", "y"] if "x" in catches else ["position"]
    rows = _first_catches(catches)
    sites = rows.assign(exposure=exposure_of(rows)).groupby(axes)[["count", "exposure"]].sum()
    if len(sites) < _LEAST_SITES or sites["count"].sum() < _LEAST_CAUGHT:
        return None
    places, catch = sites.index.to_frame().to_numpy(), (sites["count"] / sites["exposure"]).to_numpy()
    best = np.argsort(-catch, kind="stable")[:_MOST_CENTRES]
    centres = [np.average(places[best[:size]], axis=0, weights=catch[best[:size]]) for size in range(1, best.size + 1)]
    # One trap that is far better than its neighbours must not decide, so the highest catch is taken as the second.
    capped = np.minimum(catch, catch[best[1]])
    shares = [_explained(capped, np.linalg.norm(places - centre, axis=1)) for centre in centres]
    centre, there = centres[int(np.argmax(shares))], max(shares)
    from_release, from_centre = np.linalg.norm(places, axis=1), np.linalg.norm(places - centre, axis=1)
    gain = len(sites) * np.log((1 - _explained(capped, from_release) + 1e-3) / (1 - there + 1e-3))
    nearest = max(len(sites) // 10, 2)
    at_release, at_peak = (
        capped[each <= np.sort(each)[nearest - 1] + 1e-6].mean() for each in (from_release, from_centre)
    )
    return centre if there > 0.5 and gain > _LEAST_GAIN and at_release < 0.4 * at_peak else None


def _rising_with_distance(catches: pd.DataFrame) -> Iterator[str]:
    rings = catches.assign(exposure=exposure_of(catches)).groupby("distance")[["count", "exposure"]].sum()
    catch = rings["count"] / rings["exposure"]
    if len(rings) >= 4 and rings["count"].sum() >= _LEAST_CAUGHT:
        inner, peak = catch.iloc[: max(len(rings) // 4, 1)], catch.rolling(max(len(rings) // 4, 2)).median()
        if inner.mean() < 0.25 * peak.max() and peak.max() * rings["exposure"].iloc[: len(inner)].sum() > 15:
            yield (
                f"The catch is highest {catch.idxmax():,.0f} m out, and far lower near the release point. Check that "
                "the distances are from the release point, and that each row is of equally many traps. If they pool "
                "different numbers, name those with `columns={'effort': 'HEADER'}`."
            )


def _as_written(table: Table, placed: Placed, point: np.ndarray) -> str:
    """Return a point in metres from the release in the table's own coordinates."""
    metres = np.column_stack([placed.columns[axis] for axis in ("x", "y", "position") if axis in placed.columns])
    rows = np.unique(metres, axis=0, return_index=True)[1]
    written = np.column_stack([each.figures[rows] / each.scale for each in table.playing(*placed.roles[: point.size])])
    line = np.linalg.lstsq(np.column_stack([np.ones(rows.size), metres[rows]]), written, rcond=None)[0]
    places = 5 if "lat" in placed.roles else max(2 - int(np.floor(np.log10(np.ptp(written)))), 0)
    return ",".join(f"{each:.{places}f}" for each in np.r_[1, point] @ line)


def _of_the_peak(trial: Trial, table: Table, placed: Placed) -> Iterator[str]:
    if placed.origins is None:
        yield from _rising_with_distance(trial.catches)
    elif (peak := _peak_elsewhere(trial.catches)) is not None:
        advice = "Check the places of the release and of the traps."
        if not (is_polar(table) or table.playing("release_x", "release_lat")):
            advice = (
                f"If the release was there, give its place, as in `release_at=({_as_written(table, placed, peak)})`."
            )
        yield (
            f"The catch peaks about {np.linalg.norm(peak):,.0f} m from the point that was taken for the release. If "
            f"that point is wrong, so is every distance. {advice} If it is right, wind or habitat carried the insects "
            "to one side, which a model without drift cannot describe."
        )


def _lookalikes(catches: pd.DataFrame) -> Iterator[str]:
    for column in catches:
        is_label = column in ("group", "release") or str(column).startswith((covariate_column(""), factor_column("")))
        if is_label and catches[column].dtype.kind != "f":
            names = pd.Series(catches[column].unique())
            bare = names.str.rstrip(".,;:")  # releases may well be called A and a
            if (alike := (bare if column == "release" else bare.str.casefold()).duplicated(keep=False)).any():
                yield (
                    f"{listed(sorted(names[alike]))} differ only in letter case or punctuation, and were kept apart. "
                    "If they are one, spell them alike."
                )


def of_trial(trial: Trial, table: Table, placed: Placed) -> Iterator[str]:
    """`placed` has the place of each row of `table`."""
    catches, distance = trial.catches, trial.catches["distance"]
    yield from _lookalikes(catches)
    if trial.individuals and distance.nunique() < min(0.2 * len(catches), 25):
        yield (
            f"The {len(catches):,} insects lie at only {distance.nunique()} distances. If those are traps, "
            "these results are wrong: give a row for each trap, with its count. Coarse rounding also biases them."
        )
    if not trial.individuals and (split := split_traps(catches)):
        yield (
            f"These traps stand at two places at once, and each place was taken as a trap of its own: {listed(split)}. "
            "If that is a slip, correct it."
        )
    if 0 < distance.max() < 2 and not any(each.unit for each in table.playing("distance", "x")):
        yield (
            f"The farthest place is only {distance.max():.3g} m away. If the table is in kilometres, give `unit='km'`. "
            "If it is in metres, `unit='m'` ends this warning."
        )
    if trial.dimension == 1 and "y" in catches and spans_the_plane(catches["x"].to_numpy(), catches["y"].to_numpy()):
        yield (
            "With `dimension=1` the habitat is a line, but x and y do not lie on one. If it winds, give each place's "
            "distance along it. If the insects could go anywhere, leave out `dimension=1`: these distances are wrong."
        )
    if not (trial.individuals or trial.release_points):
        yield from _of_the_peak(trial, table, placed)
