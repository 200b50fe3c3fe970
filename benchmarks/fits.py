"""Whole commands against plain PyMC scripts, and against each other."""

import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import recapture as rc
from benchmarks import trials
from benchmarks.timing import DifferentAnswersError, Run, in_turn, python, seconds, show, timed
from recapture.fitting import computing
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import sample
from recapture.models.building.assembly import dispersal_model
from recapture.settings import Settings

_OPTIONS = ("--chains", 4, "--draws", 1000, "--seed", 1, "--json")
_NEAR = 0.25  # posterior standard deviations. Monte Carlo error alone gives about 0.06
_TRIALS = 21


def _file(table: pd.DataFrame, path: Path) -> Path:
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, index=False)
    return path


def _fit(*words: object, **variables: str) -> Run:
    return python("recapture", "fit", *words, *_OPTIONS, **variables)


def _check(ours: Run, theirs: Run) -> None:
    first, second = ours.printed["quantities"], theirs.printed["quantities"]
    for name in first.keys() & second.keys():
        low, high = np.log(first[name]["interval"])
        if not abs(np.log(first[name]["median"] / second[name]["median"])) < _NEAR * (high - low) / 3.92:
            raise DifferentAnswersError(f"{name}: {first[name]} against {second[name]}")


def _against_plain(model: str, data: object, file: Path, target: str) -> dict[str, list[Run]]:
    plain = {name: partial(python, f"benchmarks.plain_{model}", file, name) for name in ("pymc", "nutpie")}
    runs = in_turn({"ours": partial(_fit, data, "--model", model), **plain})
    for name, goal in [("pymc", target), ("nutpie", "")]:
        _check(runs["ours"][0], runs[name][0])
        ours, theirs = seconds(runs["ours"]), seconds(runs[name])
        show(f"Whole command, {model}, against {name}'s NUTS", theirs / ours, goal, f"{ours:.1f} s, {theirs:.1f} s")
    return runs


def _effective_draws(file: Path, plain: Sequence[Run]) -> None:
    """Of the sampled parameter that has fewest. Tuning counts on both sides."""
    trial = rc.read(file)
    settings = Settings("gamma", chains=4, draws=1000).resolved(trial)
    with computing():
        sampler = LogPosterior(dispersal_model(trial, settings)[0])
        draw = timed(lambda: sample(sampler, settings, lambda _: {}, np.random.SeedSequence(1)))
        ours = median(min(run.printed.ess.values()) / run.seconds for run in in_turn({"": draw})[""])
    theirs = median(min(q["ess"] for q in run.printed["quantities"].values()) / run.printed["seconds"] for run in plain)
    show("Effective draws a second, gamma", ours / theirs, "20 or more", f"{ours:.0f}, {theirs:.0f}")


def gamma(folder: Path) -> None:
    file = _file(trials.gamma(), folder / "simulated-gamma.csv")
    runs = _against_plain("gamma", file, file, "2.5 or more")
    _effective_draws(file, runs["pymc"])
    cold = _fit(file, NUMBA_CACHE_DIR=str(folder / "cold")).seconds
    show("The same command with a cold cache, over a warm one", cold / seconds(runs["ours"]), "", f"{cold:.1f} s")


def settling(folder: Path) -> None:
    _against_plain("settling", "medfly", _file(trials.medfly(), folder / "medfly.csv"), "3 or more")


def batch(folder: Path) -> None:
    """The batch saves each fit. The single command does so only with --out, and then draws its report too."""
    files = [_file(trials.gamma(seed=seed), folder / "many" / f"simulated-{seed}.csv") for seed in range(_TRIALS)]
    _file(trials.gamma(seed=0), folder / "one" / files[0].name)

    def of(name: str) -> Run:
        shutil.rmtree(folder / "out", ignore_errors=True)
        return python("recapture", "batch", folder / name, "--out", folder / "out", *_OPTIONS)

    sides = {"alone": partial(_fit, files[0]), "saved": partial(_fit, files[0], "--out", folder / "alone")}
    sides |= {"one": partial(of, "one"), "many": partial(of, "many")}
    runs = in_turn(sides, rounds=1)
    first = runs["many"][0].printed["tables"]["estimates"][0]
    if first["median"] != runs["alone"][0].printed["quantities"][first["quantity"]]["median"]:
        raise DifferentAnswersError(f"batch gave {first}")
    later = (seconds(runs["many"]) - seconds(runs["one"])) / (_TRIALS - 1)
    for name, side in [("with --out", "saved"), ("writing nothing", "alone")]:
        whole = seconds(runs[side])
        show(
            f"Later trials of a batch, against fit {name}", whole / later, "5 or more", f"{later:.1f} s, {whole:.1f} s"
        )


def removal(folder: Path) -> None:
    """With the default draws. The first command only warms the caches."""
    timed = trials.removed_over_time(trials.scattered(100))
    cases = [
        ("k0", trials.removed(trials.scattered(100)), "100 traps", 3),
        ("k0", trials.removed("grid:25x29:25"), "725 traps", 8),
        *((model, timed, "100 traps and 10 days", 5) for model in ("diffusion", "gamma-diffusion")),
    ]
    _fit(_file(timed[timed["end"] < 3], folder / "simulated-warm.csv"), "--removal", "exact", "--model", "diffusion")
    for model, table, size, target in cases:
        words = [_file(table, folder / "simulated-removal.csv"), "--model", model, "--seed", 1, "--json"]
        none, exact = (python("recapture", "fit", *words, "--removal", each).seconds for each in ("none", "exact"))
        show(
            f"Exact removal over none, {model}, {size}",
            exact / none,
            f"{target} or less",
            f"{exact:.1f} s, {none:.1f} s",
        )


def weather(folder: Path) -> None:
    """With the default draws, and a daily record."""
    catches, record = trials.windy(10, 1)
    given = [_file(catches, folder / "simulated-wind.csv"), "--weather", _file(record, folder / "weather.csv")]
    _fit(*given, "--model", "diffusion", "--wind")  # warms the caches
    for model in ("diffusion", "settling", "gamma-diffusion"):
        plain, *others = (
            python("recapture", "fit", *given, "--model", model, "--seed", 1, "--json", *each).seconds
            for each in ([], ["--wind"], ["--survival", "weibull"])
        )
        for name, own in zip(("Wind", "Ageing"), others, strict=True):
            show(f"{name} over none, {model}", own / plain, "3 or less", f"{own:.1f} s, {plain:.1f} s")
