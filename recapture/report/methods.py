"""A report's methods paragraph, its references, and the command that repeats it."""

import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from datetime import timedelta

from recapture.catalog import AGEING, AUTO, USER
from recapture.data.factors import DAY, RELEASE
from recapture.data.trial import COVARIATES, SelfMarking, Trial
from recapture.errors import listed
from recapture.inference.result import SPREAD, Ranking, Result, model_in_words
from recapture.options import OPTIONS
from recapture.settings import INDIVIDUALS, Settings
from recapture.wording import flag_of

_PLAIN_ON_WINDOWS = re.compile(r"--[a-z-]+|\w[\w./=+-]*", re.ASCII)
_SPECIAL_IN_POWERSHELL = re.compile('[$`"\u201c-\u201e]')  # between double quotes
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_REFERENCES = {
    "Abril-Pla et al. 2023": "Abril-Pla et al. (2023). PyMC: a modern, and comprehensive probabilistic programming "
    "framework in Python. PeerJ Computer Science 9:e1516.",
    "Burnham & Anderson 2002": "Burnham & Anderson (2002). Model Selection and Multimodel Inference, 2nd edition. "
    "Springer, New York.",
    "Cronin et al. 2000": "Cronin, Reeve, Wilkens & Turchin (2000). The pattern and range of movement of a checkered "
    "beetle predator relative to its bark beetle prey. Oikos 90:127-138.",
    "Higgins et al. 2009": "Higgins, Thompson & Spiegelhalter (2009). A re-evaluation of random-effects meta-analysis. "
    "Journal of the Royal Statistical Society A 172:137-159.",
    "Hoffman & Gelman 2014": "Hoffman & Gelman (2014). The No-U-Turn Sampler: adaptively setting path lengths in "
    "Hamiltonian Monte Carlo. Journal of Machine Learning Research.",
    "Morris et al. 1991": "Morris, Larson & Lounibos (1991). Measuring mosquito dispersal for control programs. "
    "Journal of the American Mosquito Control Association 7:608-615.",
    "Plant & Cunningham 1991": "Plant & Cunningham (1991). Analyses of the dispersal of sterile Mediterranean fruit "
    "flies (Diptera: Tephritidae) released from a point source. Environmental Entomology 20:1493-1503.",
    "Turchin 1998": "Turchin (1998). Quantitative Analysis of Movement. Sinauer, Sunderland.",
    "Vehtari et al. 2017": "Vehtari, Gelman & Gabry (2017). Practical Bayesian model evaluation using leave-one-out "
    "cross-validation and WAIC. Statistics and Computing 27:1413-1432.",
    "Wileyto 1994": "Wileyto (1994). Markov-recapture population estimates. Conference on Applied Statistics in "
    "Agriculture. doi:10.4148/2475-7772.1355.",
    "Yamamura 2002": "Yamamura (2002). Dispersal distance of heterogeneous populations. Population Ecology 44:93-101.",
    "Yamamura et al. 2003": "Yamamura, Kishita, Arakaki, Kawamura & Sadoyama (2003). Estimation of dispersal distance "
    "by mark-recapture experiments using traps: correction of bias caused by the artificial removal by traps. "
    "Population Ecology.",
    "Yao et al. 2018": "Yao, Vehtari, Simpson & Gelman (2018). Using stacking to average Bayesian predictive "
    "distributions. Bayesian Analysis 13:917-1007.",
}
_COUNTS = {
    "negbin": "Catches were negative binomial, with quadratic variance.",
    "negbin-linear": "Catches were negative binomial, with variance proportional to the mean (Yamamura 2002).",
    "negbin-both": "Catches were negative binomial, with a linear and a quadratic part in their variance.",
    "poisson": "Catches were Poisson.",
    "multinomial": "Catches were multinomial.",
    INDIVIDUALS: "Each insect's distance was one draw from the kernel.",
}
_LEDGER = {  # by the reason of an entry
    "zeros": "The table left out empty catches, and {rows} were restored as zeros.",
    "no_count": "Rows without a count ({rows}) were left out, as traps not run.",
    "no_place": "Insects without a place ({rows}) were left out.",
    "before_release": "Collections before the release ({rows}) were left out.",
    "day_zero": "Catches on the day of release were left out: {insects} insects in {rows} samples.",
    "added": "Rows of one trap, release and time were added up.",
    "running_total": "Running totals were turned into the catch of each collection.",
    "same_mark": "Collections that two releases of one mark shared ({rows}) were counted once.",
}
_REMOVALS = {"lattice": "for a uniform lattice", "quick": "from the share recaptured"}
_OF_EVERY_MODEL = ("random", "drift", "wind", "background")
_OF_A_COMPARISON = ("level", "seed", "chains", "draws", "mle_only")


