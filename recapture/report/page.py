"""The report: one HTML file that needs no network. The template escapes everything that it is given."""

import base64
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import jinja2
import xarray as xr
from markupsafe import escape
from matplotlib.figure import Figure

from recapture.data.trial import SelfMarking, Trial, is_simulated
from recapture.errors import printable
from recapture.inference.result import MISFIT, Result
from recapture.models.building.names import base_of, label_of
from recapture.models.building.settings import Settings
from recapture.report import checksum, methods, opening, rounding, tables

_LARGEST_SVG = 400_000  # bytes; a plot of thousands of points is lighter as pixels
_MOST_TRAPS = 100
_NAMES = {
    "mean_distance": "Mean distance",
    "mean_distance_within_traps": "Mean distance within the traps",
    "r95_at_death": "Radius holding 95%, at death",
    "random_sd": "SD of the random effects",
    "median_distance": "Median distance",
    "mean_distance_ratio": "Ratio of mean distances",
    "r95_ratio": "Ratio of 95% radii",
    "r95_difference": "Difference of 95% radii",
    "mean_distance_difference": "Difference of mean distances",
    "lambda_d": "Rate of stopping over diffusion, \N{GREEK SMALL LETTER LAMDA}/D",
    "delta_d": "Rate of removal over diffusion, \N{GREEK SMALL LETTER DELTA}/D",
    "negbin_shape": "Shape of the negative binomial",
}
_CHECKS = {
    "dispersion": "Scatter of the catches",
    "distance": "Fall with distance",
    "day": "Change with time",
    "spread": "Spread from day to day",
    "traps": "Traps that stay better or worse",
    "zeros": "Number of empty catches",
    "classes": "Catch by mark",
}


class Grid(NamedTuple):
    """A table whose first `left` columns are text."""

    head: list[str]
    rows: list[list[Any]]
    left: int = 1


def picture(figure: Figure) -> dict[str, Any]:
    for form, kind in [("svg", "svg+xml"), ("png", "png")]:
        figure.savefig(
            stream := io.BytesIO(), format=form, dpi=150, metadata={"Creator": None} if form == "svg" else {}
        )
        source = f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
        if stream.tell() <= _LARGEST_SVG:
            break
    return {"source": source, "title": figure.get_suptitle() or "Predictive checks", "inches": figure.get_figwidth()}


def _name(quantity: str) -> str:
    base, label = base_of(quantity), label_of(quantity)
    words = _NAMES.get(base) or re.sub(r"^r([\d.]+)", r"radius holding \1%", base).replace("_day_", ", day ")
    words = words[0].upper() + words[1:].replace("_", " ")
    return words if label is None else f"{words}: {label}"


def _unit(unit: str) -> str:
    return unit.replace("^2", "²").replace("1/", "per ")


def _estimates(result: Result) -> Grid:
    level, rows = f"{result.level * 100:g}%", []
    for name, each in result.quantities.items():
        own, drawn = rounding.likelihood(each), rounding.posterior(each)
        error = "\N{EN DASH}" if each.se is None else rounding.significant(each.se)
        posterior = [drawn.value, drawn.span.replace("open", "infinite")] if result.draws else []
        rows.append(
            [_name(name), _unit(each.unit), *posterior, own.value, error, "" if each.posterior_only else own.span]
        )
    posterior = ["Posterior median", f"{level} posterior"] if result.draws else []
    return Grid(["Quantity", "Unit", *posterior, "MLE", "SE", f"{level} profile"], rows, 2)


def _influence(result: Result) -> Grid:
    rows = []
    for name, shift in result.prior_sensitivity.items():
        each = result.quantities[name]
        verdict = "Much" if each.in_conflict or result.leans_on_priors(name) else "Some" if shift >= 0.25 else "Little"
        verdict = "The prior sets a limit" if None in each.profile and not each.posterior_only else verdict
        rows.append([_name(name), verdict, f"{shift:.1f}"])
    return Grid(["Quantity", "Influence of the priors", "Shift, in SDs"], rows, 2)


def _alternatives(found: Mapping[str, Mapping[str, float | None]], title: str, result: Result) -> Grid:
    names = [name for name in next(iter(found.values()), {}) if name in result.quantities]
    rows = [
        [_name(name), _unit(result.quantities[name].unit)]
        + [rounding.significant(value, 3) if (value := each.get(name)) else "open" for each in found.values()]
        for name in names
    ]
    return Grid([title, "Unit", *found], rows if len(found) > 1 else [], 2)


def _traps(trial: Trial | SelfMarking) -> Grid:
    if isinstance(trial, SelfMarking):
        return Grid(["Class", "Caught"], [[name, f"{count:,}"] for name, count in trial.classes.items()])
    named = trial.catches[trial.catches["trap"] != ""].groupby("trap", sort=False)
    totals = named.agg(distance=("distance", "median"), times=("count", "size"), caught=("count", "sum"))
    totals = totals.sort_values("distance", kind="stable")
    rows = [
        [name, rounding.significant(distance, 3), f"{times:,}", f"{caught:,}"]
        for name, distance, times, caught in totals.itertuples()
    ]
    return Grid(["Trap", "Distance (m)", "Catches", "Caught"], rows if len(rows) <= _MOST_TRAPS else [])


