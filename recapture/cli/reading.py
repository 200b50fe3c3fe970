"""The options for reading a table, which every command that takes one shares."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.cli.shared import number, numbers, pairs
from recapture.errors import InputError

if TYPE_CHECKING:
    from recapture.data.reading.recipe_file import Request
    from recapture.data.trial import Trial

Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet of catches.")]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep these rows; also !=. Repeatable.")]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="For numbers such as 1,200.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Of text files, such as cp1250.")]
Edge = Annotated[
    str | None,
    typer.Option(metavar="reflect|lost", help="At the shore insects turn back, or leave. [default: reflect]"),
]


@dataclass(frozen=True)
class Data:
    data: Annotated[
        str, typer.Argument(help="A CSV file or workbook, a recipe.toml, or a bundled trial such as medfly.")
    ]
    traps: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table, GPX or KML file of all the traps and their places.")
    ] = None
    releases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of the releases: place, date and number.")
    ] = None
    unexamined: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Traps that stood but were not examined, for --removal exact.")
    ] = None
    weather: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Daily or hourly weather, for --wind and daily covariates.")
    ] = None
    wind_unit: Annotated[
        str | None, typer.Option(metavar="m/s|km/h|knots|mph", help="Of the weather's wind. [default: detected]")
    ] = None
    weather_shift: Annotated[
        float | None, typer.Option(metavar="HOURS", help="Added to the weather's times. [default: by its time zone]")
    ] = None
    land: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Polygons of the land: GeoJSON, KML, GeoPackage or shapefile.")
    ] = None
    edge: Edge = None
    habitat: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Polygons of up to three classes, named by their field habitat.")
    ] = None
    cell_size: Annotated[
        float | None, typer.Option(metavar="M", help="For those: the finest cells. [default: follows the traps]")
    ] = None
    sheet: Sheet = None
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help="Which column is count, distance, x, y, lat, lon, trap, release, released, date or another role. "
            "Also ROLE=A+B, ROLE= for none, and traps.ROLE, releases.ROLE or weather.ROLE. Repeatable.",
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
    flew: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Of those released. Only they count. [default: a column flew]")
    ] = None
    release_over: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A line or a polygon over which they were spread evenly.")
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
            metavar="KIND",
            help="What the counts are: number, cumulative, mean, percent or proportion. [default: detected]",
        ),
    ] = None
    keep_totals: Annotated[bool, typer.Option("--keep-totals", help="Read rows that look like totals as catches.")] = (
        False
    )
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
    typed: frozenset[str] = field(default=frozenset(), kw_only=True)  # the options that the user gave

    @property
    def path(self) -> Path:
        return Path(self.data).expanduser()

    @cached_property
    def request(self) -> "Request":
        from recapture.data.reading.recipe_file import request

        return request(self.data, self.options)

    @property
    def paths(self) -> list[Path]:
        """The paths of all the tables that are read."""
        return self.request.paths

    @property
    def options(self) -> dict[str, Any]:
        """The options that were given, as `read` takes them."""
        given = {name: getattr(self, name) for name in _SHARED if name in self.typed and name != "data"}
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
        from recapture.data.bundled import is_bundled
        from recapture.data.datasets import dataset
        from recapture.data.reading.reader import opened

        if self.is_saved_fit:
            raise InputError(f"{self.path.name} is a saved fit, and this command needs the table of catches.")
        return dataset(self.data, **self.options) if is_bundled(self.data) else opened(self.request)()

    @property
    def is_saved_fit(self) -> bool:
        return self.path.suffix.casefold() == ".nc"


_SHARED = {name: each for name, each in inspect.signature(Data).parameters.items() if name != "typed"}


def _from_recipe(data: Data, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the recipe's options of a fit, as their flags would give them, but for those that were typed."""
    options = dict(data.request.fit) if data.path.suffix.casefold() == ".toml" else {}
    priors = options.pop("priors", {}) | pairs(values["priors"], "--prior", "NAME=SPEC")
    found = {name: each for name, each in options.items() if name in values and name not in data.typed}
    return found | {"priors": [f"{name}={prior}" for name, prior in priors.items()]}


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Data` in the place of a command's first parameter."""
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def with_data(context: Any, **values: Any) -> None:
        typed = frozenset(name for name in values if context.get_parameter_source(name).name != "DEFAULT")
        data = Data(**{name: values.pop(name) for name in _SHARED}, typed=typed)
        command(data, **values | (_from_recipe(data, values) if "priors" in values else {}))

    first, *rest = _SHARED.values()
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    shown = [first, *(each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *rest)), context]
    with_data.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    with_data.__annotations__ = {each.name: each.annotation for each in shown}
    return with_data
