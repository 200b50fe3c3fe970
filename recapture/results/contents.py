"""The files of a fit or an analysis, by name. They are built in memory, before anything is written."""

import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from recapture.data.trial import SelfMarking, Trial, for_sending
from recapture.inference.result import Result
from recapture.progress import tracked
from recapture.report import tables
from recapture.results import names, second_process
from recapture.results.analysis import Analysis
from recapture.results.fit import Fit
from recapture.results.names import FOR_A_SCREEN, Format
from recapture.results.spreadsheets import csv_text, workbook

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SIGNATURE = "recapture --out"
_OF_THE_SECOND_PROCESS = ("distance", "within", "residuals")  # with the saved fit, about half of the work


class Drawn(NamedTuple):
    file: bytes
    for_page: dict[str, Any]


def as_file(figure: "Figure", how: Format) -> bytes:
    from recapture.report import paper

    if how.width:
        paper.at_width(figure, how.width)
    metadata = {"Software" if how.form == "png" else "Creator": PLOT_SIGNATURE}
    figure.savefig(stream := io.BytesIO(), format=how.form, dpi=how.resolution, metadata=metadata)
    return stream.getvalue()


def _draw(result: Result, idata: xr.DataTree, kinds: Iterable[str], how: Format) -> dict[str, Drawn]:
    from recapture.report import figures, page, paper

    found, plots = {}, figures.of_fit(result, idata)
    for kind, figure in tracked(
        figures.drawn({x: plots[x] for x in kinds}, result, paper.Figure).items(), "Drawing the plots"
    ):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine("none")  # or each of the two files would be laid out again
        for_page = page.picture(figure)
        found[kind] = Drawn(as_file(figure, how), for_page)
    return found


@contextmanager
def drawing(result: Result, idata: xr.DataTree, how: Format) -> Iterator[dict[str, Drawn]]:
    """Yield a mapping that holds the plots once the block has ended. Some may be drawn meanwhile."""
    from recapture.report import figures

    kinds, found = figures.suitable(result, idata), dict[str, Drawn]()
    names = [result.source, *result.groups, *result.quantities]
    # A font that is lacking earns one note, so one process draws all that may need it.
    theirs = [kind for kind in kinds if kind in _OF_THE_SECOND_PROCESS] if "".join(names).isascii() else []
    their_plots = second_process.begin(idata.nbytes, _draw, result, idata, theirs, how)
    yield found
    drawn = _draw(result, idata, [kind for kind in kinds if kind not in theirs], how) | their_plots()
    found |= {kind: drawn[kind] for kind in kinds}


def _texts(analysis: Analysis, command: str) -> dict[str, bytes]:
    texts = {f"{command}.txt": f"{analysis}\n", f"{command}.json": analysis.to_json() + "\n"}
    texts |= {f"{command}-{name}.csv": csv_text(table) for name, table in analysis.tables.items()}
    return {name: text.encode() for name, text in texts.items()}


def of_analysis(
    analysis: Analysis, command: str, how: Format = FOR_A_SCREEN, more_sheets: Mapping[str, pd.DataFrame] | None = None
) -> dict[str, bytes]:
    from recapture.report.paper import Figure

    files = _texts(analysis, command)
    files[names.workbook_of(command)] = workbook({**(more_sheets or {}), **analysis.tables})
    figures = analysis.draw(Figure)
    if (drawn := analysis.to_geojson()) is not None:
        files[f"{command}-{names.MAP}"] = drawn
    if command in names.WITH_PAGE:
        files[names.page_of(command)] = analysis.page(figures).encode()
    return files | {f"{command}-{name}.{how.form}": as_file(each, how) for name, each in figures.items()}


def fit_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    from recapture.report.effects_plot import effects_of
    from recapture.report.predictive_plots import rows_of

    result = fit.result
    if isinstance(fit.trial, SelfMarking):
        rows = pd.DataFrame(list(fit.trial.classes.items()), columns=["class", "count"])
    else:
        rows = rows_of(fit.idata)
    if "places" in fit.idata.children and "lat" in fit.idata["places"]:
        rows = rows.assign(**{name: fit.idata["places"][name].to_numpy() for name in ("lat", "lon")})
    if "expected_catch" in fit.idata["mode"]:
        rows["expected"] = fit.idata["mode"]["expected_catch"].to_numpy()
    found = {"rounds": pd.DataFrame(result.rounds)} if result.rounds else {}
    found |= {"summary": fit.summary().reset_index(), "fitted": rows.loc[:, (rows != "").any()]}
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


def of_fit(fit: Fit, how: Format, saved: bool = True, comparison: Analysis | None = None) -> dict[str, bytes]:
    """`comparison` is the one in which this fit came first."""
    from recapture.report import geojson, paper
    from recapture.report.page import html

    alone = replace(fit, trial=for_sending(fit.trial))
    saving = {names.SAVED_FIT: second_process.begin(fit.idata.nbytes, alone.to_bytes)} if saved else {}
    with drawing(fit.result, fit.idata, how) as plots:
        own = fit_tables(fit)
        texts = {"summary.txt": f"{fit}\n", "summary.json": tables.as_json(fit.result) + "\n"}
        texts |= {f"{name}.csv": csv_text(table) for name, table in own.items()}
        sheets = workbook(own | _comparison_tables(fit))
    files = {name: content() for name, content in saving.items()} | {names.WORKBOOK: sheets}
    pictures = {kind: each.for_page for kind, each in plots.items()}
    texts[names.REPORT] = html(fit.trial, fit.idata, fit.settings, fit.result, pictures)
    files |= {name: text.encode() for name, text in texts.items()}
    files |= {f"{kind}.{how.form}": each.file for kind, each in plots.items()}
    if isinstance(fit.trial, Trial) and (frame := fit.trial.frame) and frame.is_in_degrees and "x" in fit.trial.catches:
        files[names.MAP] = geojson.as_bytes(geojson.of_fit(fit.trial, fit.idata), frame, fit.result.simulated)
    if comparison is not None:
        files |= _texts(comparison, "compare")
        files["compare-models.png"] = files.get("models.png") or as_file(
            comparison.draw(paper.Figure)["models"], how._replace(form="png")
        )
    return files
