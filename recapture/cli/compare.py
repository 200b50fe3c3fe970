"""recapture compare"""

from typing import Annotated

import typer

from recapture.cli import shared
from recapture.cli.fit_options import Covariates, DistanceCovariates
from recapture.cli.reading import Data, reads_data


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
    random: shared.Random = None,
    drift: shared.Drift = None,
    level: shared.Level = 0.95,
    seed: shared.Seed = None,
    chains: shared.Chains = None,
    draws: shared.Draws = None,
    mle_only: Annotated[bool, typer.Option("--mle-only", help="Skip the posteriors, and rank by AIC.")] = False,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    figures: shared.Figures = "png",
    as_json: shared.Json = False,
) -> None:
    """Fit several models, rank them, and average their distances.

    With --out it also writes the best model's fit, and a report of both.
    """
    import recapture as rc
    from recapture.settings import Settings

    trial, first = data.trial(), Settings(model[0] if model else None, mle_only=mle_only, random=tuple(random or ()))
    shared.check_out(trial, first, out, figures, data.paths, compared=True)
    options: dict[str, object] = {
        "counts": counts,
        "covariates": covariate,
        "distance_covariates": distance_covariate,
        "random": random,
        "drift": drift,
        "jobs": jobs,
        "scheduler": scheduler,
    }
    options |= {"level": level, "seed": seed, "chains": chains, "draws": draws, "mle_only": mle_only}
    found = shared.calmly(rc.compare, trial, model, **options)
    shared.show_analysis(found, as_json)
    shared.write_fit(found.best, found.best.settings, out, figures, data.paths, comparison=found)
