"""The linear system M q = g for insects that stop at a constant rate: solved directly, or tabulated."""

from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable
from scipy import linalg, ndimage, special

from recapture.backend import compile_graph
from recapture.data.geometry import Catchment
from recapture.data.sinks import Sites
from recapture.models.components.kernel import tensor
from recapture.models.components.numerics import log_add
from recapture.models.components.removal.grid import LOG_RESISTANCES, Sinks, Table, for_every_resistance
from recapture.ops import log_bessel_k
from recapture.ops.competition import Competition, Gaps
from recapture.workers import in_threads

WIDEST = 0.3  # of the scale. A wider point sink would cast a shadow deeper than the density
_ROUNDING = 1e-12  # a site's density is a difference, and is known only to this share of the one without traps
_UNRESOLVED = 1e-11  # of the highest density: below that, a decomposition cannot see the shadows


def _larger(first: TensorLike, second: TensorLike, sharpness: float) -> TensorVariable:
    """A smooth maximum of two logs, and never less than either."""
    return log_add(sharpness * first, sharpness * second) / sharpness


def unit(scale: Any, dimension: int) -> Any:
    """Return the factor that turns a density into g, and the reciprocal of a trap area into a resistance."""
    return 2 * np.pi * scale**2 if dimension == 2 else 2 * scale


def log_unit(scale: TensorLike, dimension: int) -> TensorVariable:
    return pt.log(unit(tensor(scale), dimension))


def area_factors(resistances: Any, shares: Any, radius_share: Any, xp: Any = pt) -> Any:
    """Return the factor on the trap area of each kind of insect, along the last axis, if traps are smaller than sinks.

    The way in from the sink's radius adds the same resistance for every kind. An average insect's is kept as it was.
    """
    mean = (resistances * shares).sum(axis=-1, keepdims=True)
    less = xp.expm1(2 * xp.log(radius_share) / mean)
    common = -less / (2 + less)  # tanh(-log(radius_share) / mean), for which the tape has no instruction
    return resistances / ((1 - common) * resistances + common * mean)


def log_source(sites: Sites, scale: TensorVariable, catchment: Catchment) -> TensorVariable:
    """Return log g, with a last axis of sites. A trap at the release point sees the mean over its catchment."""
    central, scale = sites.distance == 0, scale[..., None]
    half_way = 0.5 * sites.distance[~central].min(initial=np.inf)
    distances, index = np.unique(np.where(central, min(half_way, 1e9), sites.distance), return_inverse=True)
    logs = (log_bessel_k(0.0, distances / scale) if catchment.dimension == 2 else -distances / scale)[..., index]
    if not central.any():
        return logs
    radii, weights = catchment.quadrature()
    z = radii / scale
    within = -pt.expm1(pt.log(z) + log_bessel_k(1.0, z) if catchment.dimension == 2 else -z)
    mean = pt.log(pt.maximum((within * weights).sum(axis=-1, keepdims=True), 1e-300))
    return pt.switch(central, pt.maximum(logs, mean + log_unit(scale, catchment.dimension)), logs)


def _diagonal(
    sites: Sites, radius: float, scale: TensorVariable, log_resistance: TensorVariable, source: TensorVariable
) -> TensorVariable:
    """K0(a / scale) plus the resistance. A crowded site is at most as strong as a perfect trap that it has room for."""
    resistance = pt.exp(log_resistance)
    diagonal = 1 + resistance  # on a line, which needs no radius
    if radius:
        radii, index = np.unique(np.r_[radius, np.minimum(sites.room, radius)], return_inverse=True)
        z = pt.exp(-_larger(pt.log(scale / radii), -np.log(WIDEST), 4))
        own = pt.exp(log_bessel_k(0.0, z))[index]
        crowded = sites.room < 0.999 * radius
        least = pt.log(pt.switch(crowded, pt.maximum(own[1:] - own[0], 1e-300), 1e-300))
        diagonal = own[0] + pt.exp(_larger(log_resistance, least, 16))
    return pt.switch(central, source + resistance, diagonal) if (central := sites.distance == 0).any() else diagonal


