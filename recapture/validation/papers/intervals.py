"""A fit's posterior, profile and Wald intervals side by side, and why they differ."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from recapture import api
from recapture.data.datasets import dataset
from recapture.inference.result import Row
from recapture.results.fit import Fit
from recapture.validation.papers.checks import Found

_APART = 0.1  # limits differ when they are this share of the profile's width apart
CAUSES = {
    "alike": "The likelihood is nearly a symmetric peak, and far narrower than the prior.",
    "skew": "The likelihood falls more slowly to one side. The Wald interval is symmetric, and cannot follow it.",
    "prior": (
        "The posterior averages over the other parameters, where the profile takes their best values. With a broad "
        "likelihood, that and the prior move its limits."
    ),
    "open": (
        "The data set no limit on one side, so the profile is open. The posterior's limit there is the prior's, and "
        "a Wald interval shows a precision that the data do not have."
    ),
}


def fitted(name: str, model: str | None = None, **options: Any) -> Fit:
    """The default fit of a bundled trial, with two chains of 1,000 draws to save time."""
    return api.fit(dataset(name), model, chains=2, draws=1000, seed=1, progress=False, **options)


def estimate(fit: Fit, key: str, name: str, unit: float = 1.0) -> Found:
    """An MLE with its standard error."""
    row = fit.summary().loc[name]
    return Found(key, row["mle"] / unit, row["se"] / unit)


def refitted(fit: Fit, name: str) -> Found:
    """Return an MLE with its profile interval."""
    each = fit.result.estimate(name)
    return Found(name, each.mle, interval=each.profile)


def side_by_side(fit: Fit, names: Sequence[str]) -> Iterator[Row]:
    for name, row in fit.summary().loc[list(names)].iterrows():
        limits = {
            "posterior": row[["interval_low", "interval_high"]].to_numpy(float),
            "profile": row[["profile_low", "profile_high"]].to_numpy(float),
            "wald": row["mle"] + NormalDist().inv_cdf(0.975) * row["se"] * np.array([-1, 1]),
        }
        apart = {kind: abs(ends - limits["profile"]).max() / np.ptp(limits["profile"]) for kind, ends in limits.items()}
        causes = [cause for cause, kind in [("skew", "wald"), ("prior", "posterior")] if not apart[kind] <= _APART]
        causes = ["open"] if np.isnan(limits["profile"]).any() else causes or ["alike"]
        ends = {
            f"{kind}_{side}": end for kind in limits for side, end in zip(("low", "high"), limits[kind], strict=True)
        }
        reason = " ".join(CAUSES[cause] for cause in causes)
        yield {"quantity": name, "cause": ", ".join(causes), "mle": row["mle"], **ends, "reason": reason}
