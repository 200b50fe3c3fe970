"""Scales on which a bounded quantity is free to move: searches step along them, and plots use them."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Transform:
    """`signed` is linear within about one `unit` of its `centre`, and logarithmic beyond.

    A `log`, a `logit` and a `linear` scale count in their `unit`. An `angle` is in degrees.

    `xp` is NumPy or `pytensor.tensor`, so that numbers and graphs share one formula.
    """

    kind: Literal["log", "logit", "signed", "linear", "angle"]
    unit: float = 1.0
    least: float = 0.0  # on a log or logit scale, the value that is infinitely far below
    most: float = 1.0  # on a logit scale, that infinitely far above
    centre: float = 0.0

    @property
    def domain(self) -> tuple[float, float]:
        return {"log": (self.least, math.inf), "logit": (self.least, self.most)}.get(self.kind, (-math.inf, math.inf))

    def forward(self, value: Any, xp: Any = np) -> Any:
        if self.kind == "log":
            return xp.log(value - self.least) / np.float64(self.unit)
        if self.kind == "logit":
            share = (value - np.float64(self.least)) / np.float64(self.most - self.least)
            return (xp.log(share) - xp.log1p(-share)) / np.float64(self.unit)
        if self.kind == "linear":
            return value / np.float64(self.unit)
        return xp.arcsinh((value - self.centre) / self.unit) if self.kind == "signed" else value * (math.pi / 180)

    def backward(self, free: Any, xp: Any = np) -> Any:
        if self.kind == "log":
            return self.least + xp.exp(free * np.float64(self.unit))
        if self.kind == "logit":
            return self.least + (self.most - self.least) / (1 + xp.exp(-free * np.float64(self.unit)))
        if self.kind == "linear":
            return free * np.float64(self.unit)
        return self.centre + self.unit * xp.sinh(free) if self.kind == "signed" else free * (180 / math.pi)

    def slope(self, free: float) -> float:
        """The derivative of `backward`."""
        return float(self.backward(free + 1e-4) - self.backward(free - 1e-4)) / 2e-4

    def near(self, value: Any, centre: Any) -> Any:
        """An angle turned to within half a circle of `centre`. Other values stay."""
        return centre + (value - centre + 180) % 360 - 180 if self.kind == "angle" else value


LOG, LOGIT, ANGLE = Transform("log"), Transform("logit"), Transform("angle")