def captures(
    sites: Sites, gaps: Gaps, radius: float, scale: TensorLike, log_areas: TensorVariable, catchment: Catchment
) -> tuple[TensorVariable, TensorVariable]:
    """Return the chance that each site takes an insect, and the share of the density there that all the traps leave.

    `log_areas` are trap area x effort.
    """
    scale, dimension = tensor(scale), catchment.dimension
    source = pt.exp(log_source(sites, scale, catchment)) + 1e-200
    log_resistance = pt.clip(log_unit(scale, dimension) - log_areas, -100.0, 100.0)
    resistance, diagonal = pt.exp(log_resistance), _diagonal(sites, radius, scale, log_resistance, source)
    caught = Competition(gaps, dimension)(1 / scale, diagonal, source)[0]
    rounding = _ROUNDING
    if dimension == 1:  # two strong sinks that are close on a line make the system nearly singular
        rounding *= 1 + 0.01 / (gaps.distinct.min(initial=np.inf) / scale + resistance)
    return caught, (caught / source + rounding / diagonal) * resistance


@lru_cache(16)
def _table(sinks: Sinks, is_even: bool) -> Table:
    """Tabulate the log of the share that is left, less log(R / (1 + R)), so that it levels off at both ends."""
    sites, efforts, resistances = sinks.sites, sinks.efforts, np.exp(LOG_RESISTANCES)[:, None]
    log_squares, gaps = sinks.log_squares(12 if is_even or sinks.is_central.any() else 7, 9), Gaps(sites.places)
    scale = pt.dscalar()
    source = pt.exp(log_source(sites, scale, sinks.catchment)) + 1e-200
    diagonals = _diagonal(sites, sinks.radius, scale, pt.as_tensor(np.log(resistances / efforts)), source)
    system, plain = compile_graph([scale], [source, diagonals]), np.searchsorted(LOG_RESISTANCES, 9.0)

    def at_length(length: float) -> np.ndarray:
        source, diagonals = system(length)
        source = np.ones(source.size) if is_even else source
        z = gaps.distinct / length
        matrix = gaps.matrix(special.k0(z) if sinks.catchment.dimension == 2 else np.exp(-z))
        own = diagonals[plain] - resistances[plain] / efforts
        found = for_every_resistance(matrix + np.diag(own), efforts, source)
        for row in np.flatnonzero((abs((own + resistances / efforts) / diagonals - 1) > 1e-7).any(axis=1)):
            found[row] = linalg.solve(matrix + np.diag(diagonals[row]), source, assume_a="pos") / efforts
        floor, alone = _UNRESOLVED * source.max(), 1 / (efforts * diagonals)
        left = (np.maximum(found, 0) + floor * alone) / (source + floor)
        return np.log(np.minimum(left, alone) * (1 + resistances))

    sinks.announce(log_squares.size)
    logs = np.array(in_threads(at_length, np.exp(log_squares / 2), "Tabulating the traps' competition"))
    for axis in (0, 1):
        logs = ndimage.spline_filter1d(logs, axis=axis, mode="nearest")
    return Table(np.ascontiguousarray(logs), log_squares[0])


def log_left(
    sinks: Sinks, scales: TensorVariable, count: int, log_area: TensorLike, is_even: bool = False
) -> TensorVariable:
    """Return the log of the share of the density that the traps leave, by each of `count` scales and by site.

    The insects start at the release point, or if `is_even` everywhere alike.
    """
    log_resistance = log_unit(scales, sinks.catchment.dimension) - log_area
    logs = _table(sinks, is_even).sums(2 * pt.log(scales), log_resistance, 1.0, np.arange(count + 1))
    return logs - pt.softplus(-log_resistance)[:, None]


def left_of_even(sinks: Sinks, kernel: Any, log_area: TensorLike, radius_share: TensorLike | None) -> TensorVariable:
    """Return each part's share of the insects, times the share of their even density that the traps leave, by site."""
    shares, scales = kernel.memoryless_parts
    if radius_share is not None:
        factors = area_factors(pt.exp(log_unit(scales, 2) - log_area), shares, radius_share)
        shares, log_area = shares * factors, log_area + pt.log(factors)
    return shares[:, None] * pt.exp(log_left(sinks, scales, scales.type.shape[0], log_area, is_even=True))
