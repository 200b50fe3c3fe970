"""Yamamura et al. (2003): the K0 kernel with removal by a lattice of traps."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from recapture.api import fit
from recapture.data.reading.reader import read
from recapture.results.fit import Fit
from recapture.validation.papers.checks import Findings, Found
from recapture.validation.papers.intervals import estimate
from recapture.validation.simulators.designs import yamamura_lattice

_RELEASED = 10**9  # so many that rounding the expected catches does no harm


def findings(paper: Mapping[str, Any], simulated: Fit) -> Findings:
    """The counts are Eq. 8's expectations at the published estimates, written with SciPy's K0."""
    traps, density = yamamura_lattice(), paper["traps"] / paper["area"]
    bessel = special.k0(np.hypot(traps["x"], traps["y"]) * np.sqrt(paper["lambda_d"] + paper["delta_d"]))
    expected = traps.assign(count=np.round(_RELEASED * paper["delta_d"] / (2 * np.pi * density) * bessel))
    trial, mode = read(expected, released=_RELEASED), partial(fit, model="k0", counts="poisson", mle_only=True)
    lattice = mode(trial, removal="lattice", trap_density=density).summary()
    plain = mode(trial).summary()["mle"]
    natural, apparent = lattice["mle"]["mean_distance"], plain["mean_distance"]
    yield from (Found("natural", natural), Found("apparent", apparent), Found("apparent_rate", plain["lambda_d"]))
    yield from (Found("ratio", apparent / natural), Found("shortfall", 100 * (1 - apparent / natural)))
    for name in ("lambda_d", "delta_d"):
        yield Found(f"{name}_se", lattice["se"][name] * np.sqrt(trial.caught / paper["caught"]))
        yield estimate(simulated, name, name)

    # Eq. 14 needs only the totals. These counts add up to the paper's, and fall with distance.
    examined = expected.iloc[: paper["examined"]]
    counts = np.diff(np.round(examined["count"].cumsum() / examined["count"].sum() * paper["caught"]), prepend=0)
    trial = read(examined.assign(count=counts), released=paper["released"], traps_set=paper["traps"])
    quick = mode(trial, removal="quick").summary()["mle"]
    yield Found("removed", quick["removed_share"] * paper["released"])
    yield Found("removed_share", quick["removed_share"])
    yield Found("quick_ratio", quick["apparent_mean_distance"] / quick["mean_distance"])
