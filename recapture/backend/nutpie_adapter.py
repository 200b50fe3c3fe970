"""A recorded log density, in a form that nutpie samples. Each draw is the point itself, named free."""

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


def through_python(density: Recording, size: int, start: Start) -> Any:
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
    from nutpie.compile_pymc import CompiledPyMCModel

    logp, draw = callbacks.density_and_draw()
    given = {"compiled_logp_func": logp, "compiled_expand_func": draw, "user_data": callbacks.parcel(density)}
    given |= {"initial_point_func": start, "n_expanded": size, "_n_dim": size, "_shapes": {"free": (size,)}}
    given["shape_info"] = ["free"], [slice(size)], [(size,)]
    unused: dict[str, Any] = {each.name: {} for each in fields(CompiledPyMCModel) if each.default is MISSING}
    return CompiledPyMCModel(**unused | given)


def model(density: Recording, size: int, start: Start) -> Any:
    """Both ways give the same draws."""
    direct = density.loop and density.is_small and nutpie.__version__.startswith(_KNOWN)
    return (directly if direct else through_python)(density, size, start)
