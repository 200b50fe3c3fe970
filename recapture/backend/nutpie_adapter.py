"""A recorded log density, in a form that nutpie samples. Each draw is the point itself, named free."""

import logging
from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from recapture.backend import callbacks
from recapture.backend.recording import Recording

_KNOWN = "0.16."  # nutpie does not promise its C interface, so any other release is called through Python
Start = Callable[[int], np.ndarray]


def through_python(density: Callable[..., Any], size: int, start: Start) -> Any:
    """Return a model made with nutpie's public interface. Its chains share Python's lock."""
    return from_pyfunc(
        size,
        lambda: lambda point: tuple(density(point)),
        lambda *_: lambda point: {"free": point.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["free"],
        make_initial_point_fn=start,
    )


def directly(density: Recording, size: int, start: Start) -> Any:
    """Return a model that nutpie calls as a C function. This uses its private parts, and raises if they differ."""
    from nutpie.compile_pymc import CompiledPyMCModel

    logp, draw = callbacks.density_and_draw()
    given = {"compiled_logp_func": logp, "compiled_expand_func": draw, "user_data": callbacks.user_data(density)}
    given |= {"initial_point_func": start, "n_expanded": size, "_n_dim": size, "_shapes": {"free": (size,)}}
    given["shape_info"] = ["free"], [slice(size)], [(size,)]
    unused: dict[str, Any] = {each.name: {} for each in fields(CompiledPyMCModel) if each.default is MISSING}
    made = CompiledPyMCModel(**unused | given)
    made._make_model(np.zeros(size))  # noqa: SLF001 (it reads the fields, as sampling will)
    return made


def model(density: Callable[..., Any], size: int, start: Start) -> Any:
    """Return the quickest model that works, for the result of a graph's `fixed`. Both ways give the same draws."""
    if isinstance(density, Recording) and density.loop and density.is_small and nutpie.__version__.startswith(_KNOWN):
        try:
            return directly(density, size, start)
        except Exception as error:
            logging.getLogger(__name__).debug("nutpie is called through Python: %r", error)
    return through_python(density, size, start)
