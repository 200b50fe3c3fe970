"""Recompute every published figure of the five papers, and write the comparison to README.md in this folder.

    python validation/compare.py

It takes a few minutes. `recapture validate` prints the same rows, and those of two more sources.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import recapture as rc

Row = dict[str, Any]
PAGE = Path(__file__).with_name("README.md")
PAPERS = {  # the title, and the table of its model's intervals
    "yamamura2003": ("Yamamura et al. 2003", "k0"),
    "yamamura2002": ("Yamamura 2002", "gamma"),
    "cronin2000": ("Cronin et al. 2000", "two_population"),
    "plant1991": ("Plant & Cunningham 1991", "settling"),
    "wileyto1994": ("Wileyto 1994", "population"),
}
OPENING = """# Our figures beside the published ones

[`compare.py`](compare.py) writes this page. Only Plant & Cunningham print raw counts, and only for three days of eight.
So each row says what [kind of evidence](../docs/validation.md#published-figures) it is. A figure **agrees** if it
matches to the printed digits, or for a simulation within three standard errors. One that **differs** has a stated
cause, and matches a computation made apart from the package. A difference is ours less the published figure, in percent
of that. `recovery` rows are fits of simulated counts: they test our code, reproduce nothing, and are not counted here.
"""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    for cells in [header, ["---"] * len(header), *rows]:
        yield f"| {' | '.join(map(str, cells))} |"
    yield ""


def number(value: float | None, absent: str = "") -> str:
    return absent if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def span(row: Row, low: str, high: str, absent: str = "open") -> str:
    return "" if row[low] is row[high] is None else f"{number(row[low], absent)} to {number(row[high], absent)}"


def percent(value: float, sign: str = "") -> str:
    return f"{round(value, 1) + 0.0:{sign}.1f}%"


def status(row: Row) -> str:
    is_recovered = (row["evidence"], row["status"]) == ("recovery", "agrees")
    return "recovered" if is_recovered else row["status"] + f": {row['cause']}" * bool(row["cause"])


def summary(checks: list[Row]) -> Iterator[str]:
    rows = []
    for paper, (title, _) in PAPERS.items():
        own = [row for row in checks if row["paper"] == paper and row["evidence"] != "recovery"]
        counts = [sum(row["status"] == kind for row in own) for kind in ("agrees", "differs", "fails", "unavailable")]
        sizes = sorted(abs(row["percent_difference"]) for row in own if row["status"] == "differs")
        within = [sum(size <= most for size in sizes) for most in (5, 15)]
        rows.append([title, *counts[:2], *(within if sizes else ["", ""]), *counts[2:]])
    header = ["Paper", "Agree", "Differ", "Of those, by up to 5%", "By up to 15%", "Fail", "Need unpublished counts"]
    yield from table(header, rows)


def section(paper: str, tables: dict[str, list[Row]]) -> Iterator[str]:
    title, model = PAPERS[paper]
    checks = [row for row in tables["checks"] if row["paper"] == paper]
    yield f"## {title}\n"
    if causes := [row for row in tables["differences"] if row["paper"] == paper]:
        yield from table(
            ["Cause", "Figures", "Median gap", "Largest gap", "Published one inside our 95% interval"],
            (
                [
                    x["cause"],
                    x["figures"],
                    percent(x["median_percent"]),
                    percent(x["largest_percent"]),
                    x["published_inside"],
                ]
                for x in causes
            ),
        )
        yield from (f"- **{row['cause']}.** {row['reason']}" for row in causes)
        yield ""
    computed = [row for row in checks if row["ours"] is not None]
    intervals = ["Our 95% interval"] * any(row["published_inside"] for row in computed)
    yield from table(
        ["Figure", "Evidence", "Published", "Ours", "Difference", *intervals, "Status"],
        (
            [
                *(row["figure"], row["evidence"], number(row["published"]), number(row["ours"])),
                percent(row["percent_difference"], "+") if row["published"] else "",
                *[span(row, "low", "high")] * bool(intervals),
                status(row),
            ]
            for row in computed
        ),
    )
    yield f"Not computed: {'; '.join(row['figure'] for row in checks if row['ours'] is None)}.\n"
    whose = "the real medfly counts" if paper == "plant1991" else "**simulated** counts on the paper's design"
    yield f"The model's three 95% intervals, on {whose}. Lengths are in metres.\n"
    kinds = ("wald", "profile", "posterior")
    yield from table(
        ["Quantity", "MLE", "From the Hessian", "Profile", "Posterior"],
        (
            [f"`{row['quantity']}`", number(row["mle"]), *(span(row, f"{x}_low", f"{x}_high") for x in kinds)]
            for row in tables[f"intervals_{model}"]
        ),
    )


def page(found: dict[str, Any]) -> str:
    """Return the page, from what `recapture validate --json` prints."""
    tables = found["tables"]
    return "\n".join([OPENING, *summary(tables["checks"]), *(line for x in PAPERS for line in section(x, tables))])


if __name__ == "__main__":
    result = rc.validate(PAPERS).to_dict()
    PAGE.write_text(page(result), encoding="utf-8")
    print(f"Wrote {PAGE}: {result['totals']}")
    sys.exit(1 if result["totals"]["fails"] else 0)
