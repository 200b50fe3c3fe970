"""The report: one HTML file that needs no network. The template escapes everything that it is given."""

import base64
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import xarray as xr
from markupsafe import escape
from matplotlib.figure import Figure

from recapture.catalog import model_named
from recapture.data.trial import SelfMarking, Trial
from recapture.inference import claims
from recapture.inference.result import Result, model_in_words
from recapture.names import WITHIN_TRAPS, Name
from recapture.report import checksum, findings, labels, methods, rounding, rounds, tables
from recapture.settings import Settings
from recapture.templating import Grid, render
from recapture.wording import worded

_LARGEST_SVG = 400_000  # bytes; a plot of thousands of points is lighter as pixels
_MOST_TRAPS = 100
_CHECKS = {
    "dispersion": "Scatter of the catches",
    "distance": "Fall with distance",
    "day": "Change with time",
    "spread": "Spread from day to day",
    "centre": "Centre of each day's catch",
    "traps": "Traps that stay better or worse",
    "zeros": "Number of empty catches",
    "classes": "Catch by mark",
}


def picture(figure: Figure) -> dict[str, Any]:
    for form, kind in [("svg", "svg+xml"), ("png", "png")]:
        Figure.savefig(  # with its letters as outlines, which need no font of the reader's
            figure, stream := io.BytesIO(), format=form, dpi=150, metadata={"Creator": None} if form == "svg" else {}
        )
        source = f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
        if stream.tell() <= _LARGEST_SVG:
            break
    return {"source": source, "title": figure.get_suptitle() or "Predictive checks", "inches": figure.get_figwidth()}


def _estimates(result: Result) -> Grid:
    level, rows = f"{result.level * 100:g}%", []
    for name, each in result.quantities.items():
        own, drawn = rounding.likelihood(each), rounding.posterior(each)
        error = "\N{EN DASH}" if each.se is None else rounding.significant(each.se)
        posterior = [drawn.value, drawn.span.replace("open", "infinite")] if result.draws else []
        rows.append(
            [
                labels.quantity(name),
                labels.unit(each.unit),
                *posterior,
                own.value,
                error,
                "" if each.posterior_only else own.span,
            ]
        )
    posterior = ["Posterior median", f"{level} posterior"] if result.draws else []
    return Grid(["Quantity", "Unit", *posterior, "MLE", "SE", f"{level} profile"], rows, 2)


def _influence(result: Result) -> Grid:
    rows = []
    for name, shift in result.prior_sensitivity.items():
        each = result.quantities[Name.parse(name)]
        verdict = "Much" if each.in_conflict or result.leans_on_priors(name) else "Some" if shift >= 0.25 else "Little"
        verdict = "The prior sets a limit" if each.is_open else verdict
        rows.append([labels.quantity(name), verdict, f"{shift:.1f}"])
    return Grid(["Quantity", "Influence of the priors", "Shift, in SDs"], rows, 2)


