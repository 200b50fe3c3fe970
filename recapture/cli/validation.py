"""recapture validate and recapture calibrate"""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from recapture.cli import shared
from recapture.cli.figures import draws_figures


@draws_figures
def calibrate(
    studies: Annotated[
        list[str] | None,
        typer.Argument(
            help="wileyto, coverage, ranks, wrong-models, removal, removal-timed, auto, density, field, covariates, "
            "land. [default: all]"
        ),
    ] = None,
    trials: Annotated[int | None, typer.Option(help="For each setting. [default: 5,000, 400, and then 200]")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same results.")] = 0,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Measure how often the intervals hold the truth, in simulated trials.

    In full it takes several hours. With --out, the same command goes on after an interruption.
    """
    import recapture as rc

    if out is None:
        print("Without --out, an interrupted run cannot be resumed, and no plots are drawn.", file=sys.stderr)
    options = {"trials": trials, "seed": seed, "jobs": jobs, "scheduler": scheduler, "out": out}
    with nullcontext() if out is None else shared.writing(out):  # each trial is written as it finishes
        shared.present("calibrate", rc.calibrate, [studies], options, out, as_json)


def validate(
    papers: Annotated[
        list[str] | None,
        typer.Argument(
            help="Any of plant1991, cronin2000, wileyto1994, yamamura2003, yamamura2002, borer and rings. "
            "[default: all]"
        ),
    ] = None,
    field: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of field files. [default: RECAPTURE_FIELD_DATA]")
    ] = None,
    jobs: shared.Jobs = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Recompute the papers' published figures. Exits with 1 if any fails."""
    import recapture as rc

    found = shared.present("validate", rc.validate, [papers], {"field": field, "jobs": jobs}, out, as_json)
    if found.to_dict()["totals"]["fails"]:
        raise typer.Exit(1)
