"""The files of a fit or an analysis, by name. They are built in memory, before anything is written."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from recapture.data.trial import SelfMarking, for_sending
from recapture.report import tables
from recapture.results import assistant, names
from recapture.results.analysis import Analysis
from recapture.results.drawing import as_file, drawing
from recapture.results.fit import Fit
from recapture.results.spreadsheets import csv_text, workbook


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
    figures = analysis.draw(Figure)
    if command in names.WITH_PAGE:
        files[names.page_of(command)] = analysis.page(figures).encode()
    return files | {f"{command}-{name}.png": as_file(each, "png") for name, each in figures.items()}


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
    return {name: tables.with_origin(table, result) for name, table in found.items()}


def _comparison_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    comparison = fit.result.comparison
    return {
        f"compare-{name}": tables.with_origin(pd.DataFrame(getattr(comparison, name)), fit.result)
        for name in (comparison.captions if comparison else ())
    }


def of_fit(fit: Fit, form: str, saved: bool = True, comparison: Analysis | None = None) -> dict[str, bytes]:
    """`comparison` is the one in which this fit came first."""
    from matplotlib.figure import Figure

    from recapture.report.page import html

    alone = replace(fit, trial=for_sending(fit.trial))
    saving = {names.SAVED_FIT: assistant.begin(fit.idata.nbytes, alone.to_bytes)} if saved else {}
    with drawing(fit.result, fit.idata, form) as plots:
        own = fit_tables(fit)
        texts = {"summary.txt": f"{fit}\n", "summary.json": tables.as_json(fit.result) + "\n"}
        texts |= {f"{name}.csv": csv_text(table) for name, table in own.items()}
        sheets = workbook(own | _comparison_tables(fit))
    files = {name: content() for name, content in saving.items()} | {names.WORKBOOK: sheets}
    pictures = {kind: each.for_page for kind, each in plots.items()}
    texts[names.REPORT] = html(fit.trial, fit.idata, fit.settings, fit.result, pictures)
    files |= {name: text.encode() for name, text in texts.items()}
    files |= {f"{kind}.{form}": each.file for kind, each in plots.items()}
    if comparison is not None:
        files |= _texts(comparison, "compare")
        files["compare-models.png"] = files.get("models.png") or as_file(comparison.draw(Figure)["models"], "png")
    return files
