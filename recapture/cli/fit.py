"""recapture fit, tail, compare and batch"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli import shared
from recapture.cli.figures import draws_figures
from recapture.cli.fit_options import Covariates, DistanceCovariates, MortalityCovariates, takes_fit_options
from recapture.cli.reading import Data, reads_data


@draws_figures
@reads_data
@takes_fit_options()
def fit(
    data: Data,
    *,
    options: dict[str, Any],
    covariate: Covariates = None,
    distance_covariate: DistanceCovariates = None,
    mortality_covariate: MortalityCovariates = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Estimate how far insects go, and how long they live.

    The table needs a count, and a place: distance, x and y, or lat and lon. It may have trap, release,
    released, effort, and a day or a date. With distances and no count, each row is one insect. --out writes a report.

    A prior is written like this: --prior "mean_distance=LogNormal(median=100, sigma=0.5)"
    """
    from recapture.fitting import with_columns
    from recapture.settings import Settings

    trial = with_columns(data.trial(), None, covariate, distance_covariate, mortality_covariate)
    shared.deliver(trial, Settings(**options), out, as_json, data.paths)


@reads_data
def tail(
    data: Data,
    model: Annotated[str | None, shared.flag("model")] = None,
    counts: Annotated[str | None, shared.flag("counts")] = None,
    beyond: Annotated[
        list[float] | None, typer.Option(metavar="M", help="Refit with the traps farther than this. Repeatable.")
    ] = None,
    covariate: Covariates = None,
    approximate: Annotated[bool, shared.flag("approximate")] = False,
    level: shared.Level = 0.95,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Check a kernel's tail by refitting without the nearest traps."""
    from recapture.comparison.tail import tail_check

    options = {"beyond": beyond, "counts": counts, "covariates": covariate, "approximate": approximate, "level": level}
    shared.present("tail", tail_check, [data.trial(), model], options, out, as_json, data.paths)


@draws_figures
@reads_data
def compare(
    data: Data,
    model: Annotated[
        list[str] | None,
        typer.Option(help="Repeatable. [default: the three with time if the table has times, or six kernels]"),
    ] = None,
    counts: Annotated[
        list[str] | None, typer.Option(help="Repeatable. [default: negbin, negbin-linear, poisson and negbin-both]")
    ] = None,
    covariate: Covariates = None,
    distance_covariate: DistanceCovariates = None,
    mortality_covariate: MortalityCovariates = None,
    random: shared.Random = None,
    drift: shared.Drift = None,
    wind: Annotated[bool, typer.Option("--wind", help="Let the wind carry the insects, in every model.")] = False,
    survival: Annotated[
        list[str] | None, typer.Option(help="exponential or weibull. Repeatable. [default: exponential]")
    ] = None,
    background: Annotated[bool, typer.Option("--background", help="Give every model a background catch.")] = False,
    level: shared.Level = 0.95,
    seed: shared.Seed = None,
    chains: shared.Chains = None,
    draws: shared.Draws = None,
    mle_only: Annotated[bool, typer.Option("--mle-only", help="Skip the posteriors, and rank by AIC.")] = False,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Fit several models, rank them, and average their distances.

    With --out it also writes the best model's fit, and a report of both.
    """
    import recapture as rc
    from recapture.settings import Settings

    trial, first = data.trial(), Settings(model[0] if model else None, mle_only=mle_only, random=tuple(random or ()))
    shared.check_out(trial, first, out, data.paths, compared=True)
    options: dict[str, object] = {
        "counts": counts,
        "covariates": covariate,
        "distance_covariates": distance_covariate,
        "mortality_covariates": mortality_covariate,
        "random": random,
        "drift": drift,
        "wind": wind,
        "survival": survival,
        "background": background,
        "jobs": jobs,
        "scheduler": scheduler,
    }
    options |= {"level": level, "seed": seed, "chains": chains, "draws": draws, "mle_only": mle_only}
    found = shared.calmly(rc.compare, trial, model, **options)
    shared.show_analysis(found, as_json)
    shared.write_fit(found.best, found.best.settings, out, data.paths, comparison=found)


@reads_data
@takes_fit_options("least_squares")
def batch(
    data: Data,
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the tables, and a saved fit of each trial.")],
    split: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Each of its values is a trial. A+B joins two.")
    ] = None,
    options: dict[str, Any],
    covariate: Covariates = None,
    distance_covariate: DistanceCovariates = None,
    mortality_covariate: MortalityCovariates = None,
    seed: Annotated[int, typer.Option(help="Every trial gets it.")] = 0,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Fit many trials: the files of a folder, or one file with --split.

    Run the same command again to fit only what is missing or has changed.
    """
    import recapture as rc
    from recapture.batches.trials import TablesNotWrittenError

    options |= {"out": out, "split": split, "reading": data.options, "seed": seed, "jobs": jobs, "scheduler": scheduler}
    options |= {"covariates": covariate, "distance_covariates": distance_covariate}
    options |= {"mortality_covariates": mortality_covariate}
    with shared.writing(out):
        try:
            shared.show_analysis(shared.calmly(rc.batch, data.data, **options), as_json)
        except TablesNotWrittenError as error:
            shared.show_analysis(error.analysis, as_json)
            raise error.reason from None
        except KeyboardInterrupt:
            print("\nStopped. The finished fits are kept: run the same command to go on.", file=sys.stderr)
            raise
    shared.announce_results(out)