def _releases(trial: Trial | SelfMarking) -> Grid:
    caught = trial.catches.groupby("release", sort=False)["count"].sum() if isinstance(trial, Trial) else {}
    released = getattr(trial, "released", None) or {}
    rows = [[name, f"{released[name]:,}" if released else "not known", f"{count:,}"] for name, count in caught.items()]
    return Grid(["Release", "Released", "Caught"], rows if len(rows) > 1 else [])


def _comparison(result: Result) -> Iterator[tuple[str, Grid]]:
    if not (found := result.comparison):
        return
    scores = {"elpd_loo": "elpd", "se": "SE", "elpd_diff": "Behind", "diff_se": "SE of that", "pareto_k": "Pareto k"}
    scores = (scores if "elpd_loo" in found["models"][0] else {}) | {"aic": "AIC"}
    form = "drift" if found.get("automatic") else "counts"
    rows = [
        [row["model"], row[form], row["close"], f"{row['weight']:.0%}"]
        + ["\N{EN DASH}" if row[key] is None else f"{row[key]:,.1f}" for key in scores]
        for row in found["models"]
    ]
    yield found["captions"]["models"], Grid(["Model", form.capitalize(), "Close", "Weight", *scores.values()], rows, 3)
    shown = [(row, rounding.shown(row["estimate"], (row["low"], row["high"]))) for row in found["averaged"]]
    rows = [[_name(row["quantity"]), _unit(row["unit"]), each.value, each.span] for row, each in shown]
    yield found["captions"]["averaged"], Grid(["Quantity", "Unit", "Estimate", "Interval"], rows, 2)


def _wild(result: Result) -> Grid:
    found = result.wild.get("density", [])
    labels, rows = [name for name in ("group", "release") if found and name in found[0]], []
    for row in (row for row in found if row["estimate"] is not None):
        each = rounding.shown(row["estimate"], (row["low"], row["high"]))
        rows.append([*(row[name] for name in labels), f"{row['caught']:,}", each.value, each.span])
    head = [
        *map(str.capitalize, labels),
        "Caught",
        f"Per {result.wild.get('unit')}",
        f"{result.level * 100:g}% interval",
    ]
    return Grid(head, rows, len(labels))


def _checks(result: Result) -> Grid:
    rows = []
    for name, share in result.checks.items():
        effects = [tables.effects_in_check(result, name)] if result.new_effects else []
        verdict = "Misfit" if share < MISFIT else "Passes"
        rows.append([_CHECKS[name], *effects, verdict, "< 0.001" if share < 0.001 else f"{share:.3f}"])
    head = ["Check", "Random effects", "Verdict", "p"] if result.new_effects else ["Check", "Verdict", "p"]
    return Grid(head, rows, len(head) - 1)


def _selection(trial: Trial | SelfMarking) -> str:
    """Return the conditions of --where, which say whom the figures are of."""
    words = trial.arguments if isinstance(trial, Trial) else ()
    return ", ".join(condition for flag, condition in pairwise(words) if flag == "--where")


def _in_brief(warnings: Sequence[str]) -> list[tuple[str, str]]:
    """Return each one's first sentence, and the whole."""
    return [(re.split(r"(?<=[^A-Z]\.)(?<!Eq\.)(?<!al\.) (?=[A-Z-])", text)[0], text) for text in warnings]


def _rendered(template: str, source: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("recapture.report", "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return checksum.with_checksum(
        pages.get_template(template).render(source=source, simulated=is_simulated(source), **values)
    )


def of_tables(
    title: str,
    source: str,
    grids: Sequence[tuple[str, Grid]],
    figures: Mapping[str, Figure],
    notes: Sequence[str],
    warnings: Sequence[str],
) -> str:
    """Return the report of a command that gives tables."""
    pictures = {name: picture(each) for name, each in figures.items()}
    parts = {"title": title, "grids": grids, "pictures": pictures, "notes": notes, "warnings": _in_brief(warnings)}
    return _rendered("tables.html", source, **parts)


def html(
    trial: Trial | SelfMarking, idata: xr.DataTree, settings: Settings, result: Result, pictures: Mapping[str, Any]
) -> str:
    text, references = methods.methods(trial, settings, result, idata.attrs["recapture_version"])
    return _rendered(
        "page.html",
        result=result,
        source=result.source,
        selection=_selection(trial),
        has_frame="places" in idata.children,
        is_dispersal=isinstance(trial, Trial),
        opening=opening.paragraph(result),
        warnings=_in_brief([*result.comparison.get("warnings", ()), *result.warnings]),
        pictures=pictures,
        headlines=list(opening.headlines(result)),
        comparison=list(_comparison(result)),
        wild=_wild(result),
        checks=_checks(result),
        estimates=_estimates(result),
        classical=Grid(
            ["Wileyto's other figures", "Meaning", "Value"],
            [[_name(a), c, b] for a, b, c in tables.classical_rows(result)],
            2,
        ),
        priors=Grid(["Parameter", "Prior"], [[_name(name), prior] for name, prior in result.priors.items()], 2),
        influence=_influence(result),
        footnotes=list(tables.diagnostics(result)),
        families=_alternatives(result.count_families, "MLE by count family", result),
        day_zero=_alternatives(result.day_zero, "MLE by --day-zero", result),
        releases=_releases(trial),
        traps=_traps(trial),
        methods=text,
        references=references,
        # It is escaped here so that `printable` passes it by, which would change what it does.
        command=escape(methods.command(trial, settings, result)),
    )
