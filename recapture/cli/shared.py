"""The options that the commands share, and how they deliver their results."""

import errno
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from recapture.cli import figures
from recapture.errors import FitWarning, InputError, printable
from recapture.options import OPTIONS
from recapture.wording import flag_of

if TYPE_CHECKING:
    from recapture.data.trial import SelfMarking, Trial
    from recapture.results.analysis import Analysis
    from recapture.results.fit import Fit
    from recapture.settings import Settings

Found = TypeVar("Found", bound="Analysis")


def flag(name: str) -> Any:
    """Return Typer's description of an option of a fit."""
    about = OPTIONS[name].metadata
    text = f"{about['help']} Repeatable." if about["repeats"] else about["help"]
    spelling = f"--{name}/--no-{name}" if OPTIONS[name].type == bool | None else flag_of(name)
    return typer.Option(spelling, help=text, metavar=about["metavar"])


Priors = Annotated[list[str] | None, flag("priors")]
Level = Annotated[float, flag("level")]
LevelOfFit = Annotated[
    float | None, typer.Option("--level", help="Level of all intervals. [default: 0.95, or the fit's]")
]
Quantiles = Annotated[list[float] | None, flag("quantiles")]
Seed = Annotated[int | None, flag("seed")]
Chains = Annotated[int | None, flag("chains")]
Draws = Annotated[int | None, flag("draws")]
Random = Annotated[list[str] | None, flag("random")]
Drift = Annotated[bool | None, flag("drift")]
MleOnly = Annotated[bool, flag("mle_only")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results in this folder.")]
Jobs = Annotated[int | None, typer.Option(help="Processes to use. [default: one for each core]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Of a Dask scheduler, whose workers then do the work.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]


def pairs(
    texts: list[str] | None, flag: str, form: str, from_right: bool = False, may_be_empty: bool = False
) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in (text.rpartition if from_right else text.partition)("="))
        if not (name and equals and (value or may_be_empty)):
            raise InputError(f"{flag} is {text}. Write it as {form}.")
        if name in found:
            raise InputError(f"{flag} names {name} twice. Keep one.")
        found[name] = value
    return found


def number(text: str, flag: str, form: str, kind: type[float] = float) -> float:
    try:
        return kind(text)
    except ValueError:
        raise InputError(f"{flag} cannot use {text or 'an empty value'}. Write it as {form}.") from None


def numbers(text: str | None, flag: str, form: str) -> tuple[float, ...] | None:
    return None if text is None else tuple(number(part, flag, form) for part in text.split(","))


def show(text: str, diagnostics: Sequence[str]) -> None:
    from recapture.report import tables

    print(text, flush=True)
    if diagnostics:
        print(tables.warnings_text(diagnostics)[1:], file=sys.stderr)


def show_analysis(analysis: "Analysis", as_json: bool) -> None:
    show(analysis.to_json() if as_json else analysis.to_text(), analysis.warnings)


@contextmanager
def writing(out: Path) -> Iterator[Path]:
    try:
        yield out.expanduser()
    except OSError as error:
        file = f" ({Path(error.filename).name})" if isinstance(error.filename, str) else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Make room on the disk"
        else:
            remedy = "Close any program that has a file there open, check the permissions"
        raise InputError(
            f"Cannot write under --out {out}: {error.strerror or error}{file}. No file there is half written. "
            f"{remedy}, and run the command again."
        ) from None


def check_out(
    trial: "Trial | SelfMarking",
    settings: "Settings",
    out: Path | None,
    data: Sequence[Path],
    compared: bool = False,
) -> None:
    """Check, before a fit is made, that it can be written."""
    from recapture.comparison.automatic import first_settings
    from recapture.results import folder, names, recipes

    if out is not None:
        planned = names.of_fit(trial, first_settings(trial, settings), figures.chosen().form, compared)
        if recipes.is_read_from(trial, out.expanduser() / names.RECIPE):
            planned.remove(names.RECIPE)
        folder.check_writable(out.expanduser(), planned, data)


def announce_report(out: Path) -> None:
    print(f"\nOpen {printable(str(out / 'report.html'))}. The tables and figures are beside it.", file=sys.stderr)


def announce_results(out: Path) -> None:
    print(f"\nThe results are in {printable(str(out))}", file=sys.stderr)


def _rescued(fit: "Fit") -> str:
    """Save a fit that could not be written where it should be, and return what to say of that."""
    try:
        fit.save(file := Path(tempfile.mkdtemp(prefix="recapture-")) / "fit.nc")
    except OSError:
        return ""
    return f" The fit itself is safe in {file}, from which `recapture report` writes all the rest."


def write_fit(
    fit: "Fit",
    given: "Settings",
    out: Path | None,
    data: Sequence[Path],
    comparison: "Analysis | None" = None,
) -> None:
    from recapture.results import folder

    if out is not None:
        try:
            with writing(out) as place:
                folder.write(fit, place, figures.chosen(), comparison, data, given)
        except InputError as error:
            raise InputError(f"{error}{_rescued(fit)}") from None
        announce_report(out)


def deliver(
    trial: "Trial | SelfMarking",
    settings: "Settings",
    out: Path | None,
    as_json: bool,
    data: Sequence[Path] = (),
) -> None:
    """Fit, print and write."""
    from recapture.comparison.automatic import run_or_choose
    from recapture.report import findings, tables
    from recapture.results.second_process import started

    with started(out is not None):
        check_out(trial, settings, out, data)
        fit = run_or_choose(trial, settings)
        show(tables.as_json(fit.result) if as_json else tables.text(fit.result), fit.warnings)
        if not as_json:
            print(findings.findings_text(fit.result)[1:], flush=True)
        write_fit(fit, settings, out, data)


def calmly(analyse: Callable[..., Found], *arguments: object, **options: object) -> Found:
    """The caller prints each warning, without Python's file and line."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return analyse(*arguments, **options)


def present(
    command: str,
    analyse: Callable[..., Found],
    arguments: Sequence[object],
    options: Mapping[str, object],
    out: Path | None,
    as_json: bool,
    data: Sequence[Path] = (),
) -> Found:
    """Run an analysis other than a fit, print it and write it."""
    from recapture.results import folder, names

    if out is not None:
        folder.check_writable(out.expanduser(), names.of_analysis(command), data)
    analysis = calmly(analyse, *arguments, **options)
    show_analysis(analysis, as_json)
    if out is not None:
        with writing(out) as place:
            folder.write_analysis(analysis, command, place, data, figures.chosen())
        announce_results(out)
    return analysis
