"""`read`: from files and options to a `Trial`, by way of a `Recipe`."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from recapture.data import bundled
from recapture.data.frame import Frame
from recapture.data.reading import recipe_file
from recapture.data.reading.apply import columns, places, trap_lists, weather
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.apply.releases import ids_of
from recapture.data.reading.apply.trial import apply
from recapture.data.reading.cells.files import File, Outline, Source, open_file, open_outlines
from recapture.data.reading.cells.headers import says
from recapture.data.reading.cells.labels import TOTAL
from recapture.data.reading.guess import weather as weather_guess
from recapture.data.reading.guess.draft import Draft
from recapture.data.reading.guess.proposal import guess, guess_list
from recapture.data.reading.recipe import OUTLINES, SIDE_FILES, Recipe, Where, file_name
from recapture.data.reading.recipe_file import Request
from recapture.data.trial import Trial
from recapture.errors import OriginError


def read(
    data: Source,
    *,
    traps: Source | None = None,
    releases: Source | None = None,
    unexamined: Source | None = None,
    weather: Source | None = None,
    land: Outline | None = None,
    habitat: Outline | None = None,
    release_over: Outline | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Where = None,
    released: int | Mapping[str, int] | None = None,
    flew: float | None = None,
    release_at: tuple[float, ...] | float | None = None,
    release_date: str | datetime.date | None = None,
    dates: str | None = None,
    date_order: str | None = None,
    day_zero: float | str | None = None,
    missing: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    by: str | None = None,
    dimension: int = 2,
    traps_set: int | None = None,
    individuals: bool = False,
    search_radius: float | None = None,
    time_unit: str | None = None,
    across: str | None = None,
    count_as: str | None = None,
    wild: Where = None,
    keep_totals: bool = False,
    wind_unit: str | None = None,
    weather_shift: float | None = None,
    edge: str | None = None,
    cell_size: float | None = None,
) -> Trial:
    """Read trap catches, or one insect a row, from a text file, a workbook or a DataFrame. See docs/data.md.

    A table that cannot be used raises `InputError`, which names the file, the row and the cause.

    Parameters
    ----------
    data : path or DataFrame
        The table, or a recipe file (.toml) that names it. The other arguments win over the recipe.
    traps, releases, unexamined : path or DataFrame, optional
        The tables of traps and of releases, if they are not sheets of the same workbook; and one of traps that stood
        but were not examined, for exact removal, which may hold the others too.
    weather : path or DataFrame, optional
        A daily or hourly record, for `wind` and for covariates that change from day to day. See docs/weather.md.
    wind_unit, weather_shift : optional
        Of its speeds: "m/s", "km/h", "knots" or "mph"; and the hours to add to its times, to give the trial's.
    land, habitat : path or geometry, optional
        Polygons of the land; and of up to three classes of habitat, named by their field habitat. See docs/land.md.
    edge, cell_size : optional
        What insects do at the shore: "reflect", or "lost" for good; and the solver's finest cells, in metres.
    sheet, by : str, optional
        The sheet that holds the catches, if several could; and a column of groups, such as sex.
    columns : dict, optional
        Headers by role, such as {"count": "ntrap", "release": "lure+date", "releases.lat": "Y"}.
    where, wild : list of str or dict, optional
        The rows to keep, such as ["sex=male", "trap!=RP"] or {"round": ["A", "B"]}; and the rows that hold wild
        insects, such as "mark=none", which become the column unmarked.
    released : int or dict, optional
        The number in each release, or a mapping from release id to number.
    flew : float, optional
        The share of those that flew, which alone count as released. A column flew gives it for each release.
    release_over : path or geometry, optional
        A line or a polygon over which the insects were spread evenly. Its field release may say whose it is.
    release_at : tuple of float, optional
        x and y of the release point, if not 0, 0; or its latitude and longitude; or its place on a line.
    release_date : str or date, optional
        With its time of day if known, or "first" for each release's first collection.
    dates, date_order : str, optional
        What a date or a day marks: "collected", "set" or "sampled"; and "dmy", "mdy" or "ymd", if it is unclear.
    day_zero : float or "drop", optional
        How many days the insects caught on the day of release had been out.
    missing : str, optional
        What a catch without a row is: "zero" or "not-run". The default goes by whether the table has zeros.
    unit, time_unit : str, optional
        Of lengths that name none: m, km, cm, mm, ft, yd, mi, or a step such as "20m". Of times: d, h, min or wk.
    decimal, encoding : str, optional
        "point" or "comma", where the mark in a number could separate thousands; and of text files, such as "cp1250".
    dimension, traps_set : int
        1 for a habitat that is a line; and how many traps stood, if the table holds only some of them.
    individuals : bool
        Each row is one insect. Needed only where another column could be a count.
    search_radius : float, optional
        How far from the release point such insects were looked for, in metres.
    across : str, optional
        What numbered columns, or the sheets, stand for: day, date, distance, trap, release or replicate.
    count_as : str, optional
        What the counts are, where their header does not show it: number, cumulative, mean, percent or proportion.
    keep_totals : bool
        Read rows that look like totals of the others as catches.

    Returns
    -------
    Trial
        Its `notes` say how the table was read.

    Examples
    --------
    >>> rc.read(pd.DataFrame({"distance (ft)": [100, 500], "count": [12, 3]})).catches["distance"].tolist()
    [30.48, 152.4]
    """
    options = {name: value for name, value in locals().items() if name != "data"}
    return opened(
        recipe_file.request(data, {x: y for x, y in options.items() if y is not (read.__kwdefaults__ or {})[x]})
    )()


def opened(request: Request, is_bundled: bool = False) -> "Reading":
    given, name = request.given, str(request.data) if is_bundled or bundled.is_bundled(request.data) else None
    with bundled.file_of(name) if name else nullcontext(request.data) as data:
        sources = {"catches": data} | {kind: x for kind in SIDE_FILES if (x := getattr(given, kind)) is not None}
        files = {
            kind: open_outlines(source, keeps_lines=kind == "release_over")
            if kind in OUTLINES
            else open_file(source, given.named_headers, given.encoding, kind == "weather")
            for kind, source in sources.items()
        }
    return Reading(request, files, name)


@dataclass(frozen=True)
class Reading:
    """Open files, with what the user asked of them. A trial keeps this, so that a fit can read them another way."""

    request: Request
    files: Mapping[str, File]
    name: str | None = None  # of a trial that comes with the package

    def changed(self, **choices: Any) -> "Reading":
        repeats = self.request.repeats if choices.keys() == {"factors"} else None
        return replace(
            self, request=replace(self.request, given=replace(self.request.given, **choices), repeats=repeats)
        )

    @property
    def is_of_files(self) -> bool:
        return all(each.checksum for each in self.files.values())

    def recipe_text(self, file: Path, fit: Mapping[str, Any]) -> str:
        """Return what a recipe at this place would hold, with these options of a fit."""
        return recipe_file.text_of(self.request, self.draft.recipe, self.draft.guesses, self.files, fit, file)

    @cached_property
    def draft(self) -> Draft:
        """The whole recipe. A file's own guesses hold while nothing has changed, even if they are no longer ours."""
        draft = guess(self.files, self.request.given)
        if self.request.repeats is None or self.request.changed_inputs(self.files):
            return draft
        differing = recipe_file.differing(self.request.repeats, draft.recipe)
        return guess(self.files, recipe_file.with_entries(self.request.given, differing)) if differing else draft

    def _doubts_of_named_rows(self) -> Iterator[str]:
        """Rows that a recipe names by their numbers may be other ones in a file that it was not written for."""
        for kind, layouts in self.request.given.sheets.items():
            file = self.files.get(kind, self.files["catches"])
            if self.request.checksums.get(kind if kind in self.files else "catches") != file.checksum:
                yield from (
                    f"The recipe leaves out row {number} of {file.name}, which holds: {text}. Check that it is no "
                    "catch."
                    for layout in layouts
                    for number, text in file.left_out_text(layout, "total").items()
                    if not says(text, f"{TOTAL}|mean|average")
                )

    def __call__(self, **choices: Any) -> Trial:
        if choices:
            return self.changed(**choices)()
        draft, name, credit = self.draft, self.name, [bundled.CREDITS[self.name]] if self.name else []
        trial, guesses = apply(self.files, draft.recipe), tuple(draft.guesses.values())
        of_files = (
            x if kind == "catches" else f"{file.name}: {x}" for kind, file in self.files.items() for x in file.notes
        )
        return replace(
            trial,
            source=name or trial.source,
            simulated=trial.simulated or name in bundled.SIMULATED,
            selection=self.request.given.selection,
            guesses=guesses,
            from_memory=not self.is_of_files,
            notes=(*(each.note for each in guesses), *credit, *of_files, *draft.notes, *trial.notes),
            doubts=(
                *self.request.changed_inputs(self.files),
                *self._doubts_of_named_rows(),
                *draft.doubts,
                *trial.doubts,
            ),
            arguments=self.request.arguments(name or file_name(self.request.data, "catches")),
            reread=self,
        )


