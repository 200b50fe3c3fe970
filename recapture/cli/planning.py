"""recapture simulate, plan, spacing, dose and spread"""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli import shared
from recapture.cli.figures import draws_figures
from recapture.cli.reading import Edge
from recapture.errors import printable
from recapture.options import COUNTS

Pilot = Annotated[Path | None, typer.Argument(help="A saved fit.nc, whose estimates are taken as true.")]
Model = Annotated[str | None, typer.Option(help="In place of a fit: any model of `fit`, or population.")]
Values = Annotated[
    list[str] | None,
    typer.Option("--value", metavar="NAME=NUMBER", help="Such as mean_distance=100 or trap_area=50. Repeatable."),
]
LAYOUT = (
    "grid:8x8:50 (traps, and their spacing), cross:25,50,100 or line:25,50,100 (distances on each arm), "
    "rings:8:25,50,100 (traps on each, and radii), or a file of traps."
)
Released = Annotated[int | None, typer.Option(metavar="N", help="Number in each release.")]
Repeats = Annotated[int | None, typer.Option(metavar="N", help="Number of releases on a --layout. [default: 1]")]
Days = Annotated[str | None, typer.Option(metavar="1,3,7", help="For a model with time: when traps are emptied.")]
Dates = Annotated[
    str | None, typer.Option(metavar="collected|sampled", help="sampled is a short exposure. [default: collected]")
]
ReleaseAt = Annotated[str | None, typer.Option(metavar="X,Y", help="For a file of traps. Or LAT,LON. [default: 0,0]")]
Weather = Annotated[
    Path | None, typer.Option(metavar="FILE", help="From the release on, for --value wind_drift. [default: the fit's]")
]
Land = Annotated[Path | None, typer.Option(metavar="FILE", help="In the layout's coordinates. [default: the fit's]")]
Habitat = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Likewise, with --value diffusion_factor[habitat=NAME].")
]
Counts = Annotated[str | None, typer.Option(help=f"One of: {', '.join(COUNTS)}. [default: the fit's, or negbin]")]
Random = Annotated[
    list[str] | None,
    typer.Option(
        metavar="trap|day|release|none",
        help="Lasting differences, of the size --value random_sd[trap]=0.5. Repeatable. [default: the fit's]",
    ),
]
Drift = Annotated[bool | None, typer.Option(help="Of the size --value drift_x and drift_y. [default: the fit's]")]
Removal = Annotated[str | None, typer.Option(help="none, or exact where `fit` takes it. [default: the fit's]")]
Dimension = Annotated[int | None, typer.Option(metavar="1|2", help="1 for a stream or a hedge. [default: 2]")]
WildPerHectare = Annotated[float | None, typer.Option(metavar="N", help="Wild insects. [default: the trial's]")]
Group = Annotated[str | None, typer.Option(help="Which group of the fit.")]


def parsed(values: list[str] | None, days: str | None, release_at: str | None) -> dict[str, Any]:
    named = shared.pairs(values, "--value", "NAME=NUMBER")
    return {
        "values": {name: shared.number(text, "--value", "NAME=NUMBER") for name, text in named.items()},
        "days": shared.numbers(days, "--days", "1,3,7") or (),
        "release_at": shared.numbers(release_at, "--release-at", "X,Y"),
    }