def _for_sh(word: str) -> str:
    """What cannot be seen would not survive copying, so printf makes it."""
    if word.isprintable():
        return shlex.quote(word)
    spelt = (
        letter
        if letter.isalnum() or letter in " .=_"
        else "".join(f"\\{byte:03o}" for byte in letter.encode(errors="surrogateescape"))
        for letter in word
    )
    return f"\"$(printf '{''.join(spelt)}')\""


def _for_powershell(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    escaped = _SPECIAL_IN_POWERSHELL.sub(r"`\g<0>", word)
    return '"' + _CONTROL.sub(lambda found: f"$([char]{ord(found[0])})", escaped) + '"'


def _for_cmd(word: str, has_variables: bool) -> str:
    """cmd expands %NAME% even between quotes. A program takes backslashes before a quote in pairs."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    parts = word.split("%") if has_variables else [word]
    doubled = (re.sub(r'(\\+)(?="|$)', r"\1\1", part).replace('"', '""') for part in parts)
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], "^%".join(f'"{part}"' for part in doubled))


def for_the_shell(words: Sequence[str]) -> str:
    """Return one line. On Windows, return one for each shell if no line suits both."""
    if sys.platform != "win32":
        return " ".join(map(_for_sh, words))
    has_variables = "".join(words).count("%") > 1
    cmd = " ".join(_for_cmd(word, has_variables) for word in words)
    powershell = " ".join(map(_for_powershell, words))
    return cmd if cmd == powershell else f"In PowerShell:\n{powershell}\n\nIn cmd:\n{cmd}"


def _of_the_catches(trial: Trial) -> Iterator[str]:
    """Yield which rows were used, and what was left out or restored."""
    if trial.selection:
        yield f"The rows used were those with {listed(trial.selection, 30)}."
    for entry in trial.ledger.get("entries", ()):
        rows, insects = abs(entry["rows"]), abs(entry["insects"])
        if said := _LEDGER.get(entry["reason"]):
            yield said.format(rows=f"{rows:,}", insects=f"{insects:,}")
    if not trial.individuals:
        yield f"In all, {trial.caught:,} marked insects were caught in {len(trial.catches):,} trap samples."
        if (rows := trial.catches)["trap"].ne("").all():
            yield f"There were {rows['trap'].nunique():,} traps, out to {rows['distance'].max():,.0f} m from a release."
    if trial.calendar:
        days = sorted({int(each) for each in trial.releases["day"]})
        yield f"Releases were made on {listed((trial.calendar.day_zero + timedelta(each) for each in days), 20)}."
    if trial.has_times:
        open_traps = "caught throughout the time that it stood"
        yield f"Each trap {'sampled one moment' if trial.has_short_exposures else open_traps}."
    if isinstance(trial.day_zero, float | int):
        yield f"Insects caught on the day of release were taken to have been out for {trial.day_zero:g} days."


def _of_the_releases(trial: Trial, has_time: bool) -> Iterator[str]:
    if trial.released:
        flew = f"Of {sum(trial.put_out.values()):,} insects, those that flew counted as released: "
        count = f"{sum(trial.released.values()):,}" + f" in {len(trial.released):,} releases" * (
            len(trial.released) > 1
        )
        yield f"{flew if trial.put_out else 'The number released was '}{count}."
    if trial.release_over:
        yield f"They were taken as spread evenly over the shape in {trial.release_over[0]}."
    elif trial.release_points:
        yield f"Catches were summed over the points of a release, up to {max(map(len, trial.release_points.values()))}."
    if trial.staggered and has_time:
        yield "Where a release was made over several days, each part had its own age."
    if trial.marks and has_time:
        yield "Where releases had the same mark, a catch was the sum of their insects."


def _of_the_choice(ranking: Ranking, result: Result) -> str:
    if not ranking.automatic:
        loo = "by PSIS-LOO (Vehtari et al. 2017) and AIC, and averaged with pseudo-BMA+ weights (Yao et al. 2018)"
        return f"{len(ranking.models)} models were ranked {loo if result.draws else 'and weighted by AIC'}."
    tried = listed(dict.fromkeys(row["model"] for row in ranking.models))
    weights = "; ".join(f"{model_in_words(row)}, {row['weight']:.0%}" for row in ranking.models if row["weight"])
    return (
        f"The model was chosen from {len(ranking.models)} by AIC, which were forms of: {tried}. The findings are "
        f"averaged over those within 4 of it, by Akaike weight (Burnham & Anderson 2002): {weights}."
        + " A model with ageing stood for that without, and its shape was not counted against it."
        * any("ageing" in (row.get("also") or "") for row in ranking.models)
    )


def _of_the_programme(settings: Settings, result: Result) -> Iterator[str]:
    if result.wild:
        yield (
            "The density of wild insects was their catch over the area that the traps sampled, which the marked catch "
            "gave. Both kinds were taken to be trapped alike. Its interval carries the uncertainty of that area, and "
            "the scatter of the wild catch between traps and days."
        )
    if width := next(filter(None, (row["ring_width"] for row in result.rounds)), None):
        yield f"The ring index was the mean distance travelled (Morris et al. 1991), on rings {width:g} m wide."
    if result.rounds:
        yield (
            "A typical round, and the range of the next, came from "
            + "that pooling for distance and survival, and otherwise from " * settings.pool
            + "a normal random-effects model of the logs of the rounds' estimates, or of the logits of percentages "
            f"(Higgins et al. 2009). Its centre had a flat prior, and its spread a half-Cauchy one of scale {SPREAD:g}."
        )


def _sentences(trial: Trial | SelfMarking, settings: Settings, result: Result, version: str) -> Iterator[str]:
    model = settings.definition.description
    yield f"The data were analysed with recapture {version}, in PyMC (Abril-Pla et al. 2023)."
    if isinstance(trial, Trial):
        yield from _of_the_catches(trial)
        yield from _of_the_releases(trial, settings.definition.has_time)
    yield f"The model was {model}."
    yield _COUNTS[result.counts]
    if result.drifts():
        yield "Movement had a constant drift."
    elif settings.definition.has_time and not settings.wind:
        yield "Movement had no drift."
    if settings.survival == AGEING:
        yield "Survival followed a Weibull curve."
    if settings.background:
        yield "Every trap also had a background catch, which did not depend on distance."
    if isinstance(trial, Trial) and trial.weather and (settings.wind or trial.daily):
        mean = "" if settings.definition.has_time else ", as its mean over the period of each release"
        yield f"The weather was that of {trial.weather.source}, the same at every trap{mean}."
    if settings.wind:
        yield (
            "The insects drifted in proportion to the wind's velocity. The interval of that rate allows for a chance "
            f"drift of each {'day' if settings.definition.has_time else 'release'}."
        )
    if isinstance(trial, Trial) and (ground := trial.ground):
        yield (
            f"The walk was solved by finite volumes on the ground of {ground.source}, and distances are straight lines."
        )
        if ground.land is not None:
            yield f"Insects {'were lost' if ground.is_lost else 'turned back'} at the shore."
        if ground.habitats:
            yield f"Movement among the habitats ({listed(ground.classes)}) was ecological diffusion (Turchin 1998)."
    if factors := result.factors():
        yield (
            f"Catches had lognormal random effects of {listed(factors)}, which the likelihood integrates out by "
            "Laplace's approximation."
        )
    if settings.approximate:
        yield "The kernel was taken in its far-field form."
    if result.removal in _REMOVALS:
        yield f"Removal by the traps was corrected {_REMOVALS[result.removal]} (Yamamura et al. 2003)."
    if result.removal == "exact":
        yield "Removal was corrected by taking each trap as a small sink, in competition with the others."
    if result.by:
        pooling = ", with partial pooling" if settings.pool else ""
        yield f"The groups of {result.by} were fitted jointly{pooling}."
        yield (
            "Each had its own movement, survival and trap area. They shared the scatter of the counts and any effects."
        )
    if isinstance(trial, Trial):
        for names, what in zip((getattr(trial, x) for x in COVARIATES), ("catch", "distance", "hazard"), strict=True):
            if names:
                yield f"Covariates of the {what} were: {', '.join(names)}."
    level = f"{result.level * 100:g}%"
    yield f"Maximum likelihood estimates have Hessian standard errors and {level} profile-likelihood intervals."
    if {DAY, RELEASE} & {*settings.random}:
        yield (
            "Where a quantity's error came from the effects of a few days or releases, its profile interval ended at "
            "the deeper drop that matches Student's t, with Satterthwaite's degrees of freedom."
        )
    if isinstance(trial, Trial) and any(getattr(trial, each) for each in COVARIATES):
        yield (
            "The intervals of any covariate with one value a day or a release were widened for chance differences "
            "between those."
        )
    if result.draws:
        yield (
            f"The posterior was drawn by NUTS (Hoffman & Gelman 2014) in nutpie: {result.chains} chains of "
            f"{result.draws:,} draws, with the seed {result.seed}. Its intervals are equal-tailed."
        )
        priors = "; ".join(f"{name}, {each.distribution}" for name, each in result.priors.items())
        yield f"The priors were: {priors}. Lengths are in metres, and times in days."
        yield from (note for note in result.notes if note.startswith("The priors on"))
    yield f"The fit was checked against trials simulated {'from the posterior' if result.draws else 'at the maximum'}."
    if result.comparison:
        yield _of_the_choice(result.comparison, result)
    yield from _of_the_programme(settings, result)


def methods(trial: Trial | SelfMarking, settings: Settings, result: Result, version: str) -> tuple[str, list[str]]:
    text = " ".join(_sentences(trial, settings, result, version))
    return text, [reference for cited, reference in _REFERENCES.items() if cited in text]


def flags(settings: Settings, names: list[str]) -> Iterator[str]:
    for name in names:
        value, flag = getattr(settings, name), flag_of(name)
        if name == "priors":
            yield from (part for key, prior in value.items() for part in (flag, f"{key}={prior}"))
        elif isinstance(value, tuple):
            yield from (part for each in value for part in (flag, str(each)))
        elif value is False and OPTIONS[name].default is None:
            yield f"--no-{name}"
        elif value not in (getattr(Settings(), name), INDIVIDUALS):
            yield from [flag] if value is True else [flag, str(value)]


def is_for_the_shell(trial: Trial | SelfMarking, settings: Settings) -> bool:
    """Return whether a command can repeat the fit. None reads a DataFrame, or knows a user's kernel."""
    return not (str(settings.model).startswith(USER) or getattr(trial, "from_memory", False))


def _survivals(ranking: Ranking, settings: Settings) -> list[str]:
    return [*dict.fromkeys(each for row in ranking.models if (each := row.get("survival", settings.survival)))]


def _call(trial: Trial | SelfMarking, settings: Settings, ranking: Ranking | None) -> str:
    """Return the Python that repeats a fit of `trial`."""
    usual, own = Settings(), str(settings.model)
    columns = [f"{x}={value!r}" for x in ("by", *COVARIATES) if (value := getattr(trial, x, None))]
    if ranking and not ranking.automatic:
        names = [("model", "models"), ("counts", "counts")]
        given = {plural: [*dict.fromkeys(row[name] for row in ranking.models)] for name, plural in names}
        given |= {name: getattr(settings, name) for name in (*_OF_EVERY_MODEL, *_OF_A_COMPARISON)}
        given |= {"survival": [*kinds]} if (kinds := _survivals(ranking, settings)) else {}
        words = [f"{x}={y!r}" for x, y in given.items() if y not in (getattr(usual, x, None), [INDIVIDUALS])]
        return f"recapture.compare(trial, {', '.join([*words, *columns])})"
    given = {name: getattr(settings, name) for name in OPTIONS if name != "model"}
    if ranking:  # what auto chose is left to it again
        given = {name: each for name, each in given.items() if {flag_of(name), f"--no-{name}"} & {*ranking.arguments}}
    words = [f"{name}={each!r}" for name, each in given.items() if each not in (getattr(usual, name), INDIVIDUALS)]
    model = repr(AUTO) if ranking else own.removeprefix(USER) if own.startswith(USER) else repr(own)
    return f"recapture.fit(trial, {', '.join([model, *columns, *words])})"


def command(trial: Trial | SelfMarking, settings: Settings, result: Result) -> str:
    ranking = result.comparison
    if not is_for_the_shell(trial, settings):
        return _call(trial, settings, ranking)
    if isinstance(trial, SelfMarking):
        given = trial.classes | {"alpha": trial.alpha} | ({"beta": trial.beta} if trial.beta else {})
        words = ["population", *(part for name, value in given.items() for part in (f"--{name}", str(value)))]
        return for_the_shell(["recapture", *words, *flags(settings, ["priors", *_OF_A_COMPARISON])])
    file, *reading = trial.arguments or (trial.source,)
    data = [
        f"./{file}" if file.startswith(("-", "~")) else file,
        *reading,
    ]  # or it would be an option, or a home folder
    if ranking and ranking.automatic:
        return for_the_shell(["recapture", "fit", *data, *ranking.arguments])
    if ranking:
        shared = flags(settings, [*_OF_EVERY_MODEL, *_OF_A_COMPARISON])
        return for_the_shell(["recapture", "compare", *data, *ranking.arguments, *shared])
    return for_the_shell(["recapture", "fit", *data, *flags(settings, [*OPTIONS])])