def planned_traps(
    data: Source,
    release_at: tuple[float, float] | None,
    dimension: int,
    is_survey: bool = False,
    usual: Frame | None = None,
) -> tuple[pd.DataFrame, list[str], Frame]:
    """Return each trap's id, place and effort; any doubts; and their frame. A survey may have any origin.

    Traps in degrees that have no `release_at` take the origin of the `usual` frame.
    """
    draft = guess_list(file := open_file(data), Recipe(dimension=dimension, release_at=release_at))
    account = Account(doubts=draft.doubts)
    table = columns.prepared(file.table(draft.recipe.sheets["traps"]), "traps", draft.recipe, account)
    frame = Frame(0.0, 0.0)
    if release_at is None and "lat" in table and usual and usual.latitude is not None and usual.longitude is not None:
        release_at = usual.latitude, usual.longitude
    if is_survey and release_at is None and "x" in table and "y" in table:
        where = {axis: table[axis].required() for axis in "xy"}
    elif is_survey and release_at is None and "lat" in table:
        raise OriginError(
            f"{table.source} has latitudes and longitudes. Say which point is 0,0 with `origin=(LAT, LON)`."
        )
    else:
        where, roles, origins = places.places(table, release_at, dimension, account)
        if origins is not None:
            a, b = origins[0].tolist()
            frame = Frame(latitude=a, longitude=b) if "lat" in roles else Frame(a, b)
    traps = pd.DataFrame({"trap": ids_of(table, "trap"), **where, "effort": trap_lists.effort_of(table)})
    return traps.drop_duplicates() if "trap" in table else traps, account.doubts, frame


def with_planned_weather(trial: Trial, data: Source) -> Trial:
    """Return a trial to come with this weather. A record with dates is taken to begin with the release."""
    draft, file = Draft(Recipe(), Recipe()), open_file(data, is_weather=True)
    weather_guess.guess(file, draft)
    found = weather.weather(file, draft.recipe, trial, None, account := Account())
    notes = (*(each.note for each in draft.guesses.values()), *account.notes)
    return replace(trial, weather=found, notes=notes, doubts=(*trial.doubts, *account.doubts))
