"""The findings in plain words: how far, how long, how sure, and what to beware of."""

from collections.abc import Iterator

from recapture.catalog import model_named
from recapture.errors import listed
from recapture.inference import claims
from recapture.inference.claims import Claim, claim, uses_posterior
from recapture.inference.result import Ranking, Result, Row, WildDensity, figure, model_in_words
from recapture.names import HABITAT_FACTOR, ON_OPEN_GROUND, WITHIN_TRAPS, Name, described
from recapture.report import rounding, rounds, tables
from recapture.settings import INDIVIDUALS
from recapture.warning_codes import WarningCode

_MOST_GROUPS = 4
_UNKNOWN = "not determined by these data"
_RATIOS = {"mean_distance_ratio": "mean distance", "median_distance_ratio": "median distance"}
_RATIOS |= {"life_expectancy_ratio": "life span"}
_HEADLINES = {"population": "Population", "mean_distance": "Mean distance", "r95": "95% stayed within"}
_HEADLINES |= {WITHIN_TRAPS: "Mean distance within the traps", "life_expectancy": "Life span"}
_FACTORS = {"catch_factor": "the catch", "distance_factor": "distances", "mortality_factor": "the risk of death"}
_FACTORS |= {HABITAT_FACTOR: "the rate of diffusion"}
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
_BEWARE = {
    WarningCode.NOT_CONVERGED: "the sampler did not converge",
    WarningCode.READING: "the table may not have been read as meant",
    WarningCode.MISFIT: "the model does not fit the catches well",
    WarningCode.ONE_SIDED: "some figures are bounded on one side only",
    WarningCode.COUNT_FAMILY: "the answer depends on how the scatter of the counts is modelled",
    WarningCode.BEYOND_TRAPS: "many insects may have gone beyond the farthest trap",
    WarningCode.REMOVAL: "the traps took so many that the figures are biased",
    WarningCode.FEW_RECAPTURES: "few were recaptured",
    WarningCode.FEW_LEVELS: "a covariate, or ageing, rests on few days or releases",
    WarningCode.SHAPE_LIMIT: "the data press against the end of the model",
    WarningCode.OPEN_GROUND: "open ground fits better than this outline",
    WarningCode.HABITAT_OR_TRAPS: "a habitat's effect on movement may be one on the traps",
    WarningCode.CELL_SIZE: "the answer depends on the solver's cells",
    WarningCode.DAY_ZERO: "the answer depends on the catches of the day of release",
    WarningCode.TRAP_EFFECTS: "some traps stay better than others, so the intervals are too narrow",
    WarningCode.PRIOR_CONFLICT: "the priors disagree with the data",
    WarningCode.ONE_POPULATION: "the data do not support two populations",
    WarningCode.INFINITE_MEAN: "the mean distance may be infinite",
    WarningCode.BOUNDARY: "the population may have been trapped out",
}


def in_words(found: Claim, unit: str | None = None) -> str:
    """Return a claim as "12 m (9 to 16)", as "at least 9 m", or as "not determined"."""
    unit = f" {found.unit if unit is None else unit}".replace("m/day", "m a day").replace(" %", "%").rstrip()
    shown = rounding.shown(found.value, found.limits, found.unit == "insects")
    if found.value is None:
        ends = {"at least": shown.low, "at most": shown.high}
        bounds = " and ".join(f"{side} {end}" for side, end in ends.items() if end)
        return f"{bounds}{unit}" if bounds else _UNKNOWN
    return f"{shown.value}{unit} ({_span(found)})"


def _span(found: Claim) -> str:
    span = rounding.shown(found.value, found.limits, found.unit == "insects").span.replace("open", "infinite")
    if found.by_data_alone is None:
        return span
    alone = rounding.shown(found.value, found.by_data_alone, found.unit == "insects").span
    return f"{span}; the priors matter here, and the data alone say {alone}"


def _figure(result: Result, name: Name) -> str:
    return in_words(claim(result, name))


