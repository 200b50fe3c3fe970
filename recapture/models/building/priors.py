"""Priors as values: written and read as text, such as LogNormal(median=100, sigma=1)."""

import math
import re
from dataclasses import dataclass
from statistics import NormalDist

from recapture.errors import InputError

ARGUMENTS = {
    "LogNormal": ("mu", "sigma"),
    "LogitNormal": ("mu", "sigma"),
    "Normal": ("mu", "sigma"),
    "HalfNormal": ("sigma",),
    "Exponential": ("lam",),
    "Gamma": ("alpha", "beta"),
    "Beta": ("alpha", "beta"),
    "Uniform": ("lower", "upper"),
    "LogUniform": ("lower", "upper"),
}
_POSITIVE = ("sigma", "lam", "alpha", "beta")


@dataclass(frozen=True)
class Prior:
    """A family and its arguments, with PyMC's names and meanings."""

    family: str
    values: tuple[float, ...]

    @classmethod
    def log_normal(cls, median: float, sigma: float) -> "Prior":
        return cls("LogNormal", (math.log(median), sigma))

    @classmethod
    def parse(cls, name: str, text: str) -> "Prior":
        match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(text))
        family = {known.lower(): known for known in ARGUMENTS}.get(match[1].lower()) if match else None
        if not (match and family):
            forms = ", ".join(f"{known}({', '.join(names)})" for known, names in ARGUMENTS.items())
            raise InputError(f"Cannot read the prior {text} for {name}. Write one of: {forms}.")
        try:
            return cls(family, _arguments(family, match[2]))
        except ValueError as error:
            form = f"{family}({', '.join(ARGUMENTS[family])})"
            raise InputError(f"Cannot use the prior {text} for {name}: {error}. The form is {form}.") from None

    @property
    def arguments(self) -> dict[str, float]:
        return dict(zip(ARGUMENTS[self.family], self.values, strict=True))

    @property
    def support(self) -> tuple[float, float]:
        if self.family.endswith("Uniform"):
            return self.values[0], self.values[1]
        if self.family == "Normal":
            return -math.inf, math.inf
        return 0.0, 1.0 if self.family in ("Beta", "LogitNormal") else math.inf

    def quantile(self, share: float, domain: tuple[float, float]) -> float:
        """Only a Normal can reach beyond a parameter's `domain`. It is cut off there."""
        from scipy import special, stats

        a, b, z = self.values[0], self.values[-1], NormalDist().inv_cdf(share)
        quantiles = {
            "LogNormal": lambda: math.exp(min(a + b * z, 700)),
            "LogitNormal": lambda: special.expit(a + b * z),
            "Normal": lambda: stats.truncnorm.ppf(share, (domain[0] - a) / b, (domain[1] - a) / b, a, b),
            "HalfNormal": lambda: stats.halfnorm.ppf(share, scale=a),
            "Exponential": lambda: -math.log1p(-share) / a,
            "Gamma": lambda: stats.gamma.ppf(share, a, scale=1 / b),
            "Beta": lambda: stats.beta.ppf(share, a, b),
            "Uniform": lambda: a + share * (b - a),
            "LogUniform": lambda: a * (b / a) ** share,
        }
        return float(quantiles[self.family]())

    @property
    def spec(self) -> str:
        """Text that `parse` turns back into exactly this prior."""
        return f"{self.family}({', '.join(map(repr, self.values))})"

    def __str__(self) -> str:
        shown = self.arguments
        if self.family == "LogNormal":
            shown = {"median": math.exp(shown["mu"]), "sigma": shown["sigma"]}
        return f"{self.family}({', '.join(f'{name}={value:.4g}' for name, value in shown.items())})"


def _arguments(family: str, text: str) -> tuple[float, ...]:
    names, given = ARGUMENTS[family], {}
    parts = text.split(",")
    if len(parts) != len(names):
        raise ValueError(f"it takes {len(names)} number{'s' * (len(names) > 1)}")
    for position, part in zip(names, parts, strict=True):
        key, _, number = (piece.strip() for piece in part.rpartition("="))
        key = key or position
        try:
            value = float(number)
        except ValueError:
            raise ValueError(f"{number or 'an empty argument'} is not a number") from None
        positive = key in (*_POSITIVE, "median") or family == "LogUniform"
        if not math.isfinite(value) or (positive and value <= 0):
            raise ValueError(f"{key} must be finite" + " and above 0" * positive)
        if (family, key) == ("LogNormal", "median"):
            key, value = "mu", math.log(value)
        given[key] = value
    if set(given) != set(names):
        raise ValueError("an argument has the wrong name")
    if family.endswith("Uniform") and given["lower"] >= given["upper"]:
        raise ValueError("lower must be below upper")
    if family.startswith("Log") and abs(given.get("mu", 0)) > 40:
        raise ValueError("mu is on the log scale; for a value on the natural scale, give LogNormal a median")
    return tuple(given[name] for name in names)
