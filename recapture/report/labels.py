"""Quantities, units and models as words, for tables and plots."""

import re

from recapture.errors import printable
from recapture.names import Name

_NAMES = {
    "mean_distance": "Mean distance",
    "mean_distance_within_traps": "Mean distance within the traps",
    "random_sd": "SD of the random effects",
    "median_distance": "Median distance",
    "mean_distance_ratio": "Ratio of mean distances",
    "r95_ratio": "Ratio of 95% radii",
    "r95_difference": "Difference of 95% radii",
    "mean_distance_difference": "Difference of mean distances",
    "lambda_d": "Rate of stopping over diffusion, \N{GREEK SMALL LETTER LAMDA}/D",
    "delta_d": "Rate of removal over diffusion, \N{GREEK SMALL LETTER DELTA}/D",
    "survival_shape": "Shape of the survival curve",
    "wind_drift": "Drift with the wind",
    "background": "Background catch",
    "negbin_shape": "Shape of the negative binomial",
    "mean_distance_centre": "Mean distance of a typical group",
    "life_expectancy_centre": "Life expectancy of a typical group",
    "slow_share": "Share of slow insects",
    "removed_share": "Share removed by traps",
    "catch_factor": "Factor on the catch",
    "distance_factor": "Factor on distances",
    "mortality_factor": "Factor on the risk of death",
    "diffusion_factor": "Factor on diffusion",
}
_MODELS = {"k0": "K0", "negbin": "negative binomial", "poisson": "Poisson"}
_MODELS |= {"negbin-linear": "linear negative binomial", "negbin-both": "two-part negative binomial"}


def quantity(text: str) -> str:
    name = Name.parse(text)
    base, label = name.measure, name.label
    words = _NAMES.get(base) or re.sub(r"^r([\d.]+)", r"radius holding \1%", base)
    words += ", at death" * name.at_death + ("" if name.day is None else f", day {name.day:g}")
    words = words[0].upper() + words[1:].replace("_", " ")
    return words if label is None else f"{words}: {label}"


def unit(text: str) -> str:
    return text.replace("^2", "²").replace("1/", "per ")


def axis(name: str, its_unit: str) -> str:
    return printable(quantity(name)) + (f" ({unit(its_unit)})" if its_unit else "")


def model(name: str) -> str:
    """Return a model, or a family of counts."""
    return _MODELS.get(name, name)
