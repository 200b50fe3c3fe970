"""The options for reading a table, which every command that takes one shares."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.cli.shared import number, numbers, pairs
from recapture.errors import InputError

if TYPE_CHECKING:
    from recapture.data.trial import Trial

Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet of catches.")]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep these rows; also !=. Repeatable.")]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="For numbers such as 1,200.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Of text files, such as cp1250.")]


@dataclass(frozen=True)
class Data:
    data: Annotated[str, typer.Argument(help="A CSV, TSV, xlsx, xls or ods file, or a bundled trial such as medfly.")]
    traps: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table, GPX or KML file of all the traps and their places.")
    ] = None
    releases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of the releases: place, date and number.")
    ] = None
    unexamined: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Traps that stood but were not examined, for --removal exact.")
    ] = None
    sheet: Sheet = None
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help="Which column is count, distance, x, y, lat, lon, trap, release, released, date or another role. "
            "Also ROLE=A+B, ROLE= for none, and traps.ROLE or releases.ROLE. Repeatable.",
        ),
    ] = None
    where: Where = None
    wild: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="These rows are wild insects; also !=. Repeatable.")
    ] = None
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="Groups to compare, such as sex.")] = None
    released: Annotated[
        list[str] | None, typer.Option(metavar="N|ID=N", help="Number in each release, or in one. Repeatable.")
    ] = None
    release_at: Annotated[
        str | None, typer.Option(metavar="X,Y", help="The release point, its LAT,LON, or X on a line. [default: 0,0]")
    ] = None
    release_date: Annotated[
        str | None,
        typer.Option(
            metavar="DATE|first", help="With its time of day, if known. first takes each release's first collection."
        ),
    ] = None
    dates: Annotated[
        str | None,
        typer.Option(metavar="collected|set|sampled", help="What a date marks. sampled is a short exposure."),
    ] = None
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates such as 03/06/24.")] = None
    day_zero: Annotated[
        str | None, typer.Option(metavar="DAYS|drop", help="How long those caught on day 0 had been out.")
    ] = None
    missing: Annotated[
        str | None, typer.Option(metavar="zero|not-run", help="What a catch without a row is. [default: detected]")
    ] = None
    unit: Annotated[
        str | None, typer.Option(metavar="m|km|ft|20m", help="Of lengths that name none, or the step that they count.")
    ] = None
    time_unit: Annotated[str | None, typer.Option(metavar="d|h|min|wk", help="Of times that name none.")] = None
    across: Annotated[
        str | None,
        typer.Option(
            metavar="ROLE",
            help="What numbered columns, or the sheets, stand for: day, date, distance, trap, release or replicate.",
        ),
    ] = None
    count_as: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="What the counts are: number, cumulative, mean or percent. [default: detected]"
        ),
    ] = None
    decimal: Decimal = None
    encoding: Encoding = None
    dimension: Annotated[int, typer.Option(metavar="1|2", help="1 for a stream, a hedge or another line.")] = 2
    traps_set: Annotated[
        int | None, typer.Option(metavar="N", help="Traps that stood, if only some were examined.")
    ] = None
    individuals: Annotated[bool, typer.Option("--individuals", help="Each row is one insect.")] = False
    search_radius: Annotated[
        float | None, typer.Option(metavar="M", help="How far out such insects were looked for.")
    ] = None

    @property
    def path(self) -> Path:
        return Path(self.data).expanduser()

    @property
    def paths(self) -> list[Path]:
        """Of all the files that are read."""
        return [self.path, *(each.expanduser() for each in (self.traps, self.releases, self.unexamined) if each)]

    @property
    def options(self) -> dict[str, Any]:
        """Those that were given, as `read` takes them."""
        given = {
            each.name: getattr(self, each.name) for each in fields(self)[1:] if getattr(self, each.name) != each.default
        }
        if given.pop("column", None):
            given["columns"] = pairs(self.column, "--column", "ROLE=HEADER", may_be_empty=True)
        if self.released:
            form = "one whole number without separators, or as ID=N for each release"
            if len(self.released) == 1 and "=" not in self.released[0]:
                given["released"] = number(self.released[0], "--released", form, int)
            else:
                named = pairs(self.released, "--released", form, from_right=True)
                given["released"] = {name: number(text, "--released", form, int) for name, text in named.items()}
        if self.release_at is not None:
            given["release_at"] = numbers(self.release_at, "--release-at", "X,Y")
        if self.day_zero not in (None, "drop"):
            given["day_zero"] = number(str(self.day_zero), "--day-zero", "days, or drop")
        return given

    def trial(self) -> "Trial":
        from recapture.data.datasets import CREDITS, dataset
        from recapture.data.reading.reader import read

        if self.is_saved_fit:
            raise InputError(f"{self.path.name} is a saved fit, and this command needs the table of catches.")
        bundled = self.data in CREDITS and not self.path.is_file()
        return dataset(self.data, **self.options) if bundled else read(self.path, **self.options)

    @property
    def is_saved_fit(self) -> bool:
        return self.path.suffix.casefold() == ".nc"


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Data` in the place of a command's first parameter."""
    shared = inspect.signature(Data).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def with_data(**values: Any) -> None:
        command(Data(**{name: values.pop(name) for name in shared}), **values)

    first, *rest = shared.values()
    own, rest = ([each.replace(kind=each.KEYWORD_ONLY) for each in part] for part in (own, rest))
    with_data.__signature__ = inspect.Signature([first, *own, *rest])  # type: ignore[attr-defined]
    with_data.__annotations__ = {each.name: each.annotation for each in (first, *own, *rest)}
    return with_data
