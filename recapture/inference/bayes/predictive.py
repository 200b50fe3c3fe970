"""Counts simulated from a model, and how the real ones compare with them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pymc.pytensorf import collect_default_updates, reseed_rngs
from pymc.pytensorf import compile as compile_random
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from recapture.backend import compile_graph
from recapture.data.rows import totals, trap_of
from recapture.inference.quantities import Values
from recapture.models.building.spec import ModelSpec

_BANDS, _CELLS = 6, 1_000_000
_ALL_CELLS = 5_000_000  # of the simulated trials, unless that would leave too few
_LARGEST_RESIDUAL = 3.0  # a stray insect in a far trap would otherwise outweigh all the rest


@dataclass(frozen=True)
class Replicates:
    """Simulated trials, one a row, with the mean and variance that each count was drawn from.

    Where a row is one insect, `catch` is its distance, and the real distances have `ranks` in place of those two.
    """

    catch: np.ndarray
    mean: np.ndarray = field(default_factory=lambda: np.empty(0))
    variance: np.ndarray = field(default_factory=lambda: np.empty(0))
    ranks: np.ndarray = field(default_factory=lambda: np.empty(0))


def replicate_count(rows: int) -> int:
    return int(np.clip(_ALL_CELLS // rows, 200, 1000))


def _seed(seed: np.random.SeedSequence) -> int:
    return int(seed.spawn(1)[0].generate_state(1)[0])


class Drawer:
    """Random draws of some of a model's variables, given others. It is compiled once, and seeded at each call."""

    def __init__(self, given: Sequence[TensorVariable], drawn: Sequence[TensorVariable]) -> None:
        self._generators = list(collect_default_updates(list(drawn), inputs=given))
        self._draw = compile_random(given, drawn, on_unused_input="ignore")

    def seeded(self, seed: np.random.SeedSequence) -> Callable[..., list[np.ndarray]]:
        reseed_rngs(self._generators, _seed(seed))
        return self._draw


def _stacked(rows: Iterator[Sequence[np.ndarray]], count: int) -> list[np.ndarray]:
    """A list of them all would double the memory of a large trial."""
    first = next(rows)
    columns = [np.empty((count, *np.shape(each)), each.dtype) for each in first]
    for index, row in enumerate(chain([first], rows)):
        for column, each in zip(columns, row, strict=True):
            column[index] = each
    return columns


def _compact(catch: np.ndarray) -> np.ndarray:
    """The simulated counts of a very large table take half the memory in 32 bits."""
    is_large = catch.dtype.kind == "i" and catch.size > _ALL_CELLS
    return catch.astype(np.int32) if is_large and catch.max() < 2**31 else catch


def prior_drawer(spec: ModelSpec) -> Callable[[int, np.random.SeedSequence], Values]:
    names, drawer = [each.name for each in spec.model.free_RVs], Drawer([], spec.model.free_RVs)

    def draws(times: int, seed: np.random.SeedSequence) -> Values:
        draw = drawer.seeded(seed)
        return dict(zip(names, _stacked((draw() for _ in range(times)), times), strict=True))

    return draws


def simulator(spec: ModelSpec, checked: bool = True) -> Callable[[Values, np.random.SeedSequence], Replicates]:
    """A trial for each point of the values. Unless they are to be `checked`, only the catches."""
    [observed], given, fixed = spec.model.observed_RVs, spec.model.free_RVs, dict[str, Any]()
    if checked:
        fixed = dict(zip(("mean", "variance"), spec.moments, strict=True)) if spec.moments else {"ranks": spec.ranks}
    # The tape gives the distribution's arguments, which are nearly all the work.
    arguments = [*dict.fromkeys(each for each in observed.owner.inputs if {*given} & {*ancestors([each])})]
    stand_ins = {each: each.type() for each in arguments}
    node = observed.owner.clone_with_new_inputs([stand_ins.get(each, each) for each in observed.owner.inputs])
    drawer = Drawer(list(stand_ins.values()), [node.outputs[observed.index]])
    compute = compile_graph(given, [*arguments, *fixed.values()])

    def trials(values: Values, seed: np.random.SeedSequence) -> Replicates:
        draw, batches = drawer.seeded(seed), [values[each.name] for each in given]

        def trial(*point: np.ndarray) -> list[np.ndarray]:
            found = compute(*point)
            typed = (np.asarray(value, each.dtype) for value, each in zip(found, arguments, strict=False))
            return [*draw(*typed), *found[len(arguments) :]]

        catch, *others = _stacked(map(trial, *batches), len(batches[0]))
        return Replicates(_compact(catch), **dict(zip(fixed, others, strict=True)))

    return trials