def _of_distances(result: Result, group: str | None) -> Iterator[str]:
    mean, lead = Name("mean_distance", group), claims.leading_distance(result, group)
    who = f"Those of {result.by} {group}" if group else "The insects"
    is_fat = WarningCode.INFINITE_MEAN in result.warning_codes
    of_all = "perhaps infinite" if is_fat and claim(result, mean).high else _figure(result, mean)
    if lead != mean and any(claim(result, lead).limits):
        edge = "the search" if result.counts == INDIVIDUALS else "the traps"
        reach = "" if group or not result.farthest_trap else f", out to {figure(result.farthest_trap, 3)} m,"
        yield f"{who} that ended within {edge}{reach} went {_figure(result, lead)} on average."
        yield f"The trial cannot show how many went farther, or how far, so the mean distance of them all is {of_all}."
    elif is_fat or of_all == _UNKNOWN:
        yield f"{who} went a mean distance that is {of_all}."
    else:
        yield f"{who} went {of_all} on average."
    if is_fat:
        yield f"The median of their distances is {_figure(result, Name('median_distance', group))}."
    yield f"The radius that held 95% of them is {_figure(result, Name('r95', group))}."


def _of_drift(result: Result, group: str | None) -> Iterator[str]:
    for name in (Name(size, group) for size in ("drift_speed", "drift_distance")):
        if (size := result.quantities.get(name)) is None:
            continue
        on_a_line = result.dimension == 1
        direction = result.estimate("drift_x" if on_a_line else "drift_direction", group).mle
        if size.profile[0] is None or direction is None:
            yield "No drift was shown."
            continue
        point = _COMPASS[round(direction / 45) % 8]
        towards = f"to the {point} if x is east ({direction % 360:.0f} degrees anticlockwise from the x axis)"
        towards = f"towards {'higher' if direction > 0 else 'lower'} x" if on_a_line else towards
        they = "Until they settled, they" if model_named(result.model).of_survivors else "They"
        models = result.comparison.models if result.comparison else []
        if any((row["close"], row.get("drift")) == ("yes", "no") for row in models):
            yield f"They may have drifted {towards}, but a model without drift fits about as well."
        else:
            yield f"{they} drifted {_figure(result, name)}{_alone(result, name)}, {towards}."


def _of_wind(result: Result, group: str | None) -> Iterator[str]:
    if (name := Name("wind_drift", group)) not in result.quantities:
        return
    found, unit = claim(result, name), "m a day" if model_named(result.model).has_time else "m"
    if not (side := claims.side_of(result, name, 0.0)):
        yield f"No drift with the wind was shown: for each m/s it is {in_words(found, unit)}."
        return
    speed, way = in_words(found if side > 0 else -found, unit), "were carried downwind" if side > 0 else "went upwind"
    yield f"They {way} {'at' if 'day' in unit else 'by'} {speed} for each m/s of wind{_alone(result, name)}."


def _of_ageing(result: Result, group: str | None) -> Iterator[str]:
    if (name := Name("survival_shape", group)) in result.quantities:
        side, shape = claims.side_of(result, name, 1.0), _figure(result, name)
        change = (
            f"Their risk of death {'rose' if side > 0 else 'fell'}" if side else "No change of their risk was shown"
        )
        yield f"{change} with age: the Weibull shape is {shape}, where 1 is a constant risk."


def _of_background(result: Result, group: str | None) -> Iterator[str]:
    if (name := Name("background", group)) in result.quantities:
        found = claim(result, name)
        level = in_words(found, "a trap a day" if found.unit.endswith("day") else "a trap")
        yield f"The background catch, at any distance and not counted as theirs, is {level}{_alone(result, name)}."


def _of_covariates(result: Result) -> Iterator[str]:
    for name in [each for each in result.quantities if each.measure in _FACTORS][:_MOST_GROUPS]:
        verdict = "" if claims.side_of(result, name, 1.0) else ", so no effect is shown"
        size = f"{_figure(result, name)}{_alone(result, name)}"
        yield f"The factor of {name.label} on {_FACTORS[name.measure]} is {size}{verdict}."


def _alone(result: Result, name: Name) -> str:
    """Say of a figure that it is the best model's, if others beside it are averaged."""
    ranking = result.comparison
    is_alone = ranking and name not in ranking.averages and sum(row["weight"] >= 0.005 for row in ranking.models) > 1
    return f" under {result.model} alone" if is_alone else ""


