"""Whole commands on real trials, in units of the time that the libraries take to import."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from benchmarks.timing import in_turn, program, seconds, show

Commands = Mapping[str, tuple[float, Sequence[object]]]  # by name: the target, and the arguments


def _captiva(folder: Path) -> list[object]:
    rows = ["--where", "gender=male", "--where", "marking_status=marked", "--where", "round=A"]
    release = ["--release-at", "26.52370278,-82.19055556", "--released", 10500, "--day-zero", 0.25]
    return [folder / "MRR_all_collection.csv", "--traps", folder / "mrr_trap_location.csv", *rows, *release]


def _bana(folder: Path) -> list[object]:
    columns = ["count=NumMoz", "lon=XcoordGPS", "lat=YcoordGPS", "release=MRR+relSite", "releases.lon=X-Coord"]
    columns += ["releases.lat=Y-Coord", "releases.release=MRR+Mark dyes"]
    times = ["--release-date", "first", "--dates", "sampled", "--where", "Date!=2013-09-18", "--day-zero", 0.25]
    named = [word for each in columns for word in ("--column", each)]
    return [folder / "mrr_data.csv", "--releases", folder / "mrr_location_data.csv", *named, *times]


def _measure(commands: Commands, rounds: int, is_warm: bool = False) -> None:
    sides = {name: partial(program, "-m", "recapture", *words, "--seed", 1) for name, (_, words) in commands.items()}
    imports = partial(program, "-c", "import pymc, nutpie, pandas")
    # One import is too short to show the machine's speed, so several stand before and after the commands.
    before, after = ({f"{when} {index}": imports for index in range(2)} for when in ("before", "after"))
    runs = in_turn(before | sides | after, rounds, is_warm)
    unit = seconds([run for name in before | after for run in runs[name]])
    for name, (target, _) in commands.items():
        whole = seconds(runs[name])
        show(f"{name}, over the imports", whole / unit, f"{target:g} or less", f"{whole:.1f} s, {unit:.1f} s")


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
        "fit medfly --model auto --out": (10, ["fit", "medfly", "--model", "auto", "--out", folder / "auto"]),
    }
    if field := _field():
        found["Captiva A --out"] = 6, ["fit", *_captiva(field / "captiva"), "--out", folder / "captiva"]
    _measure(found, rounds=2)


def bana(_: Path) -> None:
    if field := _field():
        program("-m", "recapture", "fit", "medfly", "--random", "trap", "--draws", 10)  # warms the caches
        _measure({"Bana --model auto": (45, ["fit", *_bana(field / "bana"), "--model", "auto"])}, 1, is_warm=True)
