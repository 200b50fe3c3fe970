"""One run of NUTS in nutpie. Each chain has a sampler of its own, and so its own start and coordinates."""

import inspect
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import nutpie

from recapture.backend import nutpie_adapter
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.starts import Start
from recapture.progress import Bar
from recapture.workers import cores

STATISTICS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept")
# The last nutpie for Python 3.11 does not, and there the bar moves a chain at a time.
_REPORTS_DRAWS = "progress_callback" in inspect.signature(nutpie.sample).parameters


@dataclass(frozen=True)
class Run:
    tune: int
    draws: int
    acceptance: float


def _finished(sampler: Any, bar: Bar, done: list[int]) -> Any:
    """Wait for the trace. `done` is how many steps each chain has made."""
    while True:
        with suppress(TimeoutError):
            return sampler.wait(timeout=0.2)
        bar.advance(sum(done) - bar.done)


def _arrays(trace: Any, start: Start) -> dict[str, np.ndarray]:
    points = start.coordinates.to_model(trace.posterior["free"].to_numpy()[0])
    return {"free": points} | {name: trace.sample_stats[name].to_numpy()[0] for name in STATISTICS}


def run_chains(
    posterior: LogPosterior, starts: Sequence[Start], run: Run, seed: np.random.SeedSequence
) -> dict[str, np.ndarray]:
    """Return the points, as "free", and the sampler's statistics, each by chain and draw."""
    done, seeds = [0] * len(starts), seed.spawn(1)[0].generate_state(len(starts))

    def note(chain: int, progress: Sequence[Any]) -> None:
        done[chain] = progress[0].finished_draws

    def launch(chain: int) -> Any:
        coordinates, z = starts[chain]
        return nutpie.sample(
            nutpie_adapter.model(posterior.in_coordinates(coordinates), z.size, lambda _: z.copy()),
            draws=run.draws,
            tune=run.tune,
            chains=1,
            cores=1,
            seed=int(seeds[chain]),
            target_accept=run.acceptance,
            progress_bar=False,
            progress_rate=200,
            blocking=False,
            save_warmup=False,
            **({"progress_callback": partial(note, chain)} if _REPORTS_DRAWS else {}),
        )

    # With more chains under way than cores, none is left to run alone at the end.
    at_once, running, found = 2 * cores() if cores() > 1 else 1, deque[Any](), list[dict[str, np.ndarray]]()
    with Bar(f"Sampling {len(starts)} chains of {run.draws:,} draws", len(starts) * (run.tune + run.draws)) as bar:
        try:
            for chain, start in enumerate(starts):
                running.extend(map(launch, range(chain + len(running), min(chain + at_once, len(starts)))))
                found.append(_arrays(_finished(running[0], bar, done), start))
                running.popleft()
                done[chain] = run.tune + run.draws
        finally:
            for sampler in running:
                with suppress(RuntimeError, ValueError):  # it is the one that failed
                    sampler.cancel()
    return {name: np.stack([each[name] for each in found]) for name in found[0]}
