"""Whether the catch peaks far from the point that the release is taken to have been made at."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recapture.data.rows import exposure_of

_LEAST_SITES, _LEAST_CAUGHT = 6, 20
_MOST_CENTRES = 12  # that are tried, from the sites that caught most
_LEAST_GAIN = 12.0  # in twice the log likelihood of a regression, for the two coordinates of another centre


def _explained(catch: np.ndarray, distance: np.ndarray) -> float:
    """The share of the variance of the root of the catch that a fall with the rank of the distance explains."""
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


def peak_elsewhere(catches: pd.DataFrame) -> np.ndarray | None:
    """East and north of the release point, in metres, if the catch falls from there far better than from that."""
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


def rising_with_distance(catches: pd.DataFrame) -> Iterator[str]:
    """Of a table that gives distances only."""
    rings = catches.assign(exposure=exposure_of(catches)).groupby("distance")[["count", "exposure"]].sum()
    catch = rings["count"] / rings["exposure"]
    if len(rings) >= 4 and rings["count"].sum() >= _LEAST_CAUGHT:
        inner, peak = catch.iloc[: max(len(rings) // 4, 1)], catch.rolling(max(len(rings) // 4, 2)).median()
        if inner.mean() < 0.25 * peak.max() and peak.max() * rings["exposure"].iloc[: len(inner)].sum() > 15:
            yield (
                f"The catch is highest {catch.idxmax():,.0f} m out, and far lower near the release point. Check "
                "that the distances are from the release point, and that each row is of equally many traps. If "
                "they pool different numbers, name those with --column effort=HEADER."
            )
