"""Setting our figures against the published ones.

A paper's file in `figures` lists its checks. A printed value is text there, because its digits set the tolerance:
half a unit in the last one, plus any rounding `carried` from printed inputs, plus three of our standard errors where
the figure comes from a simulation.
"""

import math
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from recapture.inference.result import Interval, Row

_ERRORS = 3.0


class Found(NamedTuple):
    """One of our figures, under the key of its check."""

    key: str
    value: float | None
    error: float | None = None
    interval: Interval | None = None  # at 95%, of a refit


Findings = Iterator[Found]


def half_unit(printed: str) -> float:
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def judged(check: Mapping[str, Any], found: Found | None, causes: Mapping[str, str], trouble: str | None) -> Row:
    """With a `reference`, ours must match that and not the paper. `trouble` says why nothing was found."""
    row: Row = {"figure": check["figure"], "evidence": check["evidence"], "status": "unavailable"}
    row |= {"cause": check.get("cause", ""), "published": float(check["published"]) if "published" in check else None}
    row |= {"ours": None, "percent_difference": None}
    row |= {"tolerance": None, "reference": None, "reason": causes.get(row["cause"])}
    row |= {"low": None, "high": None, "published_inside": None}
    if check["evidence"] == "unavailable":
        return row
    target = check.get("reference", check["published"])
    row["tolerance"] = half_unit(target) + check.get("carried", 0.0) + _ERRORS * ((found and found.error) or 0.0)
    row["reference"] = float(target) if "reference" in check else None
    if found is None or found.value is None or not math.isfinite(found.value):
        return row | {"status": "fails", "reason": trouble or "We found no value."}
    row["ours"] = float(found.value)
    row["percent_difference"] = (
        100 * (row["ours"] - row["published"]) / abs(row["published"]) if row["published"] else None
    )
    if found.interval:
        low, high = found.interval
        is_inside = (-math.inf if low is None else low) <= row["published"] <= (math.inf if high is None else high)
        row |= {"low": low, "high": high, "published_inside": "yes" if is_inside else "no"}
    if not abs(found.value - float(target)) <= row["tolerance"] < math.inf:
        return row | {"status": "fails", "reason": "Ours is outside the tolerance."}
    return row | {"status": "differs" if "reference" in check else "agrees"}
