"""Where a fit's living insects stand about a release, tabulated for each posterior draw, and the radius of a buffer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.interpolate import PchipInterpolator

from recapture.inference.quantities import PerDraw, straightened
from recapture.models.components.kernel import Kernel
from recapture.models.components.survival import Survival
from recapture.planning.fitted import Fitted
from recapture.planning.spacing.evenness import DISTANCES, STEP

_SPAN = 5.0  # spacings run this far to either side of the median distance, on the log scale
_SPARSE = 6  # a kernel that needs a quadrature is computed at one radius in so many


@dataclass(frozen=True)
class SteadyState:
    """The tables have a row for the MLE and then for each draw, as `evenness.relative_density` takes them."""

    spacings: np.ndarray
    radii: np.ndarray
    scaled: np.ndarray
    beyond: np.ndarray


def tabulated(fitted: Fitted) -> SteadyState:
    """With time, the kernel is that of the living of all ages, as steady releases leave them."""
    far_field: dict[str, Any] = {"approximate": True} if fitted.fit.settings.approximate else {}
    kernel, typical = (
        replace(fitted.insects().standing_kernel(), **far_field),
        np.nanmedian(fitted["median_distance"]),
    )
    spacings = typical * np.exp(np.arange(-_SPAN, _SPAN, STEP))
    radii = spacings[0] * DISTANCES[0] * np.exp(STEP * np.arange(spacings.size + DISTANCES.size - 1))
    at = np.geomspace(radii[0], radii[-1], radii.size // _SPARSE) if kernel.is_costly else radii

    def graphs(one: Kernel) -> list[pt.TensorVariable]:
        return [one.log_density(at) - one.log_mass + kernel.dimension * np.log(at), one.log_beyond(at)]

    logs = np.array(PerDraw(kernel, graphs)())
    if at is not radii:
        between = PchipInterpolator(np.log(at), np.nan_to_num(logs), axis=2)(np.log(radii))
        logs = np.where(np.isnan(logs).any(axis=2, keepdims=True), np.nan, between)
    return SteadyState(spacings, radii, *np.exp(logs))


def buffer_radius(fitted: Fitted, state: SteadyState, share: float) -> np.ndarray:
    """Return the radius that holds this share. Like the fit's own radii it has any drift, and is of the long run."""
    insects, level, of_survivors = fitted.insects(fitted.drift), straightened(share), fitted.definition.of_survivors
    if fitted.drift is None and insects.survival is None:
        logs = np.log(state.radii)
        return np.exp([np.interp(level, straightened(1 - each), logs, right=np.inf) for each in state.beyond])
    held = PerDraw(insects, lambda one, r: [straightened(one.long_run(of_survivors).within(r[None])[0], pt)], extras=1)
    return held.solve(level, fitted["r95"])


def longest_interval(survival: Survival, share: float) -> np.ndarray:
    """Return the days between releases at which the number alive falls to this share of its mean."""

    def fall(one: Survival, days: pt.TensorVariable) -> list[pt.TensorVariable]:
        return [pt.log(-pt.log(one.left_of_releases(days) * days * one.mortality))]

    return PerDraw(survival, fall, extras=1).solve(np.log(-np.log(share)), -2 * np.log(share) / survival.mortality)


def alive_before_a_release(survival: Survival, days: float) -> np.ndarray:
    return PerDraw(survival, lambda one: [one.left_of_releases(np.float64(days))])()[0]
