"""recapture fit, and recapture tail"""

from typing import Annotated

import typer

from recapture.cli import shared
from recapture.cli.reading import Data, reads_data

Model = Annotated[
    str | None,
    typer.Option(
        help="k0, gamma, two-population, settling or diffusion; or an empirical kernel: gaussian, exponential, "
        "exponential-power, wallace, 2dt, power-law, lognormal, weibull, inverse-gaussian, gamma-distance or "
        "generalized-gamma. [default: settling with times, gamma without]"
    ),
]
Counts = Annotated[str | None, typer.Option(help="negbin, poisson, negbin-linear or multinomial. [default: negbin]")]
Covariates = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="Multiplies a trap's catch, such as its lure. Repeatable.")
]
DistanceCovariates = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Multiplies the distances of a release, such as its temperature. Repeatable."),
]
Removal = Annotated[
    str,
    typer.Option(
        help="Correct for what traps remove: exact on any layout, for k0 and two-population; or lattice or quick, for "
        "k0 and evenly spread traps."
    ),
]
TrapDensity = Annotated[
    float | None, typer.Option(help="For lattice removal: traps per square metre, or per metre on a line.")
]
TrapRadius = Annotated[
    float | None, typer.Option(metavar="M", help="For exact removal: of a sink. [default: a tenth of the spacing]")
]
Pool = Annotated[bool, typer.Option("--pool", help="Let the groups of --by borrow from each other.")]
Approximate = Annotated[bool, typer.Option("--approximate", help="The papers' far-field form of the kernel.")]


@reads_data
def fit(
    data: Data,
    model: Model = None,
    counts: Counts = None,
    removal: Removal = "none",
    trap_density: TrapDensity = None,
    trap_radius: TrapRadius = None,
    pool: Pool = False,
    covariate: Covariates = None,
    distance_covariate: DistanceCovariates = None,
    approximate: Approximate = False,
    quantile: shared.Quantiles = None,
    least_squares: Annotated[bool, typer.Option("--least-squares", help="Give least squares beside the MLE.")] = False,
    prior: shared.Priors = None,
    level: shared.Level = 0.95,
    seed: shared.Seed = None,
    chains: shared.Chains = None,
    draws: shared.Draws = None,
    mle_only: shared.MleOnly = False,
    out: shared.Out = None,
    figures: shared.Figures = "png",
    as_json: shared.Json = False,
) -> None:
    """Estimate how far insects go, and how long they live.

    The table needs a count, and a place: distance, x and y, or lat and lon. It may have trap, release,
    released, effort, and a day or a date. With distances and no count, each row is one insect. --out writes a report.

    A prior is written like this: --prior "mean_distance=LogNormal(median=100, sigma=0.5)"
    """
    from recapture.api import with_columns
    from recapture.models.building.settings import Settings

    priors = shared.pairs(prior, "--prior", "NAME=SPEC")
    trial = with_columns(data.trial(), None, covariate, distance_covariate)
    settings = Settings(
        *(model, counts, removal, trap_density, priors, level, seed, chains, draws, mle_only),
        approximate=approximate,
        quantiles=tuple(quantile or ()),
        pool=pool,
        least_squares=least_squares,
        trap_radius=trap_radius,
    )
    shared.deliver(trial, settings, out, figures, as_json, data.paths)


@reads_data
def tail(
    data: Data,
    model: Model = None,
    counts: Counts = None,
    beyond: Annotated[
        list[float] | None, typer.Option(metavar="M", help="Refit with the traps farther than this. Repeatable.")
    ] = None,
    covariate: Covariates = None,
    approximate: Approximate = False,
    level: shared.Level = 0.95,
    out: shared.Out = None,
    as_json: shared.Json = False,
) -> None:
    """Check a kernel's tail by refitting without the nearest traps."""
    from recapture.comparison.tail import tail_check

    options = {"beyond": beyond, "counts": counts, "covariates": covariate, "approximate": approximate, "level": level}
    shared.present("tail", tail_check, [data.trial(), model], options, out, as_json, data.paths)
