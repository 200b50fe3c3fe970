"""recapture report"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from recapture.cli import shared
from recapture.cli.figures import chosen, draws_figures
from recapture.errors import InputError, printable


@draws_figures
def report(
    fit: Annotated[Path, typer.Argument(help="A saved fit.nc, or the folder that holds it.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR|FILE.html", help="A folder gets the tables and figures too.")
    ] = None,
) -> None:
    """Write the HTML report of a saved fit. Without --out it goes to standard output."""
    import recapture as rc
    from recapture.results import folder

    alone = out is None or out.suffix.casefold() in (".html", ".htm")
    if out is None and sys.stdout.isatty():
        raise InputError("Say where the report goes, with --out DIR or --out report.html.")
    if out is not None and not alone:
        folder.check_writable(out.expanduser())
    fitted = rc.load(fit / "fit.nc" if fit.expanduser().is_dir() else fit)
    if out is None:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")
        print(fitted.report(), end="")
    elif alone:
        with shared.writing(out) as file:
            folder.write_page(fitted, file)
        print(f"The report is {printable(str(out))}", file=sys.stderr)
    else:
        with shared.writing(out) as place:
            folder.write_report(fitted, place, chosen())
        shared.announce_report(out)