def simulate(
    fit: Pilot = None,
    model: Model = None,
    value: Values = None,
    layout: Annotated[str | None, typer.Option(help=f"{LAYOUT} [default: the fit's]")] = None,
    released: Released = None,
    repeats: Repeats = None,
    days: Days = None,
    dates: Dates = None,
    release_at: ReleaseAt = None,
    weather: Weather = None,
    land: Land = None,
    habitat: Habitat = None,
    edge: Edge = None,
    counts: Counts = None,
    random: Random = None,
    drift: Drift = None,
    removal: Removal = None,
    trap_radius: Annotated[float | None, shared.flag("trap_radius")] = None,
    dimension: Dimension = None,
    group: Group = None,
    seed: shared.Seed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR|FILE.csv", help="Write the table there, and do not print it.")
    ] = None,
    as_json: shared.Json = False,
) -> None:
    """Write a simulated trial that `fit` reads back.

    \b
    recapture simulate --model k0 --value mean_distance=100 --value trap_area=30 \\
        --layout grid:8x8:50 --released 5000 > simulated.csv
    """
    import recapture as rc
    from recapture.planning.design.simulation import FILE
    from recapture.results import contents, folder, names
    from recapture.results.spreadsheets import csv_text

    alone = out is not None and out.suffix.casefold() == ".csv"
    file = out and (out if alone else out / FILE).expanduser()
    layouts = [Path(each) for each in (layout, weather, land, habitat) if each]
    if file:
        folder.check_writable(file.parent, [file.name, *([] if alone else names.of_analysis("simulate"))], layouts)
    options = parsed(value, days, release_at) | {"model": model, "layout": layout, "released": released}
    options |= {"repeats": repeats, "dates": dates, "counts": counts, "removal": removal, "trap_radius": trap_radius}
    options |= {"random": random, "drift": drift, "weather": weather, "land": land, "habitat": habitat, "edge": edge}
    found = shared.calmly(rc.simulate, fit and rc.load(fit), **options, dimension=dimension, group=group, seed=seed)
    if as_json or file:
        shared.show(found.to_json() if as_json else found.to_text().replace(FILE, printable(str(file))), found.warnings)
    else:
        print(found, file=sys.stderr)
        print(csv_text(found.catches), end="")
    if out and file:
        files = {file.name: csv_text(found.catches).encode()}
        if not alone:
            files |= contents.of_analysis(found, "simulate", more_sheets={"simulated": found.catches})
        with shared.writing(out):
            if file.name == FILE:  # even alone, it makes the tables of an earlier simulation stale
                folder.write_files(files, file.parent, "simulate", earlier=names.of_analysis("simulate"), data=layouts)
            else:
                folder.write_files(files, file.parent, unit=file.name)
        print(f"\nThe simulated catches are in {printable(str(file))}", file=sys.stderr)


