"""How time and memory grow with the table."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import recapture as rc
from benchmarks import trials
from benchmarks.timing import Run, in_turn, seconds, show, timed
from recapture.fitting import computing
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.models.building.registry import dispersal_model
from recapture.models.building.settings import Settings


def _gradient(table: pd.DataFrame) -> Callable[[], Run]:
    trial = rc.read(table)
    likelihood = LogLikelihood(dispersal_model(trial, Settings().resolved(trial))[0])
    point = likelihood.start({})
    return timed(lambda: [likelihood(point) for _ in range(10)])


def rows(_: Path) -> None:
    pairs = {
        "gamma": (trials.gamma(1000), trials.gamma(10_000)),
        "settling": (trials.trap_days(10, 10, 10), trials.trap_days(40, 25, 10)),
        "settling, longer": (trials.trap_days(40, 25, 10), trials.trap_days(40, 25, 100)),
    }
    for name, (small, large) in pairs.items():
        with computing():
            runs = in_turn({"small": _gradient(small), "large": _gradient(large)}, rounds=9)
        fewer, more = (100 * seconds(each) for each in runs.values())
        work = f"Time a gradient, {name}, {len(large):,} rows over {len(small):,}"
        show(work, more / fewer, "12 or less", f"{more:.2f} ms, {fewer:.2f} ms")


def memory(folder: Path) -> None:
    """The trials simulated for the checks are as many as with any more draws. It needs Linux or macOS."""
    trials.trap_days(40, 25, 100).to_csv(file := folder / "simulated-large.csv", index=False)
    words = ["fit", str(file), "--chains", "2", "--draws", "100", "--seed", "1", "--out", str(folder / "large")]
    start, process = (
        time.perf_counter(),
        subprocess.Popen(
            [sys.executable, "-m", "recapture", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ),
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("The large fit failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    show("Peak memory with 100,000 trap-days, over 2 GB", peak / 2e9, "under 1", f"{time.perf_counter() - start:.0f} s")
