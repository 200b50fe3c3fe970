"""Timing commands and functions in turn, so that a busy machine slows both sides of a ratio alike."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

ROUNDS = 2


@dataclass(frozen=True)
class Run:
    seconds: float
    printed: Any
    said: str


class DifferentAnswersError(Exception):
    pass


def program(*words: object, **variables: str) -> Run:
    """Of Python with these arguments."""
    # pip compiled the libraries' bytecode, and would compile ours too if the install were not editable.
    start, environment = time.perf_counter(), os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | variables
    done = subprocess.run([sys.executable, *map(str, words)], capture_output=True, text=True, env=environment)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Run(time.perf_counter() - start, done.stdout, done.stderr)


def python(*words: object, **variables: str) -> Run:
    """Of a module that prints JSON."""
    run = program("-m", *words, **variables)
    return replace(run, printed=json.loads(run.printed))


def in_turn(sides: Mapping[str, Callable[[], Run]], rounds: int = ROUNDS) -> dict[str, list[Run]]:
    """After one round that warms the caches."""
    runs = [[side() for side in sides.values()] for _ in range(rounds + 1)][1:]
    return dict(zip(sides, map(list, zip(*runs, strict=True)), strict=True))


def timed(function: Callable[[], Any]) -> Callable[[], Run]:
    def side() -> Run:
        start, found = time.perf_counter(), function()
        return Run(time.perf_counter() - start, found, "")

    return side


def seconds(runs: Sequence[Run]) -> float:
    return median(run.seconds for run in runs)


def show(work: str, ratio: float, target: str, detail: str) -> None:
    print(f"{work:<58}{ratio:>8.3g}  {target:<14}{detail}", flush=True)


def measured(*words: object) -> tuple[float, float]:
    """Return a command's seconds, and its peak memory in bytes. It needs Linux or macOS."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, "-m", "recapture", *map(str, words)], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"recapture {words[0]} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
