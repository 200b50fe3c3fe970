"""The papers' trap layouts, rebuilt from their descriptions. They hold no counts."""

import numpy as np
import pandas as pd

from recapture.validation.published import published


def yamamura_lattice() -> pd.DataFrame:
    """Yamamura et al. (2003), idealised: the traps of a square lattice nearest to a release between four of them."""
    paper = published("yamamura2003")
    line = (np.arange(-20, 20) + 0.5) * np.sqrt(paper["area"] / paper["traps"])
    x, y = (axis.ravel() for axis in np.meshgrid(line, line))
    nearest = np.argsort(np.hypot(x, y), kind="stable")[: paper["traps"]]
    return pd.DataFrame({"x": x[nearest], "y": y[nearest]})


def cronin_cross() -> pd.DataFrame:
    """Cronin et al. (2000): four arms out to 2 km. Only two have a trap at 100 m."""
    arm = np.r_[100:501:100, 750:2001:250].astype(float)
    x, y = np.r_[arm, -arm], np.r_[arm[1:], -arm[1:]]
    return pd.DataFrame({"x": np.r_[x, 0 * y], "y": np.r_[0 * x, y]})


def cronin_kinds() -> tuple[np.ndarray, np.ndarray]:
    """The two scales of Table 3 in metres, and each kind's share times the trap area: A sqrt(8 pi B^3) in Eq. 2."""
    paper = published("cronin2000")
    amplitudes, scales = (np.array([paper[f"slow_{name}"], paper[f"fast_{name}"]]) for name in ("amplitude", "scale"))
    return 1000 * scales, 1e6 * amplitudes * np.sqrt(8 * np.pi * scales**3)


def yamamura_cutworm() -> pd.DataFrame:
    """Yamamura (2002) says only how many traps lay beyond 1, 2 and 4 km. They are spread evenly here, out to 12 km."""
    paper = published("yamamura2002")
    edges, pairs = 1000 * np.array([0.4, *paper["distances"][1:], 12]), -np.diff([*paper["pairs_beyond"], 0])
    bands = zip(edges, np.diff(edges), pairs, strict=False)
    distance = np.concatenate([near + width * (np.arange(count) + 0.5) / count for near, width, count in bands])
    return pd.DataFrame({"release": np.arange(distance.size) % paper["releases"] + 1, "distance": distance.round()})
