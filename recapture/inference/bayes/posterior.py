"""Drawing from a posterior by NUTS in nutpie until the chains converge. Each chain has a sampler of its own."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import nutpie

from recapture.backend import nutpie_adapter
from recapture.compat import arviz
from recapture.inference.bayes import starts
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.starts import Start
from recapture.inference.quantities import Values
from recapture.models.building.spec import OFFSETS
from recapture.progress import Bar
from recapture.settings import Settings
from recapture.workers import cores

STATISTICS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")
log = logging.getLogger(__name__)

R_HAT, ESS = 1.01, 1000  # what an automatic run draws on for
LEAST_ESS = 400  # below which a fit warns
CHAINS, FIRST_DRAWS, MOST_DRAWS = 4, 500, 8000
_TUNE, _RETUNE = 150, 100
_ACCEPTANCES = (0.8, 0.93, 0.99, 0.998, 0.999)  # raised after each run that diverges
_MOST_EFFECTS = 60  # that are diagnosed: those farthest from 0, which are the best informed


@dataclass(frozen=True)
class Run:
    tune: int
    draws: int
    acceptance: float


def _finished(sampler: Any, bar: Bar, counts: Sequence[np.ndarray]) -> Any:
    """Wait for the trace. The `counts` are those of each chain's draws."""
    while True:
        with suppress(TimeoutError):
            return sampler.wait(timeout=0.2)
        bar.advance(int(np.sum(counts)) - bar.done)


def _arrays(trace: Any, start: Start) -> dict[str, np.ndarray]:
    points = start.coordinates.to_model(trace.posterior["free"].to_numpy()[0])
    return {"free": points} | {name: trace.sample_stats[name].to_numpy()[0] for name in STATISTICS}


def run_chains(
    posterior: LogPosterior, starts: Sequence[Start], run: Run, seed: np.random.SeedSequence
) -> dict[str, np.ndarray]:
    """Return the points, as "free", and the sampler's statistics, each by chain and draw."""
    counts, seeds = list[np.ndarray](), seed.spawn(1)[0].generate_state(len(starts))

    def launch(chain: int) -> Any:
        coordinates, z = starts[chain]
        model, count = nutpie_adapter.chain(posterior.in_coordinates(coordinates), z.size, lambda _: z.copy())
        counts.append(count)
        return nutpie.sample(
            model,
            draws=run.draws,
            tune=run.tune,
            chains=1,
            cores=1,
            seed=int(seeds[chain]),
            target_accept=run.acceptance,
            progress_bar=False,
            blocking=False,
            save_warmup=False,
        )

    # With more chains under way than cores, none is left to run alone at the end.
    at_once, running, found = 2 * cores() if cores() > 1 else 1, deque[Any](), list[dict[str, np.ndarray]]()
    with Bar(f"Sampling {len(starts)} chains of {run.draws:,} draws", len(starts) * (run.tune + run.draws)) as bar:
        try:
            for chain, start in enumerate(starts):
                running.extend(map(launch, range(chain + len(running), min(chain + at_once, len(starts)))))
                found.append(_arrays(_finished(running[0], bar, counts), start))
                running.popleft()
        finally:
            for sampler in running:
                with suppress(RuntimeError, ValueError):  # it is the one that failed
                    sampler.cancel()
    return {name: np.stack([each[name] for each in found]) for name in found[0]}


@dataclass(frozen=True)
class Posterior:
    """Every array has chain and draw as its first two axes."""

    draws: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    r_hat: dict[str, float]
    ess: dict[str, float]

    @classmethod
    def diagnosed(cls, draws: dict[str, np.ndarray], statistics: dict[str, np.ndarray]) -> "Posterior":
        return cls(draws, statistics, *_diagnose(draws))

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


def _diagnose(draws: dict[str, np.ndarray]) -> tuple[dict[str, float], dict[str, float]]:
    r_hat, ess = {}, {}
    for name, values in draws.items():
        if len(values) == 1:  # one chain can only be compared with itself
            values = values[:, : values.shape[1] // 2 * 2].reshape(2, -1, *values.shape[2:])
        columns = values.reshape(*values.shape[:2], -1).transpose(2, 0, 1).astype(float)
        columns = np.minimum(columns, 1e300)  # a mean may be infinite, and only ranks are used
        if name == OFFSETS:
            columns = columns[np.argsort(-abs(np.median(columns, axis=(1, 2))))[:_MOST_EFFECTS]]
        if varying := [column for column in columns if np.ptp(column) > 0]:
            r_hat[name] = float(np.max([arviz.rhat(column) for column in varying]))
            ess[name] = float(np.min([arviz.ess(column, method="bulk") for column in varying]))
    return r_hat, ess


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([each[name] for each in parts], axis=1) for name in parts[0]}


def _shortfall(r_hat: dict[str, float], ess: dict[str, float], wanted: float) -> float:
    """Return how many times the draws it would take to converge. R-hat nears 1 as their reciprocal does 0."""
    ratios = [*((value - 1) / (R_HAT - 1) for value in r_hat.values()), *(wanted / value for value in ess.values())]
    return float(np.nan_to_num(np.max(ratios, initial=0.0), nan=np.inf))


def sample(
    posterior: LogPosterior,
    settings: Settings,
    derive: Callable[[Values], Values],
    seed: np.random.SeedSequence,
    weight: float = 1.0,
) -> Posterior:
    """Unless the number of draws is given, add to the chains until they have converged.

    Draws are set aside only if a step diverged, since they may then have missed a part of the posterior. The chains
    go on from where they were, with smaller steps. `derive` adds the reported quantities to a batch of values.
    A posterior with this `weight` in a mixture needs only that share of the effective draws, for the same error.
    """
    chains, retries = settings.chains or CHAINS, 2 * posterior.spec.needs_small_steps
    first = settings.draws or FIRST_DRAWS * max(CHAINS // chains, 1)
    last = retries + 1 if settings.draws else len(_ACCEPTANCES) - 1
    run = Run(_TUNE, first, _ACCEPTANCES[retries])
    begun = starts.scattered(posterior, chains, np.random.default_rng(seed.spawn(1)[0]))
    values, statistics = list[dict[str, np.ndarray]](), list[dict[str, np.ndarray]]()
    while True:
        found = run_chains(posterior, begun, run, seed)
        free = found.pop("free")
        begun = starts.continued(free, begun)
        if found["diverging"].any() and retries < last:
            log.info("A step diverged. Sampling again, with smaller steps.")
            retries, values, statistics = retries + 1, [], []
            run = Run(_TUNE, first, _ACCEPTANCES[retries])
            continue
        natural = posterior.natural(free.reshape(chains * run.draws, -1))
        natural |= derive(natural)
        values.append({name: each.reshape(chains, run.draws, *each.shape[1:]) for name, each in natural.items()})
        statistics.append(found)
        drawn = Posterior.diagnosed(_joined(values), _joined(statistics))
        made, shortfall = drawn.shape[1], _shortfall(drawn.r_hat, drawn.ess, max(weight * ESS, LEAST_ESS))
        if settings.draws or made >= MOST_DRAWS or shortfall <= 1:
            return drawn
        more = 100 * int(np.ceil(made * np.clip(1.15 * shortfall - 1, 0.4, 2) / 100))
        run = replace(run, tune=_RETUNE, draws=min(more, MOST_DRAWS - made))
