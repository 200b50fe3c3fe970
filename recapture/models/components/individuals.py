"""One insect a row: each distance is a draw from the kernel, cut off at the search radius."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.backend import compile_graph
from recapture.models.building.builder import ModelBuilder, part
from recapture.models.components.covariates import for_cohorts
from recapture.models.components.kernel import Kernel, tensor

_LEAST_SHARE = 1e-9  # below this, rounding would let a search radius inflate the likelihood
_TRIES = 8
_GRID = np.geomspace(1e-5, 1, 80)[:, None]


def _with(kernel: Kernel, values: Any) -> Kernel:
    return replace(kernel, **dict(zip(kernel.parameters, values, strict=True)))


def _sampler(kernel: Kernel, radius: float | None) -> Callable[..., np.ndarray]:
    """Return a function that draws distances by rejection.

    Where that keeps failing, by inverting the share within, interpolated on a grid.
    """

    farthest = radius or np.inf

    @cache
    def within() -> Callable[..., list[np.ndarray]]:
        columns = [pt.dvector() for _ in kernel.parameters]
        return compile_graph(columns, [_with(kernel, columns).within(farthest * _GRID)])

    def draw(*values: np.ndarray, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        parameters = np.array([np.broadcast_to(value, size).ravel() for value in values])
        distance, left = np.empty(parameters.shape[1]), np.arange(parameters.shape[1])
        for _ in range(_TRIES):
            distance[left] = _with(kernel, parameters[:, left]).draw(rng, left.size)
            left = left[distance[left] > farthest]
        if left.size:
            distinct, which = np.unique(parameters[:, left], axis=1, return_inverse=True)
            for index, shares in enumerate(np.log(np.maximum(within()(*distinct)[0], 1e-300)).T):
                rows = left[which.ravel() == index]
                wanted = shares[-1] + np.log(rng.random(rows.size))
                distance[rows] = farthest * np.exp(np.interp(wanted, shares, np.log(_GRID[:, 0])))
        return distance.reshape(size)

    return draw


def observe_distances(model: ModelBuilder, kernel: Kernel) -> None:
    """Add the observed variable `distance`."""
    spec, data = model.spec, model.data
    kernel = part(for_cohorts(model, kernel), data.cohorts[1])
    distance, radius = data["distance"], data.trial.search_radius
    least = 0.5 * distance[distance > 0].min()
    if radius is not None:
        spec.notes.append("Results are for all insects, those beyond the search radius too.")
    if zeros := int(np.sum(distance == 0)):
        spec.notes.append(f"{zeros:,} at distance 0 were taken to lie within {least:.3g} m, half the next distance.")

    def logp(value: TensorVariable, *values: TensorVariable) -> TensorVariable:
        own = _with(kernel, values)
        density = own.log_pdf(pt.switch(value > 0, value, least))
        if zeros:
            density = pt.switch(value > 0, density, pt.log(pt.maximum(own.within(least), 1e-300)))
        return density if radius is None else density - pt.log(pt.maximum(own.within(radius), _LEAST_SHARE))

    values, observed = map(tensor, kernel.parameters.values()), spec.constant("measured", distance)
    pm.CustomDist(
        "distance",
        *values,
        logp=logp,
        random=_sampler(kernel, radius),
        class_name=type(kernel).__name__,
        observed=observed,
        dims="row",
    )
    # Rounded distances are spread over their step, or their ties would count as a misfit.
    step = np.diff(np.unique(distance)).min()
    spread = np.random.default_rng(0).uniform(
        np.maximum(distance - step / 2, 0), np.minimum(distance + step / 2, radius or np.inf)
    )
    nearer = kernel.within(spread)
    spec.ranks = nearer if radius is None else nearer / pt.maximum(kernel.within(radius), _LEAST_SHARE)
