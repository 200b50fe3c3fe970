"""recapture density and detect"""

from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli import planning, shared
from recapture.cli.figures import draws_figures
from recapture.cli.reading import Edge

Saved = Annotated[Path | None, typer.Argument(help="A saved fit.nc.")]
_EGGS = "HATCHED/LAID"


@draws_figures
def density(
    fit: Saved = None,
    area: Annotated[float | None, typer.Option(metavar="HECTARES", help="Give the total on this area.")] = None,
    catch: Annotated[int | None, typer.Option(metavar="N", help="A later catch, in place of the trial's.")] = None,
    trap_days: Annotated[float | None, typer.Option(metavar="N", help="Behind it: traps times days.")] = None,
    traps: Annotated[int | None, typer.Option(metavar="N", help="Behind it: the number of traps.")] = None,
    trap_area: Annotated[
        float | None, typer.Option(metavar="M2", help="For --catch: a published sampling area, in place of a fit.")
    ] = None,
    fertility: Annotated[
        list[str] | None, typer.Option(metavar=_EGGS, help="Eggs under release, or the share that hatch. Repeatable.")
    ] = None,
    natural_fertility: Annotated[
        list[str] | None, typer.Option(metavar=_EGGS, help="Likewise, with no release.")
    ] = None,
    residual_fertility: Annotated[
        list[str] | None, typer.Option(metavar=_EGGS, help="Likewise, of sterile males alone. [default: 0]")
    ] = None,
    ratio: Annotated[float | None, typer.Option(help="For those: sterile to wild males. [default: as caught]")] = None,
    group: Annotated[str | None, typer.Option(help="One group of the fit. [default: all]")] = None,
    level: shared.LevelOfFit = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Estimate the wild insects per hectare.

    The fit needs the number released, and the trial's wild catches: a column unmarked, or rows named by --wild.
    With egg counts it also gives Fried's competitiveness.

    \b
    recapture density results/fit.nc --area 40
    recapture density results/fit.nc --catch 0 --trap-days 280 --traps 20
    """
    import recapture as rc

    options: dict[str, Any] = {
        "area": area,
        "catch": catch,
        "trap_days": trap_days,
        "traps": traps,
        "trap_area": trap_area,
    }
    options |= {
        "fertility": fertility,
        "natural_fertility": natural_fertility,
        "residual_fertility": residual_fertility,
    }
    options |= {"ratio": ratio, "group": group, "level": level}
    shared.present("density", rc.density, [fit and rc.load(fit)], options, out, as_json, [fit] if fit else [])


@draws_figures
def detect(
    fit: Saved = None,
    model: Annotated[str | None, typer.Option(help="In place of a fit: any model of `fit`.")] = None,
    value: planning.Values = None,
    layout: Annotated[str | None, typer.Option(help=planning.LAYOUT)] = None,
    outbreak: Annotated[int | None, typer.Option(metavar="N", help="Insects that start at one place.")] = None,
    outbreak_at: Annotated[
        str | None, typer.Option(metavar="X,Y", help="That place. [default: anywhere among the traps]")
    ] = None,
    days: Annotated[
        str | None, typer.Option(metavar="T", help="With time: for how long. [default: a whole life]")
    ] = None,
    chance: Annotated[float, typer.Option(help="The chance of detection that is wanted.")] = 0.95,
    region: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="Where an outbreak may start, in metres.")
    ] = None,
    spread_over: Annotated[
        float | None, typer.Option(metavar="HECTARES", help="Or the insects are spread evenly over this.")
    ] = None,
    places: Annotated[int, typer.Option(help="On the map.")] = 2500,
    candidates: Annotated[str | None, typer.Option(metavar="LAYOUT", help="Possible sites for more traps.")] = None,
    choose: Annotated[int | None, typer.Option(metavar="K", help="How many of those to take.")] = None,
    origin: Annotated[
        str | None, typer.Option(metavar="X,Y", help="For a file of traps: what is 0,0. Or LAT,LON.")
    ] = None,
    land: planning.Land = None,
    habitat: planning.Habitat = None,
    edge: Edge = None,
    counts: Annotated[str | None, typer.Option(help="poisson leaves out the fit's scatter of the counts.")] = None,
    random: planning.Random = None,
    drift: planning.Drift = None,
    removal: planning.Removal = None,
    trap_radius: Annotated[float | None, shared.flag("trap_radius")] = None,
    dimension: planning.Dimension = None,
    group: planning.Group = None,
    level: shared.LevelOfFit = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Give the chance that traps find an outbreak.

    Also the smallest outbreak that they find, the spacing that a given one needs, and with --out a map.

    \b
    recapture detect results/fit.nc --layout grid:6x6:400 --outbreak 100 --days 14
    recapture detect --model k0 --value mean_distance=100 --value trap_area=500 --outbreak 200
    """
    import recapture as rc

    options: dict[str, Any] = {"model": model, "values": planning.parsed(value, None, None)["values"], "layout": layout}
    options |= {
        "outbreak": outbreak,
        "outbreak_at": shared.numbers(outbreak_at, "--outbreak-at", "X,Y"),
        "chance": chance,
    }
    options |= {
        "days": shared.numbers(days, "--days", "14") or (),
        "region": shared.numbers(region, "--region", "W,S,E,N") or (),
    }
    options |= {"spread_over": spread_over, "places": places, "candidates": candidates, "choose": choose}
    options |= {"origin": shared.numbers(origin, "--origin", "X,Y"), "counts": counts, "random": random, "drift": drift}
    options |= {"removal": removal, "trap_radius": trap_radius, "dimension": dimension, "group": group, "level": level}
    options |= {"land": land, "habitat": habitat, "edge": edge}
    data = [Path(each) for each in (fit, layout, candidates, land, habitat) if each]
    shared.present("detect", rc.detect, [fit and rc.load(fit)], options, out, as_json, data)
