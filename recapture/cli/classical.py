"""recapture describe, regress and daily"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from recapture.cli import shared
from recapture.cli.figures import draws_figures
from recapture.cli.reading import Data, reads_data
from recapture.errors import InputError, printable


@draws_figures
@reads_data
def describe(
    data: Data,
    ring_width: Annotated[
        float | None, typer.Option(metavar="M", help="Rings start at the release point. [default: a round width]")
    ] = None,
    rings: Annotated[str | None, typer.Option(metavar="50,100,250", help="Or each ring's outer radius.")] = None,
    survival: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Daily, for the Lincoln table. [default: the trial's]")
    ] = None,
    write_recipe: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Keep these options and guesses, to give in place of the table."),
    ] = None,
    level: shared.LevelOfFit = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Show how a table is read, and the indices that need no model.

    They are the recapture rate, mean distance travelled, FR50, FR90, daily survival, life expectancy and, with a
    column unmarked or --wild, the Lincoln estimates. Give a saved fit.nc as DATA to see its figures beside them.
    """
    import recapture as rc

    if data.is_saved_fit and (data.options or write_recipe):
        flag = next(iter(data.options), "write-recipe").replace("_", "-")
        raise InputError(f"--{flag} is for reading a table, and has no meaning with the saved fit {data.path.name}.")
    source = rc.load(data.path) if data.is_saved_fit else data.trial()
    if write_recipe is not None:
        from recapture.results import recipes

        recipes.write(source, write_recipe.expanduser())
        print(
            f"The recipe is {printable(str(write_recipe))}. Give it to any command in place of the table.",
            file=sys.stderr,
        )
    options = {"ring_width": ring_width, "rings": shared.numbers(rings, "--rings", "50,100,250"), "level": level}
    shared.present("describe", rc.describe, [source], options | {"survival": survival}, out, as_json, data.paths)


@draws_figures
@reads_data
def regress(
    data: Data,
    quantile: shared.Quantiles = None,
    depletion: Annotated[bool, typer.Option(help="Correct each catch for those taken nearer in.")] = True,
    resamples: Annotated[int, typer.Option(help="Size of the bootstrap over releases.")] = 1000,
    level: shared.Level = 0.95,
    seed: Annotated[int, typer.Option(help="Of the bootstrap.")] = 0,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Regress log catch on distance, as Cronin et al. (2000) did.

    Gives A and B for each release, the test of curvature, two populations with a bootstrap, and net displacement.
    """
    import recapture as rc

    options = {"quantiles": quantile, "depletion": depletion, "resamples": resamples, "level": level, "seed": seed}
    shared.present("regress", rc.regress, [data.trial()], options, out, as_json, data.paths)


@draws_figures
@reads_data
def daily(
    data: Data,
    average: Annotated[str, typer.Option(help="How releases are combined: frequencies or counts.")] = "frequencies",
    cells: Annotated[
        str | None,
        typer.Option(help="Fit curves to integrals over cells, or to points. [default: integrals on a grid]"),
    ] = None,
    radius: Annotated[
        list[float] | None, typer.Option(metavar="M", help="Give the share within this. Repeatable.")
    ] = None,
    initial_catch: Annotated[
        float | None, typer.Option(metavar="N0", help="For the settling fits, if not that of the totals.")
    ] = None,
    mortality: Annotated[float | None, typer.Option(metavar="MU", help="Likewise, per day.")] = None,
    level: shared.Level = 0.95,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Analyse each day's catch, as Plant & Cunningham (1991) did.

    Gives the mean distance, kurtosis, radial symmetry, standard ellipse, curves, mortality and daily settling fits.
    """
    import recapture as rc

    options = {
        "average": average,
        "cells": cells,
        "radii": radius,
        "initial_catch": initial_catch,
        "mortality": mortality,
    }
    shared.present("daily", rc.daily, [data.trial()], options | {"level": level}, out, as_json, data.paths)


def template(
    file: Annotated[Path, typer.Argument(help="The workbook to make.")] = Path("trial.xlsx"), out: shared.Out = None
) -> None:
    """Write an empty workbook for a trial, with a sheet that explains it."""
    from recapture.cli.workbook_template import write

    path = file if out is None else out if out.suffix == ".xlsx" else out / file
    write(path.expanduser())
    print(f"Fill in {printable(str(path))}. Its first sheet says how.")
