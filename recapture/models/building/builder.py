"""A dispersal model's workbench: its parameters, its distances, and the way from a kernel to the traps."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.models.building import pooling
from recapture.models.building.model_data import ModelData
from recapture.models.building.names import radius_name
from recapture.models.building.priors import Prior
from recapture.models.building.settings import Settings
from recapture.models.building.spec import ModelSpec, Quantity, Radius, Within
from recapture.models.building.transforms import LOG, Transform
from recapture.models.components import catches, covariates, individuals
from recapture.models.components.kernel import Kernel
from recapture.models.components.special import log_sums

KernelT = TypeVar("KernelT", bound=Kernel)
Movement = TypeVar("Movement")  # a Kernel or a Motion


def _at(value: Any, index: TensorLike) -> Any:
    return value[index] if getattr(value, "ndim", 0) else value


def part(movement: Movement, index: TensorLike) -> Movement:
    """With each parameter that is a vector taken at this index."""
    whole: Any = movement
    return replace(whole, **{each.name: _at(getattr(whole, each.name), index) for each in fields(whole)})


@dataclass(frozen=True)
class ModelBuilder:
    """Where there are groups, every parameter of movement is a vector, and so is all that follows from it."""

    spec: ModelSpec
    data: ModelData
    settings: Settings

    def parameter(
        self, name: str, prior: Prior, scale: Transform, limits: tuple[float, float], unit: str = ""
    ) -> TensorVariable:
        if self.settings.pool:
            return pooling.parameter(self.spec, name, prior, scale, limits, unit)
        return self.spec.parameter(name, prior, scale, limits, axis=self.spec.by_group)

    def distance(self, name: str = "mean_distance") -> TensorVariable:
        """A length to be sampled, with a prior on the scale of the trap layout."""
        median_trap_distance = self.data.median_trap_distance
        self.spec.starts += [{name: median_trap_distance / 5}, {name: median_trap_distance * 3}]
        return self.parameter(
            name,
            Prior.log_normal(median_trap_distance, 1.5),
            LOG,
            (1e-4 * median_trap_distance, 1e3 * median_trap_distance),
            "m",
        )

    def shape(
        self, name: str, median: float, limits: tuple[float, float], starts: Sequence[float], sigma: float = 1.0
    ) -> TensorVariable:
        """Sample and report a positive parameter without a unit."""
        value = self.parameter(name, Prior.log_normal(median, sigma), LOG, limits)
        self.spec.starts += [{name: start} for start in starts]
        self.spec.report(name, Quantity(value, "", headline=True))
        return value

    def scaled(self, unit: KernelT, report_scale: bool = True) -> KernelT:
        """Sample the mean distance, stretch a kernel of any size to it, and report its distances."""
        mean, unit = self.distance(), replace(unit, dimension=self.data.dimension)
        kernel = unit.stretched(mean / unit.mean)
        self.report_distances(kernel, mean, typical=mean)
        if report_scale and "scale" in kernel.parameters:
            self.spec.report("scale", Quantity(kernel.parameters["scale"], "m"))
        if self.settings.approximate:
            self.spec.notes.append("The kernel is the far-field approximation, and the distances are that curve's.")
        return kernel

    def each_group(self, movement: Movement) -> list[Movement]:
        return [part(movement, index) for index in range(len(self.spec.groups))] or [movement]

    def report_radius(self, name: str, within: Sequence[Within], share: float, guess: TensorVariable) -> None:
        radii = [Radius(each, share, _at(guess, index)) for index, each in enumerate(within)]
        self.spec.report_each(name, [Quantity(each, "m", headline=name == "r95") for each in radii], self.spec.by_group)

    def report_distances(self, where: Kernel | Sequence[Within], mean: TensorVariable, typical: TensorVariable) -> None:
        """They lead the table. `typical` is where the searches for the radii start."""
        spec, earlier = self.spec, self.spec.quantities
        spec.within = [each.within for each in self.each_group(where)] if isinstance(where, Kernel) else where
        spec.quantities = {}
        spec.report("mean_distance", Quantity(mean, "m", headline=True))
        for share in sorted({0.5, 0.9, 0.95, *self.settings.quantiles}):
            self.report_radius(radius_name(share), spec.within, share, typical * (-np.log1p(-share)) ** 0.8)
        spec.quantities |= earlier

    @cached_property
    def _stretch(self) -> TensorVariable | None:
        return covariates.stretch(self.spec, self.data)

    @cached_property
    def log_catch_factor(self) -> TensorLike:
        return covariates.log_catch_factor(self.spec, self.data)

    def for_cohorts(self, movement: Any) -> Any:
        """A kernel or motion with a part for each of `data.cohorts`."""
        if self._stretch is None:
            return movement
        return part(movement, self.data.group[self.data.cohorts[0]]).stretched(self._stretch)

    def by_row(self, value: TensorVariable) -> TensorVariable:
        return _at(value, self.data.group)

    def log_density(self, kernel: Kernel) -> TensorVariable:
        """At each row's trap."""
        return self.over_points(self.log_density_of_paths(kernel))

    def log_density_of_paths(self, kernel: Kernel) -> TensorVariable:
        """A trap at the release point gets the mean over its catchment."""
        spec, data, kernel = self.spec, self.data.paths, self.for_cohorts(kernel)
        catchment, cohort = data.catchment(self.settings.trap_density), data.cohorts[1]
        radii, weights = catchment.quadrature()
        places = np.column_stack([cohort, np.where(data.at_release, radii.max(), data["distance"])])
        distinct, index = np.unique(places, axis=0, return_inverse=True)
        at_points = part(kernel, distinct[:, 0].astype(int)).log_density(spec.data("trap_distances", distinct[:, 1]))
        at_points = at_points[spec.data("distance_index", index.ravel())]
        if not data.at_release.any():
            return at_points
        spec.notes.append(f"The trap at the release point samples {catchment}.")
        inside = kernel.within(spec.data("catchment_radii", radii)[:, None])
        mean = (inside * spec.data("catchment_weights", weights)[:, None]).sum(axis=0)
        averaged = (pt.log(pt.maximum(mean, 1e-300)) + kernel.log_mass)[cohort if cohort.any() else 0]
        at_release = spec.data("at_release", data.at_release.astype(float)) > 0
        return pt.switch(at_release, averaged, at_points)

    def over_points(self, log_density: TensorVariable) -> TensorVariable:
        """From a density for each of `data.paths` to one for each row."""
        if (paths := self.data.paths) is self.data:
            return log_density
        weighted = log_density + self.spec.data("log_point_share", np.log(paths["share"]))
        return log_sums(weighted, self.spec.data("path_row", paths["row"]), len(self.data.rows))

    def catch_from(self, kernel: Kernel) -> TensorVariable:
        """Finish a model that has no time and no removal. Returns the trap constant, if it has one."""
        if not self.data.trial.individuals:
            return self.catch(self.log_density(kernel))
        individuals.observe(self.spec, self.data, part(self.for_cohorts(kernel), self.data.cohorts[1]))
        return pt.as_tensor(np.nan)

    def catch(self, log_density: TensorVariable, **level: Any) -> TensorVariable:
        """See `catches.observe`."""
        counts = str(self.settings.counts)
        return catches.observe(self.spec, self.data, counts, log_density + self.log_catch_factor, **level)

    @property
    def has_trap_constant(self) -> bool:
        return not (self.data.trial.individuals or catches.is_conditional(self.data, str(self.settings.counts)))