def simulate(spec: ModelSpec, values: Values, seed: np.random.SeedSequence, checked: bool = True) -> Replicates:
    return simulator(spec, checked)(values, seed)


def blocks_of(trials: int, rows: int) -> list[slice]:
    """Return a few simulated trials at a time. Each temporary array would otherwise be as big as them all."""
    step = 1 + _CELLS // rows
    return [slice(at, at + step) for at in range(0, trials, step)]


def _in_blocks(statistic: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    def in_blocks(catch: np.ndarray, replicates: Replicates, groups: np.ndarray | None) -> np.ndarray:
        mean, variance = replicates.mean, replicates.variance
        catch, blocks = np.broadcast_to(catch, mean.shape), blocks_of(*mean.shape)
        return np.concatenate([statistic(catch[each] - mean[each], variance[each], groups) for each in blocks])

    return in_blocks


@_in_blocks
def _misfit(excess: np.ndarray, variance: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """Pearson's chi-square of the rows, or of the groups' totals, against each replicate's own mean."""
    if groups is not None:
        excess, variance = totals(excess, groups), totals(variance, groups)
    return np.minimum(excess**2 / np.maximum(variance, 1e-200), 1e200).sum(axis=1)


def scatter(rows: pd.DataFrame, replicates: Replicates) -> dict[str, np.ndarray]:
    """The mean squared Pearson residual of each simulated trial, and of the real one against the same mean."""
    catches = {"simulated": replicates.catch, "observed": rows["count"].to_numpy()}
    return {name: _misfit(catch, replicates, None) / len(rows) for name, catch in catches.items()}


def _bands(values: np.ndarray) -> np.ndarray:
    distinct = np.unique(values)
    edges = distinct if distinct.size <= _BANDS else np.quantile(values, np.arange(1, _BANDS) / _BANDS)
    return np.searchsorted(edges, values)


@_in_blocks
def _persistence(excess: np.ndarray, variance: np.ndarray, trap: np.ndarray) -> np.ndarray:
    """The variance of a trap's summed residuals, over what it would be if they were independent."""
    residuals = excess / np.sqrt(np.maximum(variance, 1e-200))
    residuals = np.clip(residuals, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    sums = totals(residuals, trap)
    return np.sum(sums**2, axis=1) / np.maximum(np.sum(residuals**2, axis=1), 1e-200)


def _anderson_darling(ranks: np.ndarray) -> np.ndarray:
    """Return the statistic of each row against the uniform distribution, up to a constant."""
    ranks, weights = np.clip(np.sort(ranks), 1e-12, 1 - 1e-12), np.arange(1, 2 * ranks.shape[1], 2) / ranks.shape[1]
    return -(weights * (np.log(ranks) + np.log1p(-ranks[:, ::-1]))).sum(axis=1)


def _distances_p_value(rows: pd.DataFrame, ranks: np.ndarray) -> float:
    """The ranks of simulated distances are uniform, whatever the kernel."""
    groups = rows.groupby("group").indices.values() if "group" in rows else [np.arange(len(rows))]
    real, simulated = (
        np.sum([_anderson_darling(each[:, index]) for index in groups], axis=0)
        for each in (ranks, np.random.default_rng(0).random(ranks.shape))
    )
    return float(np.mean(simulated >= real))


def groupings(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return each row's band of distance and of days, within its group."""
    group = pd.factorize(rows["group"])[0] if "group" in rows else 0
    return {
        aspect: _bands(rows[column].to_numpy()) + _BANDS * group
        for aspect, column in [("distance", "distance"), ("day", "end")]
        if column in rows and rows[column].nunique() > 1
    }


def p_values(rows: pd.DataFrame, replicates: Replicates) -> dict[str, float]:
    """For each aspect of the counts, the share of simulated trials at least as far from the model."""
    if replicates.ranks.size:
        return {"distance": _distances_p_value(rows, replicates.ranks)}
    catch = rows["count"].to_numpy()
    shares: dict[str, Any] = {
        aspect: np.mean(_misfit(replicates.catch, replicates, groups) >= _misfit(catch, replicates, groups))
        for aspect, groups in {"dispersion": None, **groupings(rows)}.items()
    }
    if "distance" in rows and (trap := trap_of(rows)).max() + 1 < len(rows):
        shares["traps"] = np.mean(
            _persistence(replicates.catch, replicates, trap) >= _persistence(catch, replicates, trap)
        )
    zeros, simulated = np.sum(catch == 0), np.sum(replicates.catch == 0, axis=1)
    shares["zeros"] = min(1.0, 2 * float(np.mean(simulated >= zeros)), 2 * float(np.mean(simulated <= zeros)))
    return {aspect: float(share) for aspect, share in shares.items()}
