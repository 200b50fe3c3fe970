"""A result as a DataFrame, as JSON and as text."""

import json
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from recapture.errors import printable
from recapture.inference.result import Interval, Result, figure
from recapture.settings import INDIVIDUALS
from recapture.wording import worded

_WIDTH = 100
_WORDED = ("notes", "warnings", "guesses", "comparison")
_MEANINGS = {
    "closed_form": "Eq. 8",
    "closed_form_unbiased": "Eq. 9",
    "jackknife": "the MLE less its bias",
    "jackknife_bias": "Eq. 5",
    "two_se_interval": "Eq. 6, about the MLE",
    "two_se_interval_jackknife": "Eq. 6, about the jackknife",
    "chi_square": "goodness of fit, on 2 degrees of freedom",
    "chi_square_p": "below 0.01 is a misfit",
}


class Origin(NamedTuple):
    """The data that a table or a plot was made from."""

    source: str = ""
    simulated: bool = False


def frame(result: Result) -> pd.DataFrame:
    """An open end of a profile interval is NaN here, and so is an MLE at the edge of the search."""
    rows = {
        name: {
            "unit": each.unit,
            "median": each.median,
            "interval_low": each.interval[0],
            "interval_high": each.interval[1],
            "mle": each.best,
            "se": each.se,
            "se_scaled": each.se_scaled,
            "profile_low": each.profile[0],
            "profile_high": each.profile[1],
            "at_limit": each.at_limit or "",
            "r_hat": each.r_hat,
            "ess": each.ess,
            "least_squares": each.least_squares,
        }
        for name, each in result.quantities.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")
    table = table.astype({column: float for column in table if column not in ("unit", "at_limit")})
    return with_origin(table, result)


def with_origin(table: pd.DataFrame, origin: Origin | Result) -> pd.DataFrame:
    """A table made from simulated counts says so in its corner."""
    return table.rename_axis(columns=origin.source) if origin.simulated else table


def as_json(result: Result) -> str:
    record = result.to_dict()
    return json.dumps(record | worded({key: record[key] for key in _WORDED}), indent=2, allow_nan=False)


def _number(value: float | None, digits: int = 4, missing: str = "-") -> str:
    return missing if value is None else figure(value, digits)


def _span(interval: Interval, missing: str = "open") -> str:
    low, high = (missing if end is None else figure(end) for end in interval)
    return f"{low} to {high}"


def aligned(rows: Sequence[Sequence[str]], left: int) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(w) if i < left else cell.rjust(w) for i, (cell, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def _estimates(result: Result) -> list[str]:
    level, each_of = f"{result.level * 100:g}%", result.quantities.values()
    columns = {("", "quantity"): list(map(printable, result.quantities)), ("", "unit"): [each.unit for each in each_of]}
    if result.draws:
        columns["posterior", "median"] = [_number(each.median, missing="infinite") for each in each_of]
        columns["posterior", f"{level} interval"] = [_span(each.interval, "infinite") for each in each_of]
    columns["", "MLE"] = ["open" if each.runs_off else _number(each.mle) for each in each_of]
    columns["", "SE"] = [_number(each.se, 3) for each in each_of]
    if result.pearson_phi is not None:
        columns["SE scaled", "by phi"] = [_number(each.se_scaled, 3) for each in each_of]
    columns["profile", f"{level} interval"] = ["-" if each.posterior_only else _span(each.profile) for each in each_of]
    if any(each.least_squares is not None for each in each_of):
        columns["least", "squares"] = [_number(each.least_squares) for each in each_of]
    return aligned(list(zip(*([*header, *cells] for header, cells in columns.items()), strict=True)), left=2)


def paragraphs(texts: Iterable[str], first: str = "- ") -> list[str]:
    return [
        textwrap.fill(
            printable(worded(text)), _WIDTH, initial_indent=first, subsequent_indent="  ", break_on_hyphens=False
        )
        for text in texts
    ]


def classical_rows(result: Result) -> list[tuple[str, str, str]]:
    return [
        (name, _span(value) if isinstance(value, tuple) else _number(value), _MEANINGS[name])
        for name, value in result.classical.items()
    ]


def _classical(result: Result) -> list[str]:
    rows = [(f"  {name}", *rest) for name, *rest in classical_rows(result)]
    return ["", "Wileyto's other figures", *aligned(rows, left=3)] if rows else []


def effects_in_check(result: Result, aspect: str) -> str:
    new = result.new_effects[aspect]
    return f"new ones of {' and '.join(new)}" if new else "as fitted"


def _footnotes(result: Result) -> Iterable[str]:
    each_of = [each for each in result.quantities.values() if not each.posterior_only]
    if any(None in each.profile for each in each_of):
        yield "open: the data set no limit on that side."
    if any(each.runs_off for each in each_of):
        yield "An MLE of open: the likelihood keeps rising to one side, so only the profile interval says anything."
    if any(each.mle is None for each in each_of):
        yield "An MLE of -: the data favour no single finite value."
    yield from diagnostics(result)
    if result.new_effects:
        said = "; ".join(f"{aspect}: {effects_in_check(result, aspect)}" for aspect in result.new_effects)
        yield f"The random effects in each check are, for {said}."
    checks = ", ".join(f"{aspect} {share:.3f}" for aspect, share in result.checks.items())
    yield f"Predictive p-values (below 0.01 is a misfit): {checks}."


def diagnostics(result: Result) -> Iterable[str]:
    each_of = [each for each in result.quantities.values() if not each.posterior_only]
    yield f"Maximum log likelihood: {result.log_likelihood:.3f}."
    if result.pearson_phi is not None:
        yield f"Pearson's phi: {figure(result.pearson_phi, 3)}. Poisson counts have 1; the profile intervals assume it."
    if result.draws:
        r_hats = [each.r_hat for each in each_of if each.r_hat is not None]
        sizes = [each.ess for each in each_of if each.ess is not None]
        mixing = (
            f" In the table, R-hat at most {max(r_hats):.3f}, bulk ESS at least {min(sizes):,.0f};"
            if r_hats and sizes
            else ""
        )
        run = f"{result.chains} x {result.draws:,} draws, seed {result.seed}"
        yield f"Sampling: {run}.{mixing} {result.divergences} divergences."


def text(result: Result) -> str:
    removal = "" if result.removal == "none" else f" and {result.removal} removal"
    data = f" with {result.counts} counts{removal}. {result.caught:,} caught in {result.observations:,} observations"
    if result.counts == INDIVIDUALS:
        data = f". The distances of {result.caught:,} insects"
    lines = [
        f"{printable(result.source)}: {result.model} model{data}.",
        "",
        *paragraphs(result.all_notes),
    ]
    if result.priors:
        lines += [
            "",
            "Priors",
            *aligned([(f"  {name}", str(prior)) for name, prior in result.priors.items()], left=2),
        ]
    return "\n".join([*lines, "", *_estimates(result), *_classical(result), "", *paragraphs(_footnotes(result))])


def warnings_text(warnings: Iterable[str]) -> str:
    return "".join(f"\n\n{paragraph}" for paragraph in paragraphs(warnings, "Warning: "))
