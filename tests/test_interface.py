"""The public interface, line by line. A release may add lines to interface.txt, and never changes or drops one."""

import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

import pandas as pd
import pytest
import typer
from support import analyse, fit, simulated_rings

import recapture as rc
from recapture import kernels, ops
from recapture.cli import app

TESTS = Path(__file__).parent
PINNED = (TESTS / "interface.txt").read_text().splitlines()


def signature(name, function):
    """Arguments that may be given by position keep their place."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"python {name} {place if each.kind == each.POSITIONAL_OR_KEYWORD else '*'} {each.name}{default}"


def python_lines():
    for module in (rc, kernels, ops):
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield f"python {name}"
            if inspect.isfunction(thing) or module is not rc or thing is rc.SelfMarking:
                yield from signature(name, thing)
    documented = {
        rc.Trial: "catches released release_points caught notes",
        rc.Fit: "summary rounds to_dict plot save report predict to_arviz warnings idata model trial checks priors",
        rc.Analysis: "tables to_dict plot notes warnings",
        kernels.K0: "log_density within log_beyond mean draw",
    }
    for kind, names in documented.items():
        held = {each.name for each in fields(kind)} if is_dataclass(kind) else set()
        for name in (name for name in names.split() if name in held or hasattr(kind, name)):
            yield f"python {kind.__name__}.{name}"
            if inspect.isfunction(method := getattr(kind, name, None)):
                yield from (line for line in signature(f"{kind.__name__}.{name}", method) if "self" not in line)


def command_lines():
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            default = "" if each.default in (None, False) or each.required else f"={each.default}"
            yield f"command {name} {each.opts[0]}{default}"


def results(folder):
    saved, medfly = rc.load(TESTS / "saved" / "format-1-simulated-settling.nc"), rc.dataset("medfly")
    table = simulated_rings(shape=5.0)
    rings, quick = rc.read(table, released=10**5), {"mle_only": True, "jobs": 1}
    guess = {"model": "k0", "values": {"mean_distance": 100, "trap_area": 50}, "released": 9000}
    sites = pd.DataFrame({"site": ["a"], "unmarked": [60], "marked": [15], "alpha": [1]})
    check = {"trials": 2, "seed": 1, "jobs": 1}
    programme = rc.load(TESTS / "saved" / "format-5-simulated-programme.nc")
    with_wild = rc.load(TESTS / "saved" / "format-2-simulated-wild.nc")
    return {
        "fit": fit(rings, "k0", mle_only=True),
        "auto": fit(medfly, "auto", mle_only=True),
        "population": fit(rc.SelfMarking(60, 15, 1), mle_only=True),
        "populations": analyse(rc.populations, sites, mle_only=True),
        "describe": analyse(rc.describe, medfly),
        "compare": analyse(rc.compare, rings, ["k0", "gaussian"], counts="negbin", chains=1, draws=100, seed=1, jobs=1),
        "batch": analyse(rc.batch, table.assign(site="a"), "k0", split="site", out=folder, **quick),
        "spread": analyse(rc.spread, saved, growth=3),
        "spacing": analyse(rc.spacing, saved),
        "simulate": analyse(rc.simulate, **guess, layout="grid:4:50", seed=1),
        "plan": analyse(rc.plan, **guess, layouts="grid:4:50", precision=0.3, **check),
        "plan-population": analyse(rc.plan, model="population", values={"population": 500}, alpha=1),
        "tail": analyse(rc.tail_check, rings, "k0"),
        "regress": analyse(rc.regress, rings),
        "daily": analyse(rc.daily, medfly),
        "fit-wild": with_wild,
        "density": analyse(rc.density, with_wild, area=40, fertility=["380/500"], natural_fertility=0.9),
        "detect": analyse(rc.detect, with_wild, layout="grid:3:200", outbreak=500, days=7),
        "intervals": analyse(rc.intervals, rc.build(rings, "k0"), mle_only=True),
        "dose": analyse(rc.dose, programme, ratio=10, area=9, spacing=100),
        "spacing-ratio": analyse(rc.spacing, saved, ratio=10, wild_per_hectare=1, released=10**5, interval=7),
        "validate": analyse(rc.validate, "rings"),
    }


def keys(prefix, value):
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{prefix}{key}"
            yield from keys(f"{prefix}{'*' if prefix.endswith('quantities.') else key}.", each)
    elif isinstance(value, list):
        for each in value:
            yield from keys(prefix, each)


def json_lines(folder):
    for name, result in results(folder).items():
        yield from keys(f"json {name} ", result.to_dict())
    rounds = rc.load(TESTS / "saved" / "format-3-simulated-rounds.nc").to_dict()
    yield from keys("json fit-rounds ", {name: rounds[name] for name in ("guesses", "wild")})
    programme = rc.load(TESTS / "saved" / "format-5-simulated-programme.nc").to_dict()
    yield from keys("json fit-programme ", {"rounds": programme["rounds"]})


def prior_lines():
    """pinned.json is held against the models by their own tests."""
    for case, each in json.loads((TESTS / "models" / "pinned.json").read_text()).items():
        names = [prior.split()[0] for prior in each["priors"]] if "priors" in each else each.get("free", ())
        yield from (f"prior {case.split()[0]} {name}" for name in names)


@pytest.mark.parametrize("kind", ["python", "command", "json", "prior"])
def test_the_public_interface_is_the_pinned_one(kind, tmp_path):
    lines = {"python": python_lines(), "command": command_lines(), "json": json_lines(tmp_path), "prior": prior_lines()}
    assert set(lines[kind]) == {line for line in PINNED if line.startswith(kind)}


def test_the_manual_lists_every_name_and_command():
    page = (TESTS.parent / "docs" / "interface.md").read_text()
    assert [name for name in rc.__all__ if f"`rc.{name}" not in page] == []
    assert [name for name in typer.main.get_command(app).commands if f"`recapture {name}" not in page] == []
