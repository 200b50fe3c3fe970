"""Where the chains start, and the coordinates in which they move: from the posterior's peaks, or from earlier draws."""

from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, optimize, special

from recapture.errors import InputError
from recapture.inference.bayes.coordinates import Coordinates
from recapture.inference.bayes.density import LogPosterior
from recapture.workers import in_threads

Density = Callable[[np.ndarray], Any]
_RANDOM_STEPS = 2  # each is searched from in both directions, so that every parameter is tried on both sides
_LEAST_CURVATURE = 1 / 9  # that of the widest default prior
_LEAST_MASS = 0.01  # of a peak that gets a chain, over that of the largest
_SPREAD = 2.0  # of the starts, in the posterior's standard deviations
_STEP = 1e-4
_DEEPEST = 5.0  # how far a parameter's profile is followed down, in log density


class Peak(NamedTuple):
    height: float
    point: np.ndarray


class Start(NamedTuple):
    coordinates: Coordinates
    z: np.ndarray


def _is_possible(density: Density, point: np.ndarray) -> bool:
    return bool(np.isfinite(np.hstack(density(point))).all())


def _towards(density: Density, centre: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return the farthest possible point of those at the step and its halves."""
    points = (centre + step / 2**halvings for halvings in range(30))
    return next((point for point in points if _is_possible(density, point)), centre)


def nearest_peak(density: Density, start: np.ndarray, tolerance: float = 0.02, most: int = 300) -> Peak:
    lowest = float(density(start)[0])

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(point)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e3 - lowest + abs(lowest), np.zeros(point.size)
        return -float(value), -gradient

    options = {"gtol": tolerance, "ftol": 1e-10, "maxfun": most}
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return Peak(-float(found.fun), found.x)


def _root(variances: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The symmetric root keeps each coordinate near its parameter, which suits nutpie's diagonal adaptation."""
    return directions * np.sqrt(variances) @ directions.T


def curvatures_along(slopes: Callable[[np.ndarray], np.ndarray], point: np.ndarray, axes: np.ndarray) -> Any:
    """Return the eigenvalues and eigenvectors of minus the Hessian, by central differences along the rows of `axes`.

    `slopes` gives the gradient along those axes at a point.
    """
    rows = np.array([slopes(point - step) - slopes(point + step) for step in _STEP * axes])
    return np.linalg.eigh(np.nan_to_num(rows + rows.T, posinf=0, neginf=0) / (4 * _STEP))


def _whitening(density: Density, peak: np.ndarray, size: int, least: float) -> np.ndarray:
    curvatures, directions = curvatures_along(lambda at: density(at)[1][:size], peak, np.eye(size, peak.size))
    return _root(1 / np.maximum(abs(curvatures), least), directions)


def peaks(posterior: LogPosterior, rng: np.random.Generator) -> list[Start]:
    """Return each local maximum that holds a share of the posterior, the largest first, with its curvature."""
    density, size = posterior.in_coordinates(), posterior.parameter_count
    # Settled here, because nutpie leaves its other threads running when one chain cannot start.
    starts = [start for start in posterior.starts() if _is_possible(density, start)]
    if not starts:
        raise InputError("The sampler found no values that both the priors and the counts allow. Widen `priors`.")
    steps = rng.uniform(-1.5, 1.5, (_RANDOM_STEPS, posterior.size)) * (np.arange(posterior.size) < size)
    starts += [_towards(density, starts[0], step) for step in (*steps, *-steps)]
    maxima = in_threads(partial(nearest_peak, density), starts, "Finding the posterior's peaks")
    maxima.sort(key=lambda each: -each.height)
    found: list[tuple[float, Start]] = []
    for height, point in maxima:
        is_new = all(np.linalg.norm(known.coordinates.from_model(point)[:size]) > 1 for _, known in found)
        if is_new and height > maxima[0].height - 20 and (not found or abs(density(point)[1]).max() < 1):
            linear = Coordinates.linear(point[:size], _whitening(density, point, size, _LEAST_CURVATURE))
            found.append((height + np.linalg.slogdet(linear.matrix)[1], Start(linear, linear.from_model(point))))
    found.sort(key=lambda each: -each[0])
    return [peak for log_mass, peak in found if log_mass > found[0][0] + np.log(_LEAST_MASS)]


def _profile_quantiles(density: Density, peak: Start, index: int) -> np.ndarray:
    """Return a parameter's values at -2, 0 and 2 standard deviations, were its profile its marginal density."""
    row, top = peak.coordinates.matrix[index], float(density(peak.z)[0])
    along, heights = np.pad(row / np.linalg.norm(row), (0, peak.z.size - row.size)), {0.0: 0.0}

    def across(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(z)
        return value, gradient - along * (gradient @ along)

    for side in (-1, 1):
        at, z, step = 0.0, peak.z, side * 1.0
        for _ in range(12):
            height, found = nearest_peak(across, _towards(density, z, step * along), tolerance=0.3, most=8)
            if (fall := heights[at] - (height - top)) > _DEEPEST and abs(step) > 0.2:
                step /= 3
                continue
            at, z = float(found @ along), found
            heights[at], step = height - top, step * (1.7 if fall < 1 else 1.0)
            if heights[at] < -_DEEPEST:
                break
    places = sorted(heights) if len(heights) > 2 else [-3.0, 0.0, 3.0]
    grid = np.linspace(places[0], places[-1], 400)
    logs = interpolate.pchip_interpolate(places, [heights.get(each, -4.5) for each in places], grid)
    below = np.cumsum(special.softmax(logs))
    return peak.coordinates.centre[index] + np.linalg.norm(row) * np.interp(special.ndtr([-2, 0, 2]), below, grid)


def _without_skew(posterior: LogPosterior, peak: Start) -> Start:
    size, quantiles = (
        posterior.parameter_count,
        partial(_profile_quantiles, posterior.in_coordinates(peak.coordinates), peak),
    )
    low, median, high = np.transpose(in_threads(quantiles, range(size), "Measuring the posterior's shape"))
    if not (high - low > 0).all():
        return peak
    skewed = Coordinates.through(low, median, high)
    density = posterior.in_coordinates(skewed)
    top = nearest_peak(density, skewed.from_model(peak.coordinates.to_model(peak.z))).point
    matrix = _whitening(density, top, size, least=0.25)  # each u has a variance near 1
    return Start(skewed._replace(centre=top[:size], matrix=matrix), np.r_[np.zeros(size), top[size:]])


def scattered(posterior: LogPosterior, chains: int, rng: np.random.Generator) -> list[Start]:
    """Return starts that lie farther apart than the posterior's own draws. If it has several peaks, they take turns."""
    found = peaks(posterior, rng)
    found = found if len(found) > 1 else [_without_skew(posterior, *found)]
    spread = np.where(np.arange(posterior.size) < posterior.parameter_count, _SPREAD, 1.0)
    return [
        Start(coordinates, _towards(posterior.in_coordinates(coordinates), z, spread * rng.normal(size=z.size)))
        for coordinates, z in islice(cycle(found), chains)
    ]


def continued(draws: np.ndarray, earlier: list[Start]) -> list[Start]:
    """Return each chain's last draw, in coordinates from the draws of all. `draws` is by chain, draw and coordinate."""
    own = [each.coordinates for each in earlier]
    u = own[0].unskewed(draws.reshape(-1, draws.shape[-1]))
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(u.T)))
    if variances.min() > 1e-12 * variances.max() > 0:  # or else the chains have hardly moved
        own = [own[0]._replace(centre=u.mean(axis=0), matrix=_root(variances, directions))] * len(own)
    return [Start(each, each.from_model(chain[-1])) for each, chain in zip(own, draws, strict=True)]