def _alternatives(found: Mapping[str, Mapping[str, float | None]], title: str, result: Result) -> Grid:
    names = [name for name in result.quantities if name in next(iter(found.values()), {})]
    rows = [
        [labels.quantity(name), labels.unit(result.quantities[name].unit)]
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
    scores = (scores if "elpd_loo" in found.models[0] else {}) | {"aic": "AIC"}
    forms = [] if found.automatic else [x for x in ("counts", "survival") if any(x in row for row in found.models)]
    rows = [
        [model_in_words(row), *(row.get(x) or "\N{EN DASH}" for x in forms), row["close"], f"{row['weight']:.0%}"]
        + ["\N{EN DASH}" if row[key] is None else f"{row[key]:,.1f}" for key in scores]
        for row in found.models
    ]
    header = ["Model", *map(str.capitalize, forms), "Close", "Weight", *scores.values()]
    yield found.captions["models"], Grid(header, rows, len(forms) + 2)
    shown = [(row, rounding.shown(row["estimate"], (row["low"], row["high"]))) for row in found.averaged]
    rows = [[labels.quantity(row["quantity"]), labels.unit(row["unit"]), each.value, each.span] for row, each in shown]
    yield found.captions["averaged"], Grid(["Quantity", "Unit", "Estimate", "Interval"], rows, 2)


def _wild(result: Result) -> Grid:
    found, rows = result.wild.density if result.wild else [], []
    keys = [name for name in ("group", "release") if found and name in found[0]]
    for row in found:
        each = claims.wild_claim(result, row["estimate"], row["low"], row["high"], row.get("group"))
        rows.append([*(row[name] for name in keys), f"{row['caught']:,}", findings.in_words(each)])
    density = f"Per {result.wild and result.wild.unit} ({result.level * 100:g}% interval)"
    return Grid([*map(str.capitalize, keys), "Caught", density], rows, len(keys))


def _mean_distances(result: Result) -> Grid:
    """Return a table of what each mean distance of the fit means, and which of them the findings give."""
    if not (model := model_named(result.model)).is_dispersal:
        return Grid([], [])
    ends = (
        "where the survivors come to rest"
        if model.of_survivors
        else "where it dies"
        if model.has_time
        else "where it ends"
    )
    lead = {claims.leading_distance(result, group).measure for group in result.groups or [None]}
    is_averaged, at_death = result.comparison is not None, any(name.at_death for name in result.quantities)
    meanings = {
        Name("mean_distance"): f"From the release point to {ends}, over all insects, those beyond the traps too.",
        Name("mean_distance", at_death=True): "To where it dies. Some die before they settle, so it is shorter.",
        Name(WITHIN_TRAPS): "Of those that end within the farthest trap. It is shorter, and rests least on the model.",
        Name(WITHIN_TRAPS, at_death=True): "The same, to where they die.",
        Name("apparent_mean_distance"): "To where it ends or is trapped. Traps cut paths short, so it is shorter.",
    }
    given = f" The findings give this{', averaged over the models' * is_averaged}."
    present = {name.base for name in result.quantities}
    rows = [
        [labels.quantity(name), text + given * (name.measure in lead and name.at_death == at_death)]
        for name, text in meanings.items()
        if name in present
    ]
    if any(name.day for name in present):
        rows.append(["Mean distance, day N", "Of those alive on that day. It grows with the days."])
    rows.append(
        ["mdt, from describe", "The field index from rings of traps. It has no model, and ends at the last ring."]
    )
    return Grid(["Which mean distance?", "Meaning"], rows, 2)


def _checks(result: Result) -> Grid:
    rows = []
    for name, share in result.checks.items():
        effects = [tables.effects_in_check(result, name)] if result.new_effects else []
        verdict = "Misfit" if name in result.checks.failed else "Passes"
        rows.append([_CHECKS[name], *effects, verdict, "< 0.001" if share < 0.001 else f"{share:.3f}"])
    head = ["Check", "Random effects", "Verdict", "p"] if result.new_effects else ["Check", "Verdict", "p"]
    return Grid(head, rows, len(head) - 1)


def _in_brief(warnings: Sequence[str]) -> list[tuple[str, str]]:
    """Return each warning's first sentence, and the whole."""
    return [(re.split(r"(?<=[^A-Z]\.)(?<!Eq\.)(?<!al\.) (?=[A-Z-])", text)[0], text) for text in worded(warnings)]


def _rendered(template: str, origin: tables.Origin | Result, **values: Any) -> str:
    return checksum.with_checksum(render(template, source=origin.source, simulated=origin.simulated, **values))


def in_a_notebook(
    title: str,
    origin: tables.Origin | Result,
    grids: Sequence[tuple[str, Grid]],
    notes: Sequence[str],
    warnings: Sequence[str],
) -> str:
    return _rendered("notebook.html", origin, title=title, grids=grids, notes=notes, warnings=warnings)


def fit_in_a_notebook(result: Result) -> str:
    title, notes = f"{result.source}: the {result.model} model", [*result.all_notes, *tables.diagnostics(result)]
    grids = [(findings.paragraph(result), _estimates(result)), ("Predictive checks", _checks(result))]
    grids = [(rounds.caption(result), rounds.grid(result)), *grids] if result.rounds else grids
    return in_a_notebook(title, result, grids, notes, result.warnings)


def of_tables(
    title: str,
    origin: tables.Origin,
    grids: Sequence[tuple[str, Grid]],
    figures: Mapping[str, Figure],
    notes: Sequence[str],
    warnings: Sequence[str],
) -> str:
    """Return the report of a command that gives tables."""
    pictures = {name: picture(each) for name, each in figures.items()}
    parts = {"title": title, "grids": grids, "pictures": pictures, "notes": notes, "warnings": _in_brief(warnings)}
    return _rendered("tables.html", origin, **parts)


def html(
    trial: Trial | SelfMarking, idata: xr.DataTree, settings: Settings, result: Result, pictures: Mapping[str, Any]
) -> str:
    text, references = methods.methods(trial, settings, result, idata.attrs["recapture_version"])
    return _rendered(
        "page.html",
        result,
        result=result,
        selection=", ".join(getattr(trial, "selection", ())),
        mean_distances=_mean_distances(result),
        has_frame="places" in idata.children,
        is_dispersal=isinstance(trial, Trial),
        opening=findings.paragraph(result),
        warnings=_in_brief([*(result.comparison.warnings if result.comparison else ()), *result.warnings]),
        pictures=pictures,
        rounds=rounds.grid(result),
        about_rounds=rounds.caption(result),
        headlines=list(findings.headlines(result)),
        comparison=list(_comparison(result)),
        wild=_wild(result),
        checks=_checks(result),
        estimates=_estimates(result),
        classical=Grid(
            ["Wileyto's other figures", "Meaning", "Value"],
            [[labels.quantity(a), c, b] for a, b, c in tables.classical_rows(result)],
            2,
        ),
        priors=Grid(
            ["Parameter", "Prior"], [[labels.quantity(name), str(prior)] for name, prior in result.priors.items()], 2
        ),
        influence=_influence(result),
        footnotes=list(tables.diagnostics(result)),
        families=_alternatives(result.count_families, "MLE by count family", result),
        day_zero=_alternatives(result.day_zero, "MLE by the treatment of day 0", result),
        releases=_releases(trial),
        traps=_traps(trial),
        methods=text,
        references=references,
        is_of_a_file=methods.is_for_the_shell(trial, settings),
        # It is escaped here so that `printable` passes it by, which would change what it does.
        command=escape(methods.command(trial, settings, result)),
    )
