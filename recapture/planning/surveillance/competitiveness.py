"""Fried's (1971) competitiveness of sterile males, from the share of eggs that hatch."""

import re
from typing import Any

import numpy as np
from scipy import special

from recapture.errors import InputError, as_tuple, is_number
from recapture.inference.wild.estimate import DRAWS
from recapture.inference.wild.scatter import evenly
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode

Eggs = Any  # a share; or hatched and laid, as "710/1000"; or several of those, one for each batch


def _batches(eggs: Eggs, flag: str) -> np.ndarray:
    found = [re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(each)) for each in as_tuple(eggs)]
    counts = np.array([each.groups() for each in found if each], float).reshape(-1, 2)
    if len(counts) < len(found) or not (counts[:, 0] <= counts[:, 1]).all() or not counts[:, 1].all():
        raise InputError(f"{flag} takes one share from 0 to 1, or each batch's eggs as HATCHED/LAID, such as 710/1000.")
    return counts


def _fertility(eggs: Eggs, flag: str, rng: np.random.Generator, analysis: AnalysisBuilder) -> np.ndarray:
    """Return the share that hatched, and then draws of it. Batches that differ count as fewer eggs."""
    first, *others = as_tuple(eggs)
    first = float(first) if isinstance(first, str) and re.fullmatch(r"\d*\.?\d+", first) else first
    if not others and is_number(first) and 0 <= first <= 1:
        analysis.note(f"{flag} is taken as exactly {first:g}. For its uncertainty, give the eggs as HATCHED/LAID.")
        return np.full(1 + DRAWS, first)
    hatched, laid = _batches(eggs, flag).T
    share, scatter = hatched.sum() / laid.sum(), 1.0
    if not others:
        analysis.warn(
            WarningCode.ONE_BATCH,
            f"{flag} has one batch of eggs, so each egg is taken as independent. One female's eggs hatch alike, and "
            "the interval of the competitiveness is then too narrow. Repeat the option for each ovitrap or female.",
        )
    elif 0 < share < 1:
        variance = np.sum((hatched - share * laid) ** 2) * laid.size / (laid.size - 1)
        scatter = max(variance / (laid.sum() * share * (1 - share)), 1.0)
    shapes = np.array([hatched.sum(), laid.sum() - hatched.sum()]) / scatter + 0.5
    return np.r_[share, special.betaincinv(*shapes, evenly(DRAWS, rng))]


def add(
    observed: Eggs, natural: Eggs, residual: Eggs, ratio: np.ndarray, level: float, analysis: AnalysisBuilder
) -> None:
    """`ratio` is that of sterile to wild males: its estimate, and then draws."""
    if not (as_tuple(observed) and as_tuple(natural)):
        raise InputError("Fried's competitiveness needs both `fertility` and `natural_fertility`.")
    if not as_tuple(residual):
        analysis.note("The sterile males are taken to sire no eggs that hatch. If some do, give `residual_fertility`.")
    rng = np.random.default_rng(1)
    seen, wild = (
        _fertility(*each, rng, analysis) for each in [(observed, "`fertility`"), (natural, "`natural_fertility`")]
    )
    sterile = _fertility(residual, "`residual_fertility`", rng, analysis) if as_tuple(residual) else np.zeros(seen.size)
    if not wild[0] > sterile[0]:
        raise InputError("`natural_fertility` must be above `residual_fertility`, that of sterile males alone.")
    with np.errstate(divide="ignore", invalid="ignore"):
        index = np.where(seen > sterile, np.maximum(wild - seen, 0) / (seen - sterile) / ratio, np.inf)
    if not sterile[0] < seen[0] < wild[0]:
        analysis.warn(
            WarningCode.OUT_OF_RANGE,
            "The fertility under release does not lie between the natural and the residual one, so the "
            "competitiveness has only a bound. Check the three, or count more eggs.",
        )
    low, high = np.quantile(
        np.nan_to_num(index[1:], posinf=np.inf), [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf"
    )
    caption = "Fried's competitiveness. At 1, a sterile male mates as well as a wild one. ratio is sterile to wild"
    analysis.add("competitiveness", caption, {"ratio": ratio[0], "estimate": index[0], "low": low, "high": high})
    analysis.figures |= {"competitiveness": index[0], "competitiveness_interval": (low, high)}
