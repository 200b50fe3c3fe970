"""A kernel that a user wrote. docs/python.md says how."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from functools import cache
from inspect import isabstract
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.integrate import cumulative_simpson

from recapture.backend import compile_graph
from recapture.backend.compiled_graph import interpreted
from recapture.errors import InputError, first_line, is_number
from recapture.models.building.builder import ModelBuilder, Search
from recapture.models.components.distances import report_distances
from recapture.models.components.kernel import Kernel
from recapture.models.empirical.shared import length, observe, shape

_LOG_RADII = np.linspace(-14, 14, 5601)  # over the scale
_LOG_FAR = 30.0
_TOLERANCE = 1e-3
_TRIED_SCALE = 30  # at 1, a wrong power of the scale would pass


def _shapes(family: type[Kernel]) -> dict[str, float]:
    """Return the typical value of each parameter but the scale: its default, or 1."""
    name = family.__name__
    if not issubclass(family, Kernel):
        raise InputError(f"{name} is not a kernel. Derive it from recapture.kernels.Kernel.")
    if isabstract(family):
        raise InputError(f"The kernel {name} must also define: {', '.join(sorted(family.__abstractmethods__))}.")
    typical = {each.name: 1 if each.default is MISSING else each.default for each in fields(family) if not each.kw_only}
    if typical.pop("scale", None) is None:
        raise InputError(f"The kernel {name} must be a @dataclass(frozen=True) with a field scale, in metres.")
    for key, value in typical.items():
        if not (is_number(value) and value > 0) or key.endswith("scale"):
            raise InputError(f"{name}.{key} must be a positive number without a unit. Only scale is a length.")
    return typical


def _fault(kernel: Kernel) -> str | None:
    """Return how the kernel's formulas contradict one another at these values, if they do."""
    inputs = {name: pt.dscalar(name) for name in kernel.parameters}
    own, ratios = replace(kernel, **inputs), np.exp(_LOG_RADII)
    radii = inputs["scale"] * ratios
    graphs = [pt.exp(own.log_pdf(radii)) * radii, pt.exp(own.log_beyond(radii)), own.mean / inputs["scale"]]
    evaluate = compile_graph(list(inputs.values()), graphs)
    mass, beyond, mean = evaluate(*kernel.parameters.values())
    _, larger, larger_mean = evaluate(*kernel.stretched(7.0).parameters.values())
    if not np.isfinite([mass, beyond]).all():
        return "log_density or log_beyond is not a number at some distances"
    if not (np.allclose(beyond, larger, atol=_TOLERANCE) and np.isclose(mean, larger_mean, _TOLERANCE)):
        return "its distances do not grow in proportion to scale"
    if not (beyond[0] - beyond[-1] > 0.5 and beyond[0] < 1 + _TOLERANCE):
        return "log_beyond must fall from log 1 at the release point to log 0 far away"
    if not np.allclose(cumulative_simpson(mass, x=_LOG_RADII, initial=0), beyond[0] - beyond, atol=_TOLERANCE):
        where = "per square metre" if kernel.dimension == 2 else "per metre of a line"
        return f"log_density, taken {where}, does not add up to the shares that log_beyond gives"
    if beyond[0] < 1 - _TOLERANCE and mass[0] < 1e-6:
        return "log_density does not integrate to 1"
    summed, has_far_tail = np.trapezoid(beyond * ratios, _LOG_RADII), beyond[-1] * ratios[-1] > 1e-5
    if not (mean > summed * (1 - _TOLERANCE) and (has_far_tail or mean < summed * (1 + _TOLERANCE))):
        return f"its mean is {mean:.4g} times the scale, and log_beyond gives {summed:.4g}"
    return None


@cache
@interpreted()
def checked_shapes(family: type[Kernel], dimension: int) -> dict[str, float]:
    """The formulas are tried at the typical values, and with each of those raised by a third."""
    typical = _shapes(family)
    for shapes in [typical, *(typical | {name: value * 4 / 3} for name, value in typical.items())]:
        values = {name: float(value) for name, value in ({"scale": _TRIED_SCALE} | shapes).items()}
        try:
            fault = _fault(family(**values, dimension=dimension))
        except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
            raise InputError(
                f"The kernel {family.__name__} cannot be evaluated on tensors: {first_line(error)}. Write it with the "
                "functions of pytensor.tensor."
            ) from error
        if fault:
            at = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
            raise InputError(f"The kernel {family.__name__} is not consistent at {at}: {fault}.")
    return typical


def _mean(kernel: Kernel, scale: TensorVariable) -> TensorVariable:
    """Return the mean: infinite if the far tail falls no faster than 1 / r, whatever the user's formula gives."""
    far = scale * np.exp(_LOG_FAR)
    return pt.switch(kernel.log_beyond(np.e * far) - kernel.log_beyond(far) > -1, np.inf, kernel.mean)


def build(family: Any, model: ModelBuilder) -> None:
    data = model.data
    shapes = {
        name: shape(model, name, value, 1, Search(value / 1e3, value * 1e3, starts=(value / 3, value * 3)))
        for name, value in checked_shapes(family, data.dimension).items()
    }
    scale = length(model, "scale")  # the mean may not exist, so it is not sampled
    kernel = family(scale=scale, **shapes, dimension=data.dimension)
    report_distances(model, kernel, _mean(kernel, scale), typical=scale)
    model.report("scale", scale, "m")
    observe(model, data, kernel)


@interpreted()
def formulas(family: type[Kernel]) -> str:
    """Return text that changes when the kernel's formulas or defaults do."""
    shapes, radius = _shapes(family), pt.dvector("r")
    kernel = family(**{name: pt.dscalar(name) for name in ("scale", *shapes)})
    return (
        f"{shapes} {pytensor.dprint([kernel.log_density(radius), kernel.log_beyond(radius), kernel.mean], file='str')}"
    )


@interpreted()
def gives_radii(family: type[Kernel], dimension: int, values: Mapping[str, Any]) -> bool:
    """Return whether the class is the kernel of a fit: whether it gives the fit's radii at the fit's parameters."""
    names, radii = ["scale", *_shapes(family)], {"median_distance": 0.5, "r90": 0.9, "r95": 0.95}
    if any(values.get(name) is None for name in (*names, *radii)):
        return False
    kernel = family(**{name: np.float64(values[name]) for name in names}, dimension=dimension)
    [shares] = compile_graph([], [kernel.within(np.array([values[name] for name in radii]))])()
    return bool(np.allclose(shares, [*radii.values()], atol=1e-6))
