"""Whole commands on real trials, in units of the time that the libraries take to import."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.timing import Run, in_turn, measured, program, seconds, show

_LAT, _LON = 26.52370278, -82.19055556  # where Captiva's first rounds were released
_FLEW = {"A": 10_500, "B": 7273, "D": 30_734, "E": 30_861, "F": 31_201}
Commands = Mapping[str, tuple[float, Sequence[object]]]  # by name: the target, and the arguments


def _captiva(folder: Path) -> list[object]:
    rows = ["--where", "gender=male", "--where", "marking_status=marked", "--where", "round=A"]
    release = ["--release-at", f"{_LAT},{_LON}", "--released", 10500, "--day-zero", 0.25]
    return [folder / "MRR_all_collection.csv", "--traps", folder / "mrr_trap_location.csv", *rows, *release]


def _captivas_rounds(folder: Path, scratch: Path) -> list[object]:
    """Rounds D to F were released from 15 points, which are taken to have had equal shares."""
    points = pd.read_csv(folder / "multipoints_lat_long_table.csv")[["lat", "long"]]
    first = pd.DataFrame({"lat": [_LAT], "long": [_LON]})
    parts = {name: first if name in "AB" else points for name in _FLEW}
    releases = pd.concat(own.assign(round=name, released=_FLEW[name] // len(own)) for name, own in parts.items())
    releases.to_csv(scratch / "releases.csv", index=False)
    rows = ["gender=male", "marking_status=marked", "round!=C1", "round!=C2"]
    words = [word for each in rows for word in ("--where", each)] + ["--wild", "marking_status=unmarked"]
    words += ["--column", "release=round", "--column", "count=n_adults", "--by", "round", "--day-zero", "0.25"]
    tables = ["--traps", folder / "mrr_trap_location.csv", "--releases", scratch / "releases.csv"]
    return [folder / "MRR_all_collection.csv", *tables, *words]


def _bana(folder: Path) -> list[object]:
    columns = ["count=NumMoz", "lon=XcoordGPS", "lat=YcoordGPS", "release=MRR+relSite", "releases.lon=X-Coord"]
    columns += ["releases.lat=Y-Coord", "releases.release=MRR+Mark dyes"]
    times = ["--release-date", "first", "--dates", "sampled", "--where", "Date!=2013-09-18", "--day-zero", 0.25]
    named = [word for each in columns for word in ("--column", each)]
    return [folder / "mrr_data.csv", "--releases", folder / "mrr_location_data.csv", *named, *times]


def _imports() -> Run:
    return program("-c", "import pymc, nutpie, pandas")


def _show(name: str, target: float, whole: float, unit: float) -> None:
    show(f"{name}, over the imports", whole / unit, f"{target:g} or less", f"{whole:.1f} s, {unit:.1f} s")


def _measure(commands: Commands) -> None:
    sides = {name: partial(program, "-m", "recapture", *words, "--seed", 1) for name, (_, words) in commands.items()}
    # One import is too short to show the machine's speed, so several stand before and after the commands.
    before, after = ({f"{when} {index}": _imports for index in range(2)} for when in ("before", "after"))
    runs = in_turn(before | sides | after)
    unit = seconds([run for name in before | after for run in runs[name]])
    for name, (target, _) in commands.items():
        _show(name, target, seconds(runs[name]), unit)


def _field() -> Path | None:
    if folder := os.environ.get("RECAPTURE_FIELD_DATA"):
        return Path(folder)
    print("A field trial is left out, because RECAPTURE_FIELD_DATA is not set.", flush=True)
    return None


def commands(folder: Path) -> None:
    compared = ["--model", "settling", "--model", "diffusion", "--counts", "negbin", "--counts", "poisson"]
    found: dict[str, tuple[float, Sequence[object]]] = {
        "fit medfly --out": (4, ["fit", "medfly", "--out", folder / "fit"]),
        "compare medfly, four models": (8, ["compare", "medfly", *compared]),
        "fit medfly --model auto --out": (6, ["fit", "medfly", "--model", "auto", "--out", folder / "auto"]),
    }
    if field := _field():
        found["Captiva A --out"] = 6, ["fit", *_captiva(field / "captiva"), "--out", folder / "captiva"]
    _measure(found)


def _once(name: str, target: float, reading: Sequence[object], folder: Path) -> float:
    """Show the ratio of one long command with `--model auto --out`, and return its peak memory in bytes."""
    measured("fit", "medfly", "--model", "auto", "--draws", 10, "--out", folder / "warm")  # warms the caches
    imports = [_imports() for _ in range(2)]
    whole, peak = measured("fit", *reading, "--model", "auto", "--seed", 1, "--out", folder / "out")
    _show(f"{name} --model auto --out", target, whole, seconds([*imports, _imports(), _imports()]))
    return peak


def bana(folder: Path) -> None:
    if field := _field():
        _once("Bana", 20, _bana(field / "bana"), folder)


def programme(folder: Path) -> None:
    if field := _field():
        peak = _once("Captiva's five rounds", 60, _captivas_rounds(field / "captiva", folder), folder)
        show("The same: peak memory over 2 GB", peak / 2e9, "under 1", f"{peak / 1e9:.2f} GB")