def _of_insects(result: Result, group: str | None) -> Iterator[str]:
    yield from _of_distances(result, group)
    if (name := Name(ON_OPEN_GROUND, group)) in result.quantities:
        yield f"On open, even ground, their mean distance would be {_figure(result, name)}{_alone(result, name)}."
    if (name := Name("life_expectancy", group)) in result.quantities:
        life = claim(result, name)
        yield f"They lived {in_words(life)} on average." if any(life.limits) else f"Their life span is {_UNKNOWN}."
        if life.value and all(life.limits) and not result.has("survival_shape"):
            yield f"That is a daily survival of {in_words(claims.daily_survival(life))}."
    for sentences in (_of_ageing, _of_wind, _of_drift, _of_background):
        yield from sentences(result, group)


def _of_contrasts(result: Result) -> Iterator[str]:
    for name in result.quantities:
        if subject := _RATIOS.get(name.base):
            verdict = "so they differ" if claims.shows_a_difference(result, name) else "so no difference is shown"
            yield f"The ratio {name.label} of {subject} is {_figure(result, name)}{_alone(result, name)}, {verdict}."


def _of_wild(result: Result, wild: WildDensity) -> Iterator[str]:
    if known := [row for row in result.rounds[:-2] if row["wild_density"]]:
        last, unit = known[-1], f"wild insects a {wild.unit}"
        found = Claim(last["wild_density"], last["wild_density_low"], last["wild_density_high"])
        yield (
            f"In round {last['round']}, the latest that gives a figure, there were about {in_words(found, unit)}, if "
            "they are trapped as the marked ones are and all those counted as released flew."
        )
        return
    found = claims.wild_claim(result, wild.estimate, wild.low, wild.high)
    if not any(found.limits):
        yield f"The density of wild insects is {_UNKNOWN}."
        return
    when = "" if model_named(result.model).has_time else " over the whole trial"
    when = f" on average over the groups of {result.by}" if (wild.rounds or 1) > 1 else when
    yield (
        f"There were {'about ' * (found.value is not None)}{in_words(found, f'wild insects a {wild.unit}')}{when}"
        f"{_alone(result, Name('trap_area'))}, if they are trapped as the marked ones are and all those counted as "
        "released flew."
    )
    if wild.left_out:
        yield f"That leaves out {listed(wild.left_out)}, for want of catches."


def _of_rounds(result: Result) -> Iterator[str]:
    *each_round, typical, following = result.rounds

    def figure_of(row: Row, name: str, unit: str) -> Claim:
        return Claim(row.get(name), row.get(f"{name}_low"), row.get(f"{name}_high"), unit)

    lead = "mean_distance" if all(row["mean_distance"] for row in each_round if row["recaptured"]) else WITHIN_TRAPS
    subjects = {lead: ("the mean distance" + " within the traps" * (lead == WITHIN_TRAPS), "m")}
    subjects |= {"life_expectancy": ("the life span", "days"), "daily_survival": ("the daily survival", "")}
    for name, (subject, unit) in subjects.items():
        if typical.get(name) is not None:
            span = f"{_span(figure_of(following, name, unit))} {unit}".rstrip()
            yield (
                f"In a typical round {subject} was {in_words(figure_of(typical, name, unit))}; in the next, expect "
                f"{span}."
            )
        elif name in typical:
            yield f"Too few rounds determine {subject} to give that of a typical one."
    if lead == WITHIN_TRAPS:
        lacking = listed(row["round"] for row in each_round if row["mean_distance"] is None)
        yield f"For {lacking} the data give no estimate of the mean distance of all the insects, and at most a limit."


def _of_dispersal(result: Result) -> Iterator[str]:
    yield f"{result.caught:,} marked insects were {'found' if result.counts == INDIVIDUALS else 'recaptured'}."
    if result.rounds:
        yield from _of_rounds(result)
    elif len(result.groups) > _MOST_GROUPS:
        means = {group: claim(result, Name("mean_distance", group)) for group in result.groups}
        if known := sorted((group for group in means if means[group].value), key=lambda group: means[group].value or 0):
            ends = " to ".join(f"{in_words(means[group])} for {group}" for group in (known[0], known[-1]))
            yield f"Over {len(known)} of the {len(means)} groups of {result.by}, the mean distance runs from {ends}."
        if unknown := [group for group in means if group not in known]:
            yield f"For {listed(unknown)} the data give no estimate of the mean distance, and at most a limit."
    else:
        yield from (sentence for group in result.groups or [None] for sentence in _of_insects(result, group))
        yield from _of_contrasts(result)
    weather = ", under the trial's mean wind" * result.has("wind_drift") + ", on this ground" * result.has(
        ON_OPEN_GROUND
    )
    yield f"These are straight distances from the release point to {claims.whose_distances(result).value}{weather}."
    yield from _of_covariates(result)
    if not model_named(result.model).has_time:
        yield "This model has no time, and says nothing of how long they lived."
    for name, mles in [*result.day_zero_ranges().items()][:1]:
        low, high = (rounding.significant(each) for each in mles)
        yield (
            f"How the catches on the day of release are taken moves the MLE of {described(name)} from {low} to {high} "
            f"{result.quantities[name].unit.replace('1/', 'a ')}."
        )
    if result.wild:
        yield from _of_wild(result, result.wild)


