"""How time and memory grow with the table."""

import json
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import shapely

import recapture as rc
from benchmarks import trials
from benchmarks.timing import Run, in_turn, measured, seconds, show, timed
from recapture.fitting import computing
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.models.building.assembly import dispersal_model
from recapture.settings import Settings

_RANDOM = ("trap", "day")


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


def effects(folder: Path) -> None:
    times = []
    for across, up in [(10, 5), (25, 20)]:
        trials.trap_days(across, up, 6, _RANDOM).to_csv(file := folder / "simulated-effects.csv", index=False)
        times.append(measured("fit", file, "--random", "trap", "--random", "day", "--seed", 1)[0])
    show(
        "Whole command with random effects, 500 traps over 50",
        times[1] / times[0],
        "15 or less",
        f"{times[1]:.0f} s, {times[0]:.0f} s",
    )


def groups(folder: Path) -> None:
    """Each group is a release among the same 40 traps, whose effects tie them together."""
    times = {}
    for count in (2, 5, 10, 20):
        trials.releases(count).to_csv(file := folder / "simulated-groups.csv", index=False)
        options = ["--by", "release", "--random", "trap", "--seed", 1, "--out", folder / str(count)]
        times[count] = measured("fit", file, *options)[0]
        if count > 2:
            detail = f"{times[count]:.0f} s, {times[2]:.0f} s"
            show(f"Whole command, {count} groups over 2", times[count] / times[2], f"{count / 2:g} or less", detail)


def memory(folder: Path) -> None:
    """The trials simulated for the checks are as many as with any more draws."""
    trials.trap_days(40, 25, 100, _RANDOM).to_csv(file := folder / "simulated-large.csv", index=False)
    options = ["--random", "trap", "--random", "day", "--chains", 2, "--draws", 100, "--seed", 1]
    _, peak = measured("fit", file, *options, "--out", folder / "large")
    show("Peak memory, 100,000 trap-days with effects, over 2 GB", peak / 2e9, "under 1", f"{peak / 1e9:.2f} GB")


def detect(folder: Path) -> None:
    trials.trap_days(6, 6, 5, _RANDOM).to_csv(file := folder / "simulated-pilot.csv", index=False)
    measured("fit", file, "--random", "trap", "--random", "day", "--draws", 200, "--seed", 1, "--out", folder)
    options = ["--layout", "grid:20x10:200", "--places", 10_000, "--outbreak", 100, "--days", 7]
    time_taken, peak = measured("detect", folder / "fit.nc", *options, "--out", folder)
    show("detect, 10,000 places and 200 traps: time over a minute", time_taken / 60, "under 1", f"{time_taken:.0f} s")
    show("The same: peak memory over 1 GB", peak / 1e9, "under 1", "")


def hourly(folder: Path) -> None:
    files = folder / "simulated-month.csv", folder / "weather.csv"
    for table, file in zip(trials.windy(30, 24), files, strict=True):
        table.to_csv(file, index=False)
    taken, peak = measured("fit", files[0], "--weather", files[1], "--wind", "--seed", 1, "--out", folder / "month")
    show("Peak memory, 30 days of hourly wind, over 1 GB", peak / 1e9, "under 1", f"{taken:.0f} s")


def land(folder: Path) -> None:
    """Whole commands with --out. The ground is cut into cells as far as 400 times the traps' reach."""
    trials.windy(6, 1)[0].to_csv(file := folder / "simulated-land.csv", index=False)
    wood = {"type": "Feature", "properties": {"habitat": "wood"}}
    shapes = {"coast": shapely.box(-1e5, -450, 1e5, 1e5), "wood": shapely.Point(120, 40).buffer(100)}
    for name, shape in shapes.items():
        (folder / name).write_text(json.dumps(wood | {"geometry": shape.__geo_interface__}))

    def fit(*options: object) -> tuple[float, float]:
        return measured("fit", file, "--model", "diffusion", "--seed", 1, "--out", folder / "out", *options)

    fit("--land", folder / "coast", "--mle-only")  # warms the caches
    plain = fit()[0]
    for name, target, options in [
        ("Land", "3 or less", ["--land", folder / "coast"]),
        ("Land and a habitat", "6 or less", ["--land", folder / "coast", "--habitat", folder / "wood"]),
        ("Land with ten times the cells", "", ["--land", folder / "coast", "--cell-size", 1.8]),
    ]:
        taken, peak = fit(*options)
        show(f"{name}, over open ground", taken / plain, target, f"{taken:.1f} s, {plain:.1f} s; {peak / 1e9:.2f} GB")
