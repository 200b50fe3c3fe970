"""Where a fit's living insects stand about a release, tabulated for each posterior draw, and the radius of a buffer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.interpolate import PchipInterpolator

from recapture.inference.quantities import Batched, roots, straightened
from recapture.models.components.drift import Drifting
from recapture.models.components.kernel import Kernel
from recapture.models.gamma_diffusion import AtDeath
from recapture.ops.solver import dying_within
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
    kernel, typical = replace(fitted.kernel(of_the_living=True), **far_field), np.nanmedian(fitted["median_distance"])
    spacings = typical * np.exp(np.arange(-_SPAN, _SPAN, STEP))
    radii = spacings[0] * DISTANCES[0] * np.exp(STEP * np.arange(spacings.size + DISTANCES.size - 1))
    at = np.geomspace(radii[0], radii[-1], radii.size // _SPARSE) if isinstance(kernel, AtDeath) else radii
    inputs = {name: pt.dscalar(name) for name in kernel.parameters}
    one = replace(kernel, **inputs)
    graphs = [one.log_density(at) - one.log_mass + kernel.dimension * np.log(at), one.log_beyond(at)]
    logs = np.array(Batched(list(inputs.values()), graphs)(kernel.parameters))
    if at is not radii:
        between = PchipInterpolator(np.log(at), np.nan_to_num(logs), axis=2)(np.log(radii))
        logs = np.where(np.isnan(logs).any(axis=2, keepdims=True), np.nan, between)
    return SteadyState(spacings, radii, *np.exp(logs))


def _within(kernel: Kernel, shift: pt.TensorVariable, radii: pt.TensorVariable) -> pt.TensorVariable:
    if isinstance(kernel, AtDeath):
        return dying_within(kernel.motion(shift), radii)
    return Drifting(kernel, shift / pt.sqrt(Drifting(kernel, 0.0, 0.0).mobility), 0.0).within(radii)


def buffer_radius(fitted: Fitted, state: SteadyState, share: float) -> np.ndarray:
    """As the fit's own radii are: they allow for drift, and with time they are those of the long run."""
    kernel, shift, level = fitted.kernel(), fitted.shift(), straightened(share)
    if shift is None and not fitted.record.has_time:
        logs = np.log(state.radii)
        return np.exp([np.interp(level, straightened(1 - each), logs, right=np.inf) for each in state.beyond])
    guess = np.log(fitted["r95"])
    values = kernel.parameters | {"shift": np.zeros(guess.size) if shift is None else shift}
    known = np.flatnonzero(np.isfinite([guess, *values.values()]).all(axis=0))
    inputs = {name: pt.dscalar(name) for name in (*values, "radius")}
    one = replace(kernel, **{name: inputs[name] for name in kernel.parameters})
    held = Batched([*inputs.values()], [_within(one, inputs["shift"], inputs["radius"][None])[0]])

    def gap(log_radius: np.ndarray, index: np.ndarray) -> np.ndarray:
        chosen = {name: each[known[index.astype(int)]] for name, each in values.items()}
        return straightened(held(chosen | {"radius": np.exp(log_radius)})[0]) - level if index.size else log_radius

    radii = np.full(guess.size, np.nan)
    radii[known] = np.exp(roots(gap, guess[known], guess[known][:, None]))
    return radii