@draws_figures
def plan(
    fit: Pilot = None,
    model: Model = None,
    value: Values = None,
    layout: Annotated[list[str] | None, typer.Option(help=f"Repeatable. {LAYOUT} [default: the fit's]")] = None,
    released: Released = None,
    repeats: Repeats = None,
    days: Days = None,
    dates: Dates = None,
    release_at: ReleaseAt = None,
    weather: Weather = None,
    land: Land = None,
    habitat: Habitat = None,
    edge: Edge = None,
    counts: Counts = None,
    random: Random = None,
    drift: Drift = None,
    removal: Removal = None,
    trap_radius: Annotated[float | None, shared.flag("trap_radius")] = None,
    dimension: Dimension = None,
    group: Group = None,
    alpha: Annotated[list[float] | None, typer.Option(help="For population: stations per trap. Repeatable.")] = None,
    beta: Annotated[list[float] | None, typer.Option(help="Likewise, of a second mark.")] = None,
    caught_share: Annotated[list[float] | None, typer.Option(help="Likewise, the share to be trapped.")] = None,
    precision: Annotated[
        float | None, typer.Option(metavar="SHARE", help="0.1 is plus or minus 10%. Gives the number to release.")
    ] = None,
    level: shared.Level = 0.95,
    trials: Annotated[int | None, typer.Option(metavar="N", help="Check with this many simulated trials.")] = None,
    seed: shared.Seed = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Before a trial: what it will catch, and how precise it will be.

    \b
    recapture plan --model k0 --value mean_distance=100 --value trap_area=30 --released 5000 \\
        --layout grid:8x8:50 --layout cross:25,50,100,200,300 --precision 0.1
    recapture plan --model population --value population=500 --precision 0.3
    """
    import recapture as rc

    options = parsed(value, days, release_at) | {"model": model, "layouts": layout, "released": released}
    options |= {"repeats": repeats, "dates": dates, "counts": counts, "removal": removal, "trap_radius": trap_radius}
    options |= {"random": random, "drift": drift, "weather": weather, "land": land, "habitat": habitat, "edge": edge}
    options |= {"dimension": dimension, "group": group, "alpha": alpha, "beta": beta, "caught_share": caught_share}
    options |= {"precision": precision, "level": level, "trials": trials, "seed": seed}
    options |= {"jobs": jobs, "scheduler": scheduler}
    data = [Path(each) for each in (fit, weather, land, habitat, *(layout or ())) if each]
    shared.present("plan", rc.plan, [fit and rc.load(fit)], options, out, as_json, data)


@draws_figures
def spacing(
    fit: Annotated[Path, typer.Argument(help="A saved fit.nc.")],
    share: Annotated[float, typer.Option(help="The least density anywhere, over the mean.")] = 0.8,
    ratio: Annotated[float | None, typer.Option(help="Or the least ratio of released to wild insects.")] = None,
    wild: Annotated[
        float | None,
        typer.Option(
            metavar="DENSITY", help="For --ratio: per square metre. 100 a hectare is 0.01. [default: the trial's]"
        ),
    ] = None,
    wild_per_hectare: WildPerHectare = None,
    released: Annotated[float | None, typer.Option(metavar="N", help="For --ratio: at each point, each time.")] = None,
    released_per_metre: Annotated[float | None, typer.Option(metavar="N", help="Likewise, of flight line.")] = None,
    interval: Annotated[
        float | None, typer.Option(metavar="DAYS", help="For --ratio: between releases. [default: from --share]")
    ] = None,
    contain: Annotated[float, typer.Option(metavar="SHARE", help="What the buffer zone holds.")] = 0.95,
    group: Group = None,
    level: shared.LevelOfFit = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """After a trial: how far apart to release, how often, and how wide a buffer."""
    import recapture as rc

    options: dict[str, Any] = {"share": share, "ratio": ratio, "wild": wild, "released": released, "interval": interval}
    options |= {"released_per_metre": released_per_metre, "contain": contain, "group": group, "level": level}
    options |= {"wild_per_hectare": wild_per_hectare}
    shared.present("spacing", rc.spacing, [rc.load(fit)], options, out, as_json, [fit])


@draws_figures
def dose(
    fit: Annotated[Path, typer.Argument(help="A saved fit.nc, of a model with time.")],
    ratio: Annotated[float, typer.Option(help="The least ratio of living released insects to wild ones.")],
    area: Annotated[str, typer.Option(metavar="HECTARES|FILE", help="Its size, or its outline.")],
    spacing: Annotated[float | None, typer.Option(metavar="M", help="Of a square grid of release points.")] = None,
    points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or a table, GPX or KML file of your own points.")
    ] = None,
    interval: Annotated[float, typer.Option(metavar="DAYS", help="Between visits. Twice a week is 3.5.")] = 7.0,
    wild_per_hectare: WildPerHectare = None,
    cover: Annotated[float, typer.Option(metavar="SHARE", help="Of the area, on which the ratio must hold.")] = 0.9,
    competitiveness: Annotated[float, typer.Option(help="Fried's. At 0.5, twice as many are needed.")] = 1.0,
    group: Annotated[str | None, typer.Option(help="Which group of the fit. [default: all its rounds]")] = None,
    level: shared.LevelOfFit = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """After a trial: how many to release, a hectare a week.

    \b
    recapture dose fit.nc --ratio 10 --area village.kml --spacing 100 --interval 3.5
    """
    import recapture as rc

    is_number = re.fullmatch(r"[-+0-9.,e]+ ?(ha)?", area) is not None
    size = shared.number(area.removesuffix("ha"), "--area", "hectares, such as 47.5") if is_number else Path(area)
    options: dict[str, Any] = {"ratio": ratio, "area": size, "spacing": spacing, "points": points, "interval": interval}
    options |= {"wild_per_hectare": wild_per_hectare, "cover": cover, "competitiveness": competitiveness}
    data = [each for each in (fit, size, points) if isinstance(each, Path)]
    shared.present("dose", rc.dose, [rc.load(fit)], options | {"group": group, "level": level}, out, as_json, data)


def _generations(text: str) -> int | range:
    first, dash, last = text.partition("-")
    numbers = [
        int(shared.number(part, "--generations", "N or FIRST-LAST", int))
        for part in ([first, last] if dash else [first])
    ]
    return range(numbers[0], numbers[1] + 1)[:1000] if dash else numbers[0]


def spread(
    growth: Annotated[float, typer.Option(metavar="R0", help="Offspring per insect and generation.")],
    fit: Annotated[Path | None, typer.Argument(help="A saved fit.nc.")] = None,
    shape: Annotated[float | None, typer.Option(metavar="K", help="Of the gamma kernel, in place of a fit.")] = None,
    mobility: Annotated[float | None, typer.Option(metavar="M", help="Likewise, in square metres.")] = None,
    group: Annotated[str | None, typer.Option(help="Which group of the fit.")] = None,
    generations: Annotated[str, typer.Option(metavar="N|FIRST-LAST", help="Those to give the front for.")] = "10",
    initial: Annotated[float, typer.Option(help="Number of founders.")] = 1.0,
    threshold: Annotated[
        float | None,
        typer.Option(help="Density at the front, per square metre. [default: 1, or one that suits the fit]"),
    ] = None,
    level: shared.LevelOfFit = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Predict the speed and the front of an invasion."""
    import recapture as rc

    kernel = {"growth": growth, "shape": shape, "mobility": mobility, "group": group, "level": level}
    front = {"generations": _generations(generations), "initial": initial, "threshold": threshold}
    shared.present("spread", rc.spread, [fit and rc.load(fit)], {**kernel, **front}, out, as_json, [fit] if fit else [])
