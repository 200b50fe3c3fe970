"""recapture batch"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli import fit, shared
from recapture.cli.reading import Data, reads_data


@reads_data
def batch(
    data: Data,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the tables, and a saved fit of each trial.")],
    split: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Each of its values is a trial. A+B joins two.")
    ] = None,
    model: fit.Model = None,
    counts: fit.Counts = None,
    removal: fit.Removal = "none",
    trap_density: fit.TrapDensity = None,
    trap_radius: fit.TrapRadius = None,
    pool: fit.Pool = False,
    covariate: fit.Covariates = None,
    distance_covariate: fit.DistanceCovariates = None,
    approximate: fit.Approximate = False,
    quantile: shared.Quantiles = None,
    prior: shared.Priors = None,
    level: shared.Level = 0.95,
    seed: Annotated[int, typer.Option(help="Every trial gets it.")] = 0,
    chains: shared.Chains = None,
    draws: shared.Draws = None,
    mle_only: shared.MleOnly = False,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
) -> None:
    """Fit many trials: the files of a folder, or one file with --split.

    Run the same command again to fit only what is missing or has changed.
    """
    import recapture as rc
    from recapture.batches.trials import TablesNotWrittenError

    options: dict[str, Any] = {"out": out, "split": split, "reading": data.options, "counts": counts, "pool": pool}
    options |= {"removal": removal, "trap_density": trap_density, "trap_radius": trap_radius, "quantiles": quantile}
    options |= {"covariates": covariate, "distance_covariates": distance_covariate, "approximate": approximate}
    options |= {"priors": shared.pairs(prior, "--prior", "NAME=SPEC"), "level": level, "seed": seed, "chains": chains}
    options |= {"draws": draws, "mle_only": mle_only, "jobs": jobs, "scheduler": scheduler}
    with shared.writing(out):
        try:
            shared.show_analysis(shared.calmly(rc.batch, data.data, model, **options), as_json)
        except TablesNotWrittenError as error:
            shared.show_analysis(error.analysis, as_json)
            raise error.reason from None
        except KeyboardInterrupt:
            print("\nStopped. The finished fits are kept: run the same command to go on.", file=sys.stderr)
            raise
    shared.announce_results(out)
