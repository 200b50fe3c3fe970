"""`validate`: every published figure that can be recomputed, beside ours."""

import logging
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from statistics import median
from typing import Any

from recapture.errors import FitWarning, InputError, as_tuple, one_of
from recapture.inference.result import Row
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.validation.papers import intervals
from recapture.validation.papers.checks import Found, judged
from recapture.validation.published import published
from recapture.warning_codes import WarningCode
from recapture.wording import worded
from recapture.workers import Workers

log = logging.getLogger(__name__)

PAPERS = ("plant1991", "cronin2000", "wileyto1994", "yamamura2003", "yamamura2002", "borer", "rings")  # slowest first
_EVIDENCE = {
    "exact": "It follows from other published numbers through our code.",
    "refit": "We fit the real counts. low and high are our 95% interval, which takes the counts to be Poisson.",
    "prediction": "We predict, at the MLE, a figure of a day whose counts no fit here has seen.",
    "design": "We rebuild the design, and compare something that we did not put in.",
    "simulation": "We repeat a published simulation study.",
    "recovery": "We fit counts simulated with this value. That tests our code, and reproduces nothing.",
    "unavailable": "It needs counts that were not published.",
}


def _field_folder(given: str | os.PathLike[str] | None) -> Path | None:
    if not (named := given or os.environ.get("RECAPTURE_FIELD_DATA")):
        return None
    if not (folder := Path(named).expanduser().resolve()).is_dir():
        raise InputError(f"{'`field`' if given else 'RECAPTURE_FIELD_DATA'} is {named}, and there is no such folder.")
    return folder


def _one_paper(paper: str, field: Path | None) -> tuple[list[Row], dict[str, Any] | None]:
    """Return a paper's checks, and the intervals of its model. An error fails the checks that were still to come."""
    figures, module = published(paper), import_module(f"recapture.validation.papers.{paper}")
    checks, causes = figures["checks"], figures.get("causes", {})
    found, trouble, table, given = dict[str, Found](), None, None, list[Any]()
    file = field / figures["file"] if field and "file" in figures else None
    if "file" in figures and not (file and file.is_file()):
        absent = {"cause": "absent", "evidence": "unavailable"}
        return [judged(check | absent, None, causes, None) | {"evidence": check["evidence"]} for check in checks], None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the example's are listed, and the rest concern made-up counts
        try:
            if "example" in figures:
                given = [fit := intervals.fitted(**figures["example"])]
                rows = list(intervals.side_by_side(fit, figures["compared"]))
                table = {key: fit.to_dict()[key] for key in ("model", "source", "warning_codes")} | {"rows": rows}
            elif file:
                given = [file]
            for each in module.findings(figures, *given):
                found[each.key] = each
        except (ValueError, ArithmeticError, LookupError) as error:
            trouble = f"The computation stopped: {error}"
    return [judged(check, found.get(check.get("key")), causes, trouble) for check in checks], table


def _sizes_of_differences(rows: list[Row]) -> Iterator[Row]:
    """Yield a row for each cause: how many figures differ by it, and by how much."""
    differing = [row for row in rows if row["status"] == "differs"]
    for cause in dict.fromkeys(row["cause"] for row in differing):
        own = [row for row in differing if row["cause"] == cause]
        sizes = [abs(row["percent_difference"]) for row in own]
        inside = [row["published_inside"] == "yes" for row in own if row["published_inside"]]
        yield {
            "cause": cause,
            "figures": len(own),
            "median_percent": median(sizes),
            "largest_percent": max(sizes),
            "published_inside": f"{sum(inside)} of {len(inside)}" if inside else "",
            "reason": own[0]["reason"],
        }


def _report(paper: str, rows: list[Row], table: dict[str, Any] | None, analysis: AnalysisBuilder) -> None:
    caption = (
        "Published figures and ours. With a reference value, computed apart from the package, ours must match that"
    )
    analysis.add("checks", caption, *({"paper": paper} | worded(row) for row in rows))
    caption = "How far ours are from the published figures that differ, in percent of those, by cause"
    analysis.add("differences", caption, *({"paper": paper} | row for row in _sizes_of_differences(rows)))
    for row in rows:
        if row["status"] == "fails":
            analysis.warn(
                WarningCode.FAILS, f"{paper}, {row['figure']}. {row['reason']} Do not rely on this installation."
            )
        elif row["reason"]:
            analysis.note(f"{paper}, cause {row['cause']}: {row['reason']}")
    if table:
        warned = ", ".join(table["warning_codes"]) or "none"
        caption = f"95% intervals of {table['model']} on {table['source']}. The fit's warnings: {warned}"
        analysis.add(f"intervals_{table['model'].replace('-', '_')}", caption, *table["rows"])


def validate(
    papers: str | Iterable[str] = (), *, field: str | os.PathLike[str] | None = None, jobs: int | None = None
) -> Analysis:
    """Recompute the published figures, and set three kinds of interval side by side for each paper's model.

    Parameters
    ----------
    papers : list of str
        Any of plant1991, cronin2000, wileyto1994, yamamura2003, yamamura2002, borer and rings. The default is all.
    field : path, optional
        The folder that holds euwallacea/trap_totals.csv, for borer. The default is RECAPTURE_FIELD_DATA.
    jobs : int, optional
        Processes to use. The default is one for each core.

    Returns
    -------
    Analysis
        Its table `checks` has a row for each published figure, and `differences` the sizes of those that differ.

    Examples
    --------
    >>> "checks" in rc.validate("rings").tables
    True
    """
    names = list(dict.fromkeys(one_of(name, PAPERS, "The paper") for name in as_tuple(papers) or PAPERS))
    folder, workers, found = _field_folder(field), Workers.from_options(jobs), {}
    analysis = AnalysisBuilder("", unprinted={"reason"})
    log.info("Checking %s.", ", ".join(names))
    for index, outcome in workers.results(_one_paper, [(name, folder) for name in names]):
        log.info("Checked %s.", names[index])
        found[names[index]] = outcome
    for paper in names:
        rows, table = found[paper]
        _report(paper, rows, table, analysis)
    checks = analysis.rows["checks"]
    kinds = [f"Evidence {kind}: {text}" for kind, text in _EVIDENCE.items() if kind in {c["evidence"] for c in checks}]
    named = {
        cause
        for name, rows in analysis.rows.items()
        if name not in ("checks", "differences")
        for row in rows
        for cause in row["cause"].split(", ")
    }
    analysis.notes = [
        *kinds,
        *analysis.notes,
        *(f"Intervals, cause {k}: {v}" for k, v in intervals.CAUSES.items() if k in named),
    ]
    tally = Counter(check["status"] for check in checks)
    totals = {status: tally[status] for status in ("agrees", "differs", "unavailable", "fails")}
    analysis.title = f"{len(checks)} published figures. " + ", ".join(
        f"{key}: {count}" for key, count in totals.items()
    )
    analysis.figures.update(checks=checks, totals=totals)
    return analysis.finished()
