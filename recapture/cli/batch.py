"""recapture batch"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli import shared
from recapture.cli.fit_options import Covariates, DistanceCovariates, takes_fit_options
from recapture.cli.reading import Data, reads_data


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
