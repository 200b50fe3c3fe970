"""PyTensor's interpreter, set to start at once. It needs no C compiler, and changes no setting for good."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pytensor
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.db import RewriteDatabaseQuery


def light_mode() -> Mode:
    """NumPy, node by node, with next to no rewriting. Ready at once; the Ops' cores are compiled anyway."""
    return Mode("py", RewriteDatabaseQuery(include=["merge"]))


@contextmanager
def interpreted() -> Iterator[None]:
    """Run in `light_mode` and in double precision, whatever the user's settings.

    Searches visit absurd parameter values, and both sides of a switch are computed. NumPy's complaints
    about that are noise: callers check that what they keep is finite. Noting where each variable was made would take
    a tenth of a fit.
    """
    flags = pytensor.config.change_flags(mode=light_mode(), cxx="", floatX="float64", traceback__limit=0)
    with flags, np.errstate(all="ignore"):
        yield
