"""recapture population"""

from pathlib import Path
from typing import Annotated, Any

import typer

from recapture.cli import reading, shared
from recapture.cli.figures import draws_figures
from recapture.errors import InputError


@draws_figures
def population(
    table: Annotated[Path | None, typer.Argument(help="A file with a row for each site or date, or a recipe.")] = None,
    unmarked: Annotated[int | None, typer.Option(metavar="C", help="Caught with no mark.")] = None,
    marked: Annotated[int | None, typer.Option(metavar="R", help="Caught with the first mark only.")] = None,
    alpha: Annotated[float | None, typer.Option(metavar="A", help="Stations of the first mark per trap.")] = None,
    second: Annotated[int | None, typer.Option(metavar="Q", help="Caught with the second mark only.")] = None,
    both: Annotated[int | None, typer.Option(metavar="S", help="Caught with both marks.")] = None,
    beta: Annotated[float | None, typer.Option(metavar="B", help="Stations of the second mark per trap.")] = None,
    prior: shared.Priors = None,
    level: shared.Level = 0.95,
    seed: shared.Seed = None,
    chains: shared.Chains = None,
    draws: shared.Draws = None,
    mle_only: shared.MleOnly = False,
    out: shared.Out = None,
    as_json: shared.Json = False,
    sheet: reading.Sheet = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=HEADER", help="Which column is unmarked, marked, second, both, alpha or beta."),
    ] = None,
    where: reading.Where = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
) -> None:
    """Estimate how many insects there are, from self-marking stations.

    Give --unmarked, --marked and --alpha, or a table with columns named as these options are.

    A station must attract as a trap does. Otherwise give alpha and beta as ratios of visits.
    """
    import recapture as rc
    from recapture.settings import Settings

    values = {"unmarked": unmarked, "marked": marked, "second": second, "both": both, "alpha": alpha, "beta": beta}
    given: dict[str, Any] = {name: value for name, value in values.items() if value is not None}
    options: dict[str, Any] = {"level": level, "seed": seed, "chains": chains, "draws": draws, "mle_only": mle_only}
    options["priors"] = shared.pairs(prior, "--prior", "NAME=SPEC")
    flags = {"sheet": sheet, "column": column, "where": where, "decimal": decimal, "encoding": encoding}
    if table is not None:
        options |= {name: value for name, value in flags.items() if name != "column"}
        options["columns"] = shared.pairs(column, "--column", "ROLE=HEADER", may_be_empty=True)
        if counts := [name for name in given if name not in ("alpha", "beta")]:
            raise InputError(f"--{counts[0]} has no meaning with the table {table.name}, which holds the counts.")
        shared.present("population", rc.populations, [table], given | options, out, as_json, [table.expanduser()])
    elif unused := [name for name, value in flags.items() if value]:
        raise InputError(f"--{unused[0]} is for reading a table, and none is given.")
    elif missing := [name for name in ("unmarked", "marked", "alpha") if name not in given]:
        raise InputError(f"--{missing[0]} is missing. Give --unmarked, --marked and --alpha, or a table.")
    else:
        shared.deliver(rc.SelfMarking(**given), Settings(**options), out, as_json)
