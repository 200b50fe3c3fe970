"""Running a study's tasks on several cores, with progress, and keeping each result so that a rerun resumes."""

import json
import logging
import os
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recapture import __version__
from recapture.data.trial import Trial
from recapture.errors import InputError
from recapture.fitting import computing, quietly
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.fitter import Fitter, only
from recapture.inference.result import Row
from recapture.progress import shown
from recapture.settings import Settings
from recapture.workers import Workers

log = logging.getLogger(__name__)

_ENTRY_START = b'["[\\"'  # of each line of a journal: a list that begins with a `Task.key`


class Task(NamedTuple):
    """`work` takes the case and then a seed, which depends on nothing but this task and the run's seed."""

    work: Callable[..., list[Row]]
    case: tuple[Any, ...]
    trial: int = 0

    def key(self, seed: int) -> str:
        return json.dumps([__version__, seed, self.work.__name__, *self.case, self.trial])


def fitter_of(trial: Trial, options: Mapping[str, Any], quantities: Collection[str]) -> Fitter:
    """Return a fitter of these quantities, for one set of counts after another on the trial's design."""
    return Fitter(trial, Settings(**options).resolved(trial), only(*quantities))


def one_chain(fitter: Fitter, seed: np.random.SeedSequence, draws: int = 1000) -> Posterior:
    """Return a posterior of so many draws, or of twice as many where it needs small steps."""
    return fitter.sample(seed, Settings(chains=1, draws=draws * 2**fitter.spec.needs_small_steps))


def _perform(task: Task, seed: int) -> tuple[str, list[Row]]:
    stream = np.random.SeedSequence([seed, zlib.crc32(json.dumps(task.case).encode()), task.trial])
    with computing(), quietly(), shown(False):
        return task.key(seed), task.work(*task.case, stream)


def _journal(name: str, folder: Path) -> Path:
    return folder / f"calibrate-{name}.jsonl"


def check_journal(name: str, folder: Path) -> None:
    """Refuse to add to a file that is not a journal. Any line of one may have been cut short by an interruption."""
    journal = _journal(name, folder)
    if not os.path.lexists(journal):
        return
    if journal.is_file() and not journal.is_symlink():
        starts = (line.strip(b"\0")[: len(_ENTRY_START)] for line in journal.read_bytes().splitlines())
        if all(_ENTRY_START.startswith(start) for start in starts):
            return
    raise InputError(
        f"`out` would write in {journal}, which recapture did not write. Move or rename it, or give another `out`."
    )


def _kept(journal: Path | None) -> dict[str, list[Row]]:
    done = {}
    for line in journal.read_bytes().splitlines() if journal and journal.is_file() else []:
        try:
            key, rows = json.loads(line)
            done[key] = rows
        except (ValueError, TypeError):  # an interruption cut it short, and its task runs again
            continue
    return done


def run(name: str, tasks: Sequence[Task], seed: int, workers: Workers, folder: Path | None) -> pd.DataFrame:
    """The rows of all the tasks, in their order."""
    journal = folder and _journal(name, folder)
    if folder:
        check_journal(name, folder)
    done = _kept(journal)
    left = [task for task in tasks if task.key(seed) not in done]
    log.info("%s: %d of %d tasks to do.", name, len(left), len(tasks))
    for count, (_, (key, rows)) in enumerate(workers.results(_perform, [(task, seed) for task in left]), 1):
        line = json.dumps([key, rows], default=lambda value: value.item())
        done[key] = json.loads(line)[1]
        if journal:
            journal.parent.mkdir(parents=True, exist_ok=True)
            with journal.open("a", encoding="utf-8") as file:
                file.write(f"\n{line}")  # so that a line cut short does not spoil the next
        if 20 * count // len(left) > 20 * (count - 1) // len(left):
            log.info("%s: %d%%", name, 100 * count // len(left))
    return pd.DataFrame([row for task in tasks for row in done[task.key(seed)]])
