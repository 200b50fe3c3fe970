"""Yamamura et al. (2003), Eq. 14. It has its own module so that it can be used without PyMC."""

from typing import Any


def shortening(removed: Any) -> Any:
    """The apparent distance over the natural one, where evenly spread traps remove this share of the insects."""
    return (1 - removed) ** 0.5