def _of_comparison(result: Result, ranking: Ranking) -> Iterator[str]:
    if not ranking.automatic:
        close = sum(row["close"] == "yes" for row in ranking.models) - 1
        rivals = f"though the data cannot tell it from {close} more" if close else "and clearly so"
        yield f"These figures are averaged over {len(ranking.models)} models. The best was {result.model}, {rivals}."
        return
    best, *others = (model_in_words(row) for row in ranking.models if row["weight"])
    effects = f", allowing for differences by {' and '.join(result.factors())}" if result.factors() else ""
    yield f"The best of {len(ranking.models)} models was {best}{effects}."
    if others:
        yield f"The data cannot tell it from {', or '.join(others)}, so these figures allow for each."
    if model_named(result.model).of_survivors:
        yield "The plots and the table's mean_distance are of survivors, who go farther."


def paragraph(result: Result) -> str:
    if model_named(result.model).is_dispersal:
        sentences = [*_of_dispersal(result), *(_of_comparison(result, result.comparison) if result.comparison else ())]
    else:
        size = _figure(result, Name("population"))
        sentences = [f"From the marks on {result.caught:,} insects caught, the population is {size}."]
    level, has_bounds = f"{result.level * 100:g}%", WarningCode.ONE_SIDED in result.warning_codes
    kind = f"posterior intervals{', or if alone of profile-likelihood ones' * has_bounds}"
    kind = kind if uses_posterior(result) else "profile-likelihood intervals"
    sentences.append(f"Limits are those of {level} {kind}, and hold if the model does.")
    if result.warnings:
        named = [text for code, text in _BEWARE.items() if code in result.warning_codes]
        others = ["see the other warnings"] * any(code not in _BEWARE for code in result.warning_codes)
        sentences.append(f"Beware: {'; '.join(named + others)}.")
    else:
        sentences.append("No check of this fit raised a warning.")
    return " ".join(sentences)


def headlines(result: Result) -> Iterator[tuple[str, str, str]]:
    """Yield the few figures that a report opens with: what each is, its value, and its interval or its bound."""

    def tile(title: str, found: Claim) -> tuple[str, str, str]:
        if found.value is not None:
            return title, in_words(found).partition(" (")[0], _span(found)
        if not any(found.limits):
            return title, "Not determined", "by these data"
        return title, "A" + in_words(found)[1:], "the data give no estimate"

    for group in (result.groups or [None]) if len(result.groups) <= _MOST_GROUPS and not result.rounds else ():
        for measure in ("population", "mean_distance", *["r95"] * (group is None), "life_expectancy"):
            if (name := Name(measure, group)) in result.quantities:
                name = claims.leading_distance(result, group) if measure == "mean_distance" else name
                yield tile(_HEADLINES[name.measure] + f": {group}" * bool(group), claim(result, name))
    if (wild := result.wild) and not result.rounds:
        yield tile(f"Wild insects a {wild.unit}", claims.wild_claim(result, wild.estimate, wild.low, wild.high))


def findings_text(result: Result) -> str:
    """Return the end of a fit's text: any table of rounds, and the findings."""
    parts = ["\n".join(tables.aligned(each, 1)) for each in rounds.in_parts(result, 120)] if result.rounds else []
    parts = [*tables.paragraphs([rounds.caption(result)], ""), *parts] if parts else []
    return "".join(f"\n\n{each}" for each in (*parts, *tables.paragraphs([paragraph(result)], "Findings: ")))
