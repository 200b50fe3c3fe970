"""Lasting lognormal factors on the catch: of traps, days, releases or any column. Each has the mean 1."""

from collections.abc import Iterator

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from recapture.data.factors import DAY, RELEASE, TRAP, levels_of
from recapture.data.rows import factor_column
from recapture.errors import InputError
from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData
from recapture.models.building.priors import Prior
from recapture.models.building.spec import NEW_OFFSETS, OFFSETS, Quantity, RandomEffects
from recapture.models.building.transforms import LOG
from recapture.names import SD

_MOST_CROSSED = 500  # levels beside those of the largest factor. Their matrix is inverted at every step
# A day's effect is told from mortality only by its departure from a line, which takes two days.
_FEWEST_SHOWN = {TRAP: 5, DAY: 4, RELEASE: 3}


def _is_within(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Return whether the rows of each level of `inner` all have one level of `outer`."""
    return len(np.unique(np.column_stack([inner, outer]), axis=0)) == np.unique(inner).size


def _fault(data: ModelData, name: str, index: np.ndarray, earlier: dict[str, np.ndarray]) -> str | None:
    if not index.any():
        return f"all the rows fitted have one {name}. Leave it out."
    if _is_within(data.stratum, index):
        cause = "each group of `by`, each release of unknown number and each uneven occasion"
        return f"{cause} already has a catch level of its own. Leave it out, or give the numbers with `released`."
    for other, levels in earlier.items():
        if _is_within(index, levels) and _is_within(levels, index):
            return f"it divides the rows just as {other} does. Keep one of them."
    return None


def shown_by(data: ModelData) -> Iterator[str]:
    """Yield the factors among trap, day and release that have enough levels, each seen more than once.

    There must also be an insect to a level. With fewer, Laplace's approximation makes the SD far too large.
    """
    found: dict[str, np.ndarray] = {}
    for name in (TRAP, DAY, RELEASE) if data.has_time else (TRAP, RELEASE):
        index, labels = levels_of(data.rows, name)
        is_repeated = _FEWEST_SHOWN[name] <= len(labels) <= min(len(index) / 1.5, data["count"].sum())
        sizes = sorted([len(labels), *(each.max() + 1 for each in found.values())])
        if is_repeated and not _fault(data, name, index, found) and sum(sizes[:-1]) <= _MOST_CROSSED:
            found[name] = index
            yield name


def _factors(model: ModelBuilder) -> dict[str, tuple[np.ndarray, list[str]]]:
    data, found = model.data.fitted, dict[str, tuple[np.ndarray, list[str]]]()
    for name in model.settings.random:
        index, labels = levels_of(data.rows, name)
        if fault := _fault(data, name, index, {other: levels for other, (levels, _) in found.items()}):
            raise InputError(f"`random={name!r}` cannot be estimated: {fault}")
        found[name] = index, labels
    ordered = dict(sorted(found.items(), key=lambda item: -len(item[1][1])))
    if (crossed := sum(len(labels) for _, labels in [*ordered.values()][1:])) > _MOST_CROSSED:
        raise InputError(
            f"Beside {next(iter(ordered))}, the columns of `random` have {crossed:,} levels, and at most "
            f"{_MOST_CROSSED} can be crossed with it. Leave one out."
        )
    return ordered


def _say(model: ModelBuilder, factors: dict[str, tuple[np.ndarray, list[str]]]) -> None:
    rows = model.data.rows
    sizes = ", ".join(f"{name} ({len(labels):,} levels)" for name, (_, labels) in factors.items())
    model.note(
        f"Random effects multiply the catch: {sizes}. random_sd is their standard deviation on the log scale; 0.2 is "
        "about 20%. The trap area is that of the mean trap. The likelihood has the effects integrated out."
    )
    if DAY in factors and factor_column(DAY) not in rows and rows["release"].nunique() > 1:
        model.note("The table has no dates, so the releases share the effect of each day after release.")
    if TRAP in factors and "x" not in rows and (rows["trap"] == "").any():
        model.note("The traps have no ids, so those at one distance were told apart by their order in the table.")


def with_random_effects(
    model: ModelBuilder, log_mean: TensorVariable, excess: TensorLike, spread: TensorLike
) -> TensorVariable:
    """Return each row's log mean with the effects that `random` names. A row to be predicted gets new ones."""
    if not model.settings.random:
        return log_mean
    spec, factors = model.spec, _factors(model)
    sizes = [len(labels) for _, labels in factors.values()]
    levels = np.column_stack([index for index, _ in factors.values()]) + np.cumsum([0, *sizes[:-1]])
    factor = np.repeat(np.arange(len(sizes)), sizes)
    spec.model.add_coord("random", list(factors))
    spec.model.add_coord("effect", [f"{name}={label}" for name, (_, labels) in factors.items() for label in labels])

    # This prior fades linearly to 0, which spares the sampler a long tail in the log of the SD.
    sd = spec.parameter(SD, Prior("Gamma", (2.0, 3.0)), LOG, (1e-4, 20.0), axis="random", ladder=(0.03, 0.1, 0.3))
    offsets = pm.Normal(OFFSETS, dims="effect", shape=factor.size)
    spec.report(SD, Quantity(sd, "", nuisance=True, negligible=1e-3), axis="random")
    _say(model, factors)

    shift = (sd[factor] * offsets)[spec.constant("effect_index", levels.ravel())].reshape(levels.shape).sum(axis=1)
    if new := len(model.data.rows) - len(levels):
        shift = pt.concatenate([shift, pt.sqrt(pt.sum(sd**2)) * pm.Normal(NEW_OFFSETS, shape=new)])
    log_mean -= pt.sum(sd**2) / 2
    labels = tuple(label for _, own in factors.values() for label in own)
    spec.effects = RandomEffects(tuple(factors), labels, factor, levels, sd, offsets, log_mean, excess, spread, shift)
    return log_mean + shift
