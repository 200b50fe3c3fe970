"""NUTS through nutpie, on the model's log density and its gradient."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pymc.pytensorf import join_nonshared_inputs
from pytensor.graph.replace import graph_replace

from recapture.backend import compile_graph, nutpie_adapter
from recapture.compat import arviz
from recapture.errors import InputError
from recapture.inference.bayes.offsets import OffsetCoordinates
from recapture.inference.quantities import Batched, Values
from recapture.models.building.effects import Linearised
from recapture.models.building.settings import Settings
from recapture.models.building.spec import ModelSpec
from recapture.workers import cores

log = logging.getLogger(__name__)

R_HAT, ESS = 1.01, 1000  # what an automatic run draws on for
CHAINS, FIRST_DRAWS, MOST_DRAWS = 4, 2000, 8000
_MOST_DIAGNOSED = 60  # parts of one variable: those farthest from 0, which for random effects are the best informed
_STATISTICS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")


@dataclass(frozen=True)
class Tuning:
    steps: int = 500
    acceptance: tuple[float, ...] = (0.9, 0.99, 0.998, 0.999)  # raised after each run that diverges


USUAL_TUNING = Tuning()


@dataclass(frozen=True)
class Posterior:
    """Every array has chain and draw as its first two axes."""

    draws: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    r_hat: dict[str, float]
    ess: dict[str, float]

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    @property
    def shape(self) -> tuple[int, ...]:
        return self.statistics["diverging"].shape


def thinned(posterior: Posterior, most: int) -> tuple[np.ndarray, Values]:
    """Evenly spaced draws of each chain, about `most` in all: their indices, and their values in one batch."""
    chains, draws = posterior.shape
    kept = np.arange(0, draws, max(1, chains * draws // most))
    return kept, {name: v[:, kept].reshape(-1, *v.shape[2:]) for name, v in posterior.draws.items()}


class Sampler:
    """A model's log density, compiled once. It follows the model's `pm.Data`, and so serves one trial after another."""

    def __init__(self, spec: ModelSpec, less: pt.TensorVariable | float = 0.0) -> None:
        """`less` is taken from the log density."""
        self.spec, model = spec, spec.model
        self._centres: dict[tuple[tuple[str, float], ...], dict[str, np.ndarray]] = {}
        first = self._centre({})
        naturals = model.replace_rvs_by_values(model.free_RVs)
        inputs, self._coordinates = model.value_vars, None
        if effects := spec.effects:
            self._coordinates, own = OffsetCoordinates(effects), model.rvs_to_values[effects.offsets]
            inputs = [own.type(own.name) if each is own else each for each in inputs]
            # `model.logp` would rewrite its copy of the log mean, and the tape would then compute both copies.
            catch, *given = model.replace_rvs_by_values([spec.observed_logp, effects.log_mean, effects.sd])
            offsets, log_jacobian = self._coordinates.offsets(inputs[model.value_vars.index(own)], *given)
            density = model.logp([*model.free_RVs, *model.potentials]) + catch - less + log_jacobian
            density, *naturals = graph_replace([density, *naturals], {own: own.type.filter_variable(offsets)})
        else:
            density = model.logp() - less
        [logp, *naturals], free = join_nonshared_inputs(first, [density, *naturals], inputs)
        vector = pt.tensor("free", dtype="float64", shape=(sum(value.size for value in first.values()),))
        self._to_natural = Batched([vector], graph_replace(naturals, {free: free.type.filter_variable(vector)}))
        self._compiled = compile_graph([free], [logp, pt.grad(logp, free)])

    def adapted_to(self, rows: Linearised | None) -> "Sampler":
        """Return it with coordinates for any random effects that suit the counts, from `LogLikelihood.linearised`."""
        if self._coordinates and rows:
            self._coordinates.fit_to(rows)
        return self

    def _centre(self, changes: Mapping[str, float]) -> dict[str, np.ndarray]:
        """The priors' medians, with these changes, on the sampler's scales."""
        if (key := tuple(changes.items())) not in self._centres:
            values = {
                name: np.full(each.shape, changes.get(name, each.prior.quantile(0.5, each.scale.domain)))
                for name, each in self.spec.parameters.items()
            }
            self._centres[key] = make_initial_point_fn(model=self.spec.model, overrides=values, jitter_rvs=set())(0)
        return self._centres[key]

    def density(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient, on the sampler's scales."""
        value, gradient = self._compiled(point)
        return float(value), gradient

    def natural(self, points: np.ndarray) -> dict[str, np.ndarray]:
        names = [variable.name for variable in self.spec.model.free_RVs]
        return dict(zip(names, self._to_natural({"free": points}), strict=True))

    def for_nutpie(self) -> Any:
        def is_possible(point: np.ndarray) -> bool:
            return bool(np.isfinite(np.hstack(self.density(point))).all())

        # Settled here, because nutpie leaves its other threads running when one chain cannot start.
        centres, names = map(self._centre, [{}, *self.spec.starts]), [each.name for each in self.spec.model.value_vars]
        starts = (np.concatenate([centre[name].ravel() for name in names]) for centre in centres)
        start = next(filter(is_possible, starts), None)
        if start is None:
            raise InputError("The sampler found no values that both the priors and the counts allow. Widen --prior.")

        def scattered(seed: int) -> np.ndarray:
            step = np.random.default_rng(seed).uniform(-1, 1, start.size)
            return next(filter(is_possible, (start + step / 2**halvings for halvings in range(30))), start)

        return nutpie_adapter.model(self._compiled.fixed(start), start.size, scattered)


