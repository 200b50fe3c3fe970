"""recapture fit, and recapture tail"""

from typing import Annotated, Any

import typer

from recapture.cli import shared
from recapture.cli.fit_options import Covariates, DistanceCovariates, takes_fit_options
from recapture.cli.reading import Data, reads_data


@reads_data
@takes_fit_options()
def fit(
    data: Data,
    *,
    options: dict[str, Any],
    covariate: Covariates = None,
    distance_covariate: DistanceCovariates = None,
    out: shared.Out = None,
    figures: shared.Figures = "png",
    as_json: shared.Json = False,
) -> None:
    """Estimate how far insects go, and how long they live.

    The table needs a count, and a place: distance, x and y, or lat and lon. It may have trap, release,
    released, effort, and a day or a date. With distances and no count, each row is one insect. --out writes a report.

    A prior is written like this: --prior "mean_distance=LogNormal(median=100, sigma=0.5)"
    """
    from recapture.fitting import with_columns
    from recapture.settings import Settings

    trial = with_columns(data.trial(), None, covariate, distance_covariate)
    shared.deliver(trial, Settings(**options), out, figures, as_json, data.paths)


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
