"""Where a fit's living insects stand about a release, tabulated for each posterior draw, and the radius of a buffer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import optimize

from recapture.backend import compile_graph
from recapture.inference.quantities import Batched, straightened
from recapture.models.components.kernel import Kernel
from recapture.models.k0 import K0
from recapture.models.settling import LONG_RUN
from recapture.ops.settling import Motion, alive_within
from recapture.planning.fitted import Fitted
from recapture.planning.spacing.evenness import DISTANCES, STEP

_SPAN = 5.0  # spacings run this far to either side of the median distance, on the log scale


@dataclass(frozen=True)
class SteadyState:
    """The tables have a row for the MLE and then for each draw, as `evenness.relative_density` takes them."""

    spacings: np.ndarray
    radii: np.ndarray
    scaled: np.ndarray
    beyond: np.ndarray


def _kernel(fitted: Fitted) -> Kernel:
    """With time, it is that of the living of all ages, as steady releases leave them: u + s summed over time."""
    if long_run := fitted.record.long_run:
        return K0(long_run.living_scale(fitted))
    far_field: dict[str, Any] = {"approximate": True} if fitted.fit.settings.approximate else {}
    return replace(fitted.kernel(), **far_field)


def tabulated(fitted: Fitted) -> SteadyState:
    kernel, typical = _kernel(fitted), np.nanmedian(fitted["median_distance"])
    spacings = typical * np.exp(np.arange(-_SPAN, _SPAN, STEP))
    radii = spacings[0] * DISTANCES[0] * np.exp(STEP * np.arange(spacings.size + DISTANCES.size - 1))
    inputs = {name: pt.dscalar(name) for name in kernel.parameters}
    one = replace(kernel, **inputs)
    logs = [one.log_density(radii) - one.log_mass + kernel.dimension * np.log(radii), one.log_beyond(radii)]
    scaled, beyond = np.exp(Batched(list(inputs.values()), logs)(kernel.parameters))
    return SteadyState(spacings, radii, scaled, beyond)


def buffer_radius(fitted: Fitted, state: SteadyState, share: float) -> np.ndarray:
    """As the fit's own radii are: with time they are those of the long run, and allow for drift."""
    if not fitted.record.has_time:
        logs, level = np.log(state.radii), straightened(share)
        return np.exp([np.interp(level, straightened(1 - each), logs, right=np.inf) for each in state.beyond])
    (scale, shift), radius, drift = fitted.at_rest(), pt.dscalar(), pt.dscalar()
    held = compile_graph([radius, drift], [alive_within(Motion(1.0, 1.0, 0.0, drift), radius[None], LONG_RUN)[0]])

    def in_scales(drift: float) -> float:
        if np.isnan(drift):
            return np.nan
        return optimize.brentq(lambda radius: held(radius, drift)[0] - share, 1e-4, 20 * (1 + drift), rtol=1e-6)

    return scale * (in_scales(0.0) if shift is None else np.array([in_scales(each) for each in shift / scale]))