def _diagnose(draws: dict[str, np.ndarray]) -> tuple[dict[str, float], dict[str, float]]:
    r_hat, ess = {}, {}
    for name, values in draws.items():
        if len(values) == 1:  # one chain can only be compared with itself
            values = values[:, : values.shape[1] // 2 * 2].reshape(2, -1, *values.shape[2:])
        columns = values.reshape(*values.shape[:2], -1).transpose(2, 0, 1).astype(float)
        columns = np.minimum(columns, 1e300)  # a mean may be infinite, and only ranks are used
        columns = columns[np.argsort(-abs(np.median(columns, axis=(1, 2))))[:_MOST_DIAGNOSED]]
        if varying := [column for column in columns if np.ptp(column) > 0]:
            r_hat[name] = float(np.max([arviz.rhat(column) for column in varying]))
            ess[name] = float(np.min([arviz.ess(column, method="bulk") for column in varying]))
    return r_hat, ess


def sample(
    sampler: Sampler,
    settings: Settings,
    derive: Callable[[Values], Values],
    seed: np.random.SeedSequence,
    progress: bool,
    tuning: Tuning = USUAL_TUNING,
) -> Posterior:
    """Unless the number of draws is given, run again with twice as many until the chains have converged.

    `derive` adds the reported quantities to a batch of parameter values.
    """
    model, retries = sampler.for_nutpie(), int(sampler.spec.needs_small_steps)
    chains, draws = settings.chains or CHAINS, settings.draws or FIRST_DRAWS * 2**retries
    while True:
        log.info("Sampling %d chains of %d draws.", chains, draws)
        trace = nutpie.sample(
            model,
            draws=draws,
            tune=tuning.steps,
            chains=chains,
            cores=min(chains, cores()),
            seed=int(seed.spawn(1)[0].generate_state(1)[0]),
            target_accept=tuning.acceptance[retries],
            save_warmup=False,
            progress_bar=progress,
        )
        free = trace.posterior["free"].to_numpy()
        if free.shape[:2] != (chains, draws) or np.isnan(free).any():
            raise KeyboardInterrupt  # nutpie swallows it, and returns the draws so far
        values = sampler.natural(free.reshape(chains * draws, -1))
        shaped = {name: v.reshape(chains, draws, *v.shape[1:]) for name, v in {**values, **derive(values)}.items()}
        statistics = {name: trace.sample_stats[name].to_numpy() for name in _STATISTICS}
        posterior = Posterior(shaped, statistics, *_diagnose(shaped))
        mixed = all(value <= R_HAT for value in posterior.r_hat.values())
        enough = all(value >= ESS for value in posterior.ess.values())
        if settings.draws or draws >= MOST_DRAWS or (mixed and enough and not posterior.divergences):
            return posterior
        log.info("Not yet converged. Running again, up to %d draws a chain.", MOST_DRAWS)
        draws, retries = 2 * draws, retries + bool(posterior.divergences)
