"""The files of a fit or an analysis, by name. They are built in memory, before anything is written."""

import io
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from recapture.data.trial import SelfMarking
from recapture.report import tables
from recapture.results import names
from recapture.results.analysis import Analysis
from recapture.results.fit import Fit
from recapture.results.spreadsheets import csv_text, workbook

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SIGNATURE = "recapture --out"


def _picture(figure: "Figure", form: str) -> bytes:
    metadata = {"Software" if form == "png" else "Creator": PLOT_SIGNATURE}
    figure.savefig(stream := io.BytesIO(), format=form, dpi=130, metadata=metadata)
    return stream.getvalue()


def _texts(analysis: Analysis, command: str) -> dict[str, bytes]:
    texts = {f"{command}.txt": f"{analysis}\n", f"{command}.json": analysis.to_json() + "\n"}
    texts |= {f"{command}-{name}.csv": csv_text(table) for name, table in analysis.tables.items()}
    return {name: text.encode() for name, text in texts.items()}


def of_analysis(
    analysis: Analysis, command: str, more_sheets: Mapping[str, pd.DataFrame] | None = None
) -> dict[str, bytes]:
    from matplotlib.figure import Figure

    files = _texts(analysis, command)
    files[names.workbook_of(command)] = workbook({**(more_sheets or {}), **analysis.tables})
    return files | {f"{command}-{name}.png": _picture(each, "png") for name, each in analysis.draw(Figure).items()}


def fit_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    from recapture.report.effects_plot import effects_of
    from recapture.report.predictive_plots import rows_of

    result = fit.result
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
        columns = ["group", "radius", "share"] if result.groups else ["radius", "share"]
        if result.draws:
            columns += ["low", "high"]
        found["within"] = shares.to_dataset("quantile").to_dataframe().reset_index()[columns]
    if "effects" in fit.idata.children:
        found["effects"] = effects_of(fit.idata)
    return {name: tables.with_origin(table, result.source) for name, table in found.items()}


def _comparison_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    comparison = fit.result.comparison
    return {
        f"compare-{name}": tables.with_origin(pd.DataFrame(comparison[name]), fit.result.source)
        for name in comparison.get("captions", ())
    }


def of_fit(fit: Fit, form: str, saved: bool = True, comparison: Analysis | None = None) -> dict[str, bytes]:
    """`comparison` is the one in which this fit came first."""
    files = {names.SAVED_FIT: fit.to_bytes()} if saved else {}
    own, figures = fit_tables(fit), fit.figures()
    texts = {"summary.txt": f"{fit}\n", "summary.json": tables.as_json(fit.result) + "\n"}
    texts |= {f"{name}.csv": csv_text(table) for name, table in own.items()}
    texts[names.REPORT] = fit.page(figures)
    files |= {name: text.encode() for name, text in texts.items()}
    files[names.WORKBOOK] = workbook(own | _comparison_tables(fit))
    files |= {f"{kind}.{form}": _picture(figure, form) for kind, figure in figures.items()}
    if comparison is not None:
        files |= _texts(comparison, "compare")
        files["compare-models.png"] = files.get("models.png") or _picture(figures["models"], "png")
    return files
