"""The mean distances and the radii, which lead the table of every dispersal fit."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable

from recapture.models.building.builder import ModelBuilder, at
from recapture.models.building.spec import Quantity, Radius, Within
from recapture.models.components.drift import Drifting, drifting, report_displacement
from recapture.models.components.kernel import Kernel
from recapture.models.components.land.space import spaces_of_groups, terrain_for
from recapture.models.components.numerics import gauss_legendre
from recapture.models.components.space import mixture_of
from recapture.names import ON_OPEN_GROUND, WITHIN_TRAPS, Name, radius_name

_SQUARES, _WEIGHTS = gauss_legendre(32, power=2)  # a kernel may peak at 0


def mean_within(within: Within, radius: float, typical: TensorVariable) -> TensorVariable:
    """Return the mean distance of those within a radius: the integral of the share of them that lies beyond r.

    The nodes are even near the release point, and logarithmic beyond the `typical` distance.
    """
    unit = disconnected_grad(0.3 / (1 / typical + 1 / radius))
    last = pt.arcsinh(radius / unit)
    shares = within(unit * pt.sinh(last * np.r_[_SQUARES, 1.0]))
    beyond = 1 - shares[:-1] / pt.maximum(shares[-1], 1e-300)
    return unit * last * pt.sum(beyond * pt.cosh(last * _SQUARES) * _WEIGHTS)


def is_bounded(model: ModelBuilder) -> bool:
    """Return whether the insects are on an island, which limits their distances however far they would go."""
    return bool(model.data.trial.ground and terrain_for(model.data).is_bounded)


def report_radius(
    model: ModelBuilder, name: str, within: Sequence[Within], share: float, guess: TensorVariable
) -> None:
    radii = [Radius(each, share, at(guess, index)) for index, each in enumerate(within)]
    model.spec.report_each(
        name,
        [Quantity(each, "m", headline=name == "r95", bounded=is_bounded(model)) for each in radii],
        model.spec.by_group,
    )


def _report_mean_within(model: ModelBuilder, name: str, within: Sequence[Within], typical: TensorVariable) -> None:
    edges = enumerate(zip(within, model.data.farthest, strict=True))
    means = [mean_within(each, float(radius), at(typical, index)) for index, (each, radius) in edges]
    model.spec.report_each(name, [Quantity(each, "m", bounded=True) for each in means], model.spec.by_group)


def _density_at(where: Kernel | Drifting, x: np.ndarray, y: np.ndarray) -> TensorVariable:
    return pt.exp(where.log_density(x, y) if isinstance(where, Drifting) else where.log_density(np.hypot(x, y)))


def report_distances(
    model: ModelBuilder,
    where: Kernel | Sequence[Within],
    mean: TensorVariable,
    typical: TensorVariable | None = None,
    on_open_ground: TensorVariable | None = None,
) -> None:
    """The searches for the radii start from the mean, or from a `typical` distance if the mean may be infinite.

    A kernel and its mean are those of open ground, and are put on any land here.
    """
    spec, on_open_ground = model.spec, mean if on_open_ground is None else on_open_ground
    carried = drifting(model, where) if isinstance(where, Kernel) and model.is_carried else None
    if isinstance(where, Kernel) and model.data.trial.ground:
        kernels = model.each_group(where)
        ends, maps = ([*map(mixture_of, kernels, spaces_of_groups(model, is_map))] for is_map in (False, True))
        spec.within, spec.densities = [each.within for each in ends], [each.density for each in maps]
        mean = model.of_groups([each.mean for each in ends])
    elif isinstance(where, Kernel):
        spec.within = [each.within for each in model.each_group(carried or where)]
        spec.densities = [partial(_density_at, each) for each in model.each_group(carried or where)]
    else:
        spec.within = where
    earlier, typical, spec.quantities = spec.quantities, mean if typical is None else typical, {}
    model.report("mean_distance", mean, "m", headline=True, bounded=is_bounded(model))
    _report_mean_within(model, WITHIN_TRAPS, spec.within, typical)
    for share in sorted({0.5, 0.9, 0.95, *model.settings.quantiles}):
        report_radius(model, radius_name(share), spec.within, share, typical * (-np.log1p(-share)) ** 0.8)
    if model.data.trial.ground:
        model.report(ON_OPEN_GROUND, on_open_ground, "m")
    spec.quantities |= earlier
    if carried:
        report_displacement(model, carried)
    if model.settings.approximate:
        model.note("The kernel is the far-field approximation, and the distances are that curve's.")


def report_distances_at_death(model: ModelBuilder, within: Sequence[Within], mean: TensorVariable) -> None:
    """Report the distances at death beside a model's own distances, where those mean something else."""
    means = [Quantity(at(mean, index), "m", bounded=is_bounded(model)) for index in range(len(within))]
    model.spec.report_each(Name("mean_distance", at_death=True), means, model.spec.by_group)
    _report_mean_within(model, Name(WITHIN_TRAPS, at_death=True), within, mean)
    report_radius(model, Name("r95", at_death=True), within, 0.95, 2.4 * mean)
