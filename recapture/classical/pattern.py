"""The statistics of one day's pattern of catches: Plant & Cunningham (1991), Table 1."""

import numpy as np
import pandas as pd
from scipy import stats

from recapture.data.rows import exposure_of, occasion_of, trap_of
from recapture.inference.result import Row

_SECTORS, _SHUFFLES = 8, 1999


def frequencies(rows: pd.DataFrame, average: str) -> pd.DataFrame:
    """A row for each trap, with its `count`, its `catch` per unit of effort, and its `share` of the day's catch.

    Averaging counts weighs a release by its catch. Averaging frequencies weighs all that caught anything alike.
    """
    rows = rows.assign(exposure=exposure_of(rows), site=trap_of(rows))
    traps = rows.groupby("site")
    table = (
        traps[[name for name in ("distance", "x", "y") if name in rows]]
        .first()
        .join(traps[["count", "exposure"]].sum())
    )
    share = table["catch"] = table["count"] / table["exposure"]
    if average == "frequencies":
        rate = rows["count"] / rows["exposure"]
        share = (rate / rate.groupby(occasion_of(rows)).transform("sum")).groupby(rows["site"]).mean().fillna(0.0)
    return table.assign(share=share / share.sum())


def _ellipse(traps: pd.DataFrame) -> Row:
    places, share = traps[["x", "y"]].to_numpy(), traps["share"].to_numpy()
    centre = np.round(share @ places, 9) + 0.0
    offsets = places - centre
    variances, axes = np.linalg.eigh((offsets.T * share) @ offsets)
    with np.errstate(invalid="ignore"):
        kurtosis = np.mean(share @ offsets**4 / (share @ offsets**2) ** 2)
    minor, major = np.sqrt(np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(axes[1, 1], axes[0, 1])) % 180
    shape = {"major": major, "minor": minor, "angle": angle}
    return {
        "kurtosis": kurtosis,
        "centre_x": centre[0],
        "centre_y": centre[1],
        "displacement": np.hypot(*centre),
    } | shape


def _bands(distance: np.ndarray) -> np.ndarray:
    """Traps at like distances, outward: at least four to a band, and never parting those at one distance."""
    _, ring, sizes = np.unique(np.round(distance / distance.max(), 3), return_inverse=True, return_counts=True)
    bands, band, held = [], 0, 0
    for size in sizes:
        band, held = (band + 1, size) if held >= 4 else (band, held + size)
        bands.append(band)
    return np.array(bands)[ring]


def symmetry(traps: pd.DataFrame) -> Row:
    """Pearson's chi-square over eight sectors. A sector expects what its traps would catch at their distances."""
    traps = traps[traps["distance"] > 0]
    if not traps["count"].any():
        return {}
    count, exposure, band = (
        traps["count"].to_numpy(),
        traps["exposure"].to_numpy(),
        _bands(traps["distance"].to_numpy()),
    )
    turn = np.arctan2(traps["y"], traps["x"]).to_numpy() / (2 * np.pi)
    members = (np.floor(turn * _SECTORS + 1e-6) % _SECTORS)[:, None] == np.arange(_SECTORS)
    rate = (np.bincount(band, count) / np.bincount(band, exposure))[band]
    members = members[:, (rate * exposure) @ members > 0]
    order = np.argsort(band, kind="stable")
    shuffles = np.empty((_SHUFFLES + 1, band.size), dtype=np.int64)
    shuffles[:, order] = np.argsort(band + np.random.default_rng(0).random(shuffles.shape), axis=1)
    shuffles[0] = np.arange(band.size)
    expected = (rate * exposure)[shuffles] @ members
    real, *others = np.sum((count[shuffles] @ members - expected) ** 2 / expected, axis=1)
    return {
        "chi_square": real,
        "p_poisson": stats.chi2.sf(real, members.shape[1] - 1),
        "p_shuffled": (1 + np.sum(np.array(others) >= real * (1 - 1e-9))) / (_SHUFFLES + 1),
    }


def statistics(traps: pd.DataFrame) -> Row:
    return {"mean_distance": traps["share"] @ traps["distance"]} | (_ellipse(traps) if "x" in traps else {})
