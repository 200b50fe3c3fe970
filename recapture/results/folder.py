"""The files that `--out` writes."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from recapture.data.trial import SelfMarking
from recapture.errors import InputError
from recapture.files import replacing
from recapture.report import tables
from recapture.results.analysis import Analysis
from recapture.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = ("fit.nc", "summary.txt", "summary.json", "summary.csv", "fitted.csv", "within.csv", "report.html")
FORMS = ("png", "svg", "pdf")
_SIGNATURE = "recapture --out"


def check_writable(folder: Path, data: Iterable[Path] = (), command: str | None = None) -> None:
    """Before the fit, so that no one waits for a result that cannot be kept. Creates nothing."""
    try:
        nearest = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"Cannot write under --out {folder}: {error.strerror}. Give a folder that you may write in."
        ) from None
    for file in (each.resolve() for each in data if each.resolve().parent == folder.resolve()):
        name = file.name.casefold()
        if name in _TABLES if command is None else re.fullmatch(rf"{command}(\.txt|\.json|-\w+\.csv)", name):
            raise InputError(f"--out {folder} would overwrite the data, {file.name}. Choose another folder.")


def write_texts(texts: dict[str, str], folder: Path) -> None:
    for name, text in texts.items():
        with replacing(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8")


def _new_figure(**look: Any) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(**look)


def _write_plot(figure: "Figure", path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130, metadata={"Software" if path.suffix == ".png" else "Creator": _SIGNATURE})


def _inert(cell: Any) -> Any:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def csv_text(table: pd.DataFrame) -> str:
    """CSV has no corner for the name of simulated counts, so it gets a column."""
    named = table.assign(source=table.columns.name) if table.columns.name else table
    return named.map(_inert).rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def write_analysis(analysis: Analysis, command: str, folder: Path) -> None:
    texts = {f"{command}.txt": f"{analysis}\n", f"{command}.json": analysis._json() + "\n"}
    for name, table in analysis.tables.items():
        texts[f"{command}-{name}.csv"] = csv_text(table)
    write_texts(texts, folder)
    for name, figure in analysis._drawn(_new_figure).items():
        _write_plot(figure, folder / f"{command}-{name}.png")


def _fit_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    from recapture.report.predictive_plots import rows_of

    result = fit._result
    if isinstance(fit.trial, SelfMarking):
        rows = pd.DataFrame(list(fit.trial.classes.items()), columns=["class", "count"])
    else:
        rows = rows_of(fit.idata)
    if "expected_catch" in fit.idata["mode"]:
        rows["expected"] = fit.idata["mode"]["expected_catch"].to_numpy()
    found = {"summary": fit.summary().reset_index(), "fitted": rows.loc[:, (rows != "").any()]}
    if "within" in fit.idata.children:
        shares = fit.idata["within"]["share"].assign_coords(
            group=list(result.groups or [""]), quantile=["low", "share", "high"]
        )
        table = shares.to_dataset("quantile").to_dataframe().reset_index()
        found["within"] = table[
            [*["group"] * bool(result.groups), "radius", "share", *["low", "high"] * bool(result.draws)]
        ]
    return {f"{name}.csv": tables.with_origin(table, result.source) for name, table in found.items()}


def write(fit: Fit, folder: Path, form: str = "png", saved: bool = True) -> None:
    from recapture.report.figures import KINDS

    if saved:
        fit.save(folder / "fit.nc")
    texts = {"summary.txt": f"{fit}\n", "summary.json": tables.as_json(fit._result) + "\n"}
    write_texts(texts | {name: csv_text(table) for name, table in _fit_tables(fit).items()}, folder)
    figures = fit._figures()
    write_texts({"report.html": fit._page(figures)}, folder)
    for kind, figure in figures.items():
        _write_plot(figure, folder / f"{kind}.{form}")
    # A plot of an earlier fit would pass for one of this. A user's own file of that name stays.
    others = [(kind, other) for kind in KINDS for other in FORMS if kind not in figures or (saved and other != form)]
    for stale in (folder / f"{kind}.{other}" for kind, other in others):
        if stale.is_file() and _SIGNATURE.encode() in stale.read_bytes():
            stale.unlink()
