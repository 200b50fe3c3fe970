"""What the commands other than a fit return: some tables, with notes and warnings."""

import json
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recapture.errors import FitWarning, printable
from recapture.inference.result import Diagnostic, Result, Summary, figure
from recapture.report import tables
from recapture.report.tables import Origin
from recapture.templating import Grid
from recapture.warning_codes import WarningCode
from recapture.wording import worded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from recapture.data.frame import Frame
    from recapture.data.trial import Trial
    from recapture.report.geojson import Feature

Plot = Callable[["Figure"], None]
_EXACT = ("day", "from", "to", "beyond", "published", "ours", "reference", "interval")
_WHOLE = ("median", "interval_low", "interval_high", "caught")  # these may count insects


def plain(value: Any) -> Any:
    """Return a value as strict JSON can hold it, which has no NaN or infinity."""
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _cell(name: str, value: Any) -> str:
    if isinstance(value, str):
        return printable(value)
    if value is None or np.isnan(value):
        return "-"
    if np.isinf(value):
        return "infinite"
    if name in _EXACT:
        return f"{value:.6g}"
    is_whole = name in _WHOLE and value == round(value)
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 or is_whole else figure(value)


def _cells(table: pd.DataFrame) -> tuple[list[list[str]], int]:
    """Return the rows as text, and how many of their first columns are names."""
    is_text = [table[name].map(lambda value: isinstance(value, str)).any() for name in table]
    rows = [[_cell(name, value) for name, value in row.items()] for row in table.to_dict("records")]
    return rows, [*is_text, False].index(False)


def _text(table: pd.DataFrame) -> list[str]:
    rows, left = _cells(table)
    return tables.aligned([list(map(printable, table.columns)), *rows], left)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """Print it for the report. `tables` holds DataFrames by name, and `notes` says how they were made."""

    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]
    _title: str
    _captions: Mapping[str, str]
    _diagnostics: Sequence[Diagnostic]
    _figures: Mapping[str, Any]  # the keys of `to_dict` that stand beside the tables
    _plots: Mapping[str, Plot]
    _unprinted: Collection[str]  # tables and columns too large for a terminal
    _origin: Origin
    _map: "tuple[Frame, Sequence[Feature]] | None"

    @property
    def warnings(self) -> tuple[str, ...]:
        """What needs care, and what to do next."""
        return tuple(each.text for each in self._diagnostics)

    def to_dict(self) -> dict[str, Any]:
        """Return all that the command prints as JSON."""
        record: dict[str, Any] = plain(
            {
                **self._figures,
                "tables": {name: table.to_dict("records") for name, table in self.tables.items()},
                "notes": self.notes,
                "warnings": self.warnings,
                "warning_codes": [each.code.value for each in self._diagnostics],
            }
        )
        return record

    def plot(self, kind: str | None = None, *, ax: Any = None, width: str | float | None = None) -> "dict[str, Figure]":
        """Return figures by name, if this analysis has any. The arguments are those of `Fit.plot`."""
        from recapture.report import figures

        return figures.for_a_user(self._plots, self._origin, kind, ax, width)

    def draw(self, new_figure: "Callable[..., Figure]") -> "dict[str, Figure]":
        from recapture.report import figures

        return figures.drawn(self._plots, self._origin, new_figure)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_geojson(self) -> bytes | None:
        """Return its map, if it has one and knows where on earth that is."""
        from recapture.report import geojson

        if self._map is None or not self._map[0].is_in_degrees:
            return None
        return geojson.as_bytes(self._map[1], self._map[0], self._origin.simulated)

    def to_text(self) -> str:
        lines = [printable(self._title), "", *tables.paragraphs(self.notes)]
        for name, table in self.tables.items():
            if name not in self._unprinted:
                shown = table.drop(columns=list(self._unprinted), errors="ignore")
                lines += ["", *tables.paragraphs([self._captions[name]], first=""), *_text(shown)]
        return "\n".join(lines)

    def _grids(self) -> list[tuple[str, Grid]]:
        shown = {name: table for name, table in self.tables.items() if name not in self._unprinted}
        shown = {name: table.drop(columns=list(self._unprinted), errors="ignore") for name, table in shown.items()}
        return [
            (self._captions[name], Grid([str(each).replace("_", " ") for each in table], *_cells(table)))
            for name, table in shown.items()
        ]

    def page(self, figures: "Mapping[str, Figure]") -> str:
        """Return the report, as HTML that needs no other file."""
        from recapture.report import page

        return page.of_tables(self._title, self._origin, self._grids(), figures, self.notes, self.warnings)

    def _repr_html_(self) -> str:
        from recapture.report import page

        return page.in_a_notebook(self._title, self._origin, self._grids(), self.notes, self.warnings)

    def __repr__(self) -> str:
        return self.to_text() + tables.warnings_text(self.warnings)


@dataclass
class AnalysisBuilder:
    """An `Analysis` in the making."""

    title: str
    notes: list[str] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, list[Mapping[str, Any]]] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)
    plots: dict[str, Plot] = field(default_factory=dict)
    unprinted: set[str] = field(default_factory=set)
    origin: Origin = field(default_factory=Origin)
    frame: "Frame | None" = None
    features: "list[Feature]" = field(default_factory=list)  # of a map, in that frame

    def is_of(self, origin: "Origin | Trial | Result") -> None:
        """Name the data."""
        self.origin = Origin(origin.source, origin.simulated)
        self.figures["source"] = origin.source

    def add(self, table: str, caption: str, *rows: Mapping[str, Any]) -> None:
        if rows:
            self.rows.setdefault(table, []).extend(rows)
            self.captions[table] = caption

    def note(self, text: str) -> None:
        self.notes.append(text)

    def keep(self, name: str, found: Summary) -> None:
        """Make an estimate and its interval figures of the analysis."""
        self.figures |= {name: found.estimate, f"{name}_interval": (found.low, found.high)}

    def warn(self, code: WarningCode, text: str) -> None:
        self.diagnostics.append(Diagnostic(code, text))

    def inherit(self, fit: Result, whose: str = "Of the fit") -> None:
        """What is wrong with a fit is wrong with all that is made from it."""
        for code, text in fit.diagnostics:
            self.warn(code, text if code == WarningCode.READING else f"{whose}: {text}")

    def finished(self) -> Analysis:
        """Each warning is also raised, at the caller of the public function."""
        frames = {name: tables.with_origin(pd.DataFrame(rows), self.origin) for name, rows in self.rows.items()}
        notes, captions = tuple(dict.fromkeys(worded(self.notes))), worded(self.captions)
        diagnostics = tuple(Diagnostic(code, worded(text)) for code, text in dict.fromkeys(self.diagnostics))
        for diagnostic in diagnostics:
            warnings.warn(diagnostic.text, FitWarning, stacklevel=3)
        figures = self.figures | worded({key: self.figures[key] for key in {"guesses"} & self.figures.keys()})
        drawn = (self.frame, self.features) if self.frame and self.features else None
        return Analysis(
            frames, notes, self.title, captions, diagnostics, figures, self.plots, self.unprinted, self.origin, drawn
        )
