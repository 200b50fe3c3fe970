"""A report's methods paragraph, its references, and the command that repeats it."""

import re
import shlex
import sys
from collections.abc import Iterator, Sequence

from recapture.catalog import AGEING, AUTO, USER
from recapture.data.trial import COVARIATES, SelfMarking, Trial
from recapture.errors import listed
from recapture.inference.result import Ranking, Result
from recapture.options import OPTIONS
from recapture.settings import INDIVIDUALS, Settings
from recapture.wording import flag_of

_PLAIN_ON_WINDOWS = re.compile(r"--[a-z-]+|\w[\w./=+-]*", re.ASCII)
_SPECIAL_IN_POWERSHELL = re.compile('[$`"\u201c-\u201e]')  # between double quotes
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_REFERENCES = {
    "Cronin et al. 2000": "Cronin, Reeve, Wilkens & Turchin (2000). The pattern and range of movement of a checkered "
    "beetle predator relative to its bark beetle prey. Oikos 90:127-138.",
    "Hoffman & Gelman 2014": "Hoffman & Gelman (2014). The No-U-Turn Sampler: adaptively setting path lengths in "
    "Hamiltonian Monte Carlo. Journal of Machine Learning Research.",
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


def _sentences(trial: Trial | SelfMarking, settings: Settings, result: Result, version: str) -> Iterator[str]:
    model = settings.definition.description
    yield f"The data were analysed with recapture {version}, in PyMC. The model was {model}."
    yield _COUNTS[result.counts]
    if result.drifts():
        yield "Movement had a constant drift."
    if settings.survival == AGEING:
        yield "Survival followed a Weibull curve."
    if settings.background:
        yield "Every trap also had a background catch, which did not depend on distance."
    if isinstance(trial, Trial) and trial.weather and (settings.wind or trial.daily):
        mean = "" if settings.definition.has_time else ", as its mean over the period of each release"
        yield f"The weather was that of {trial.weather.source}, the same at every trap{mean}."
    if settings.wind:
        yield "The insects drifted in proportion to the wind's velocity."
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
    if isinstance(trial, Trial):
        for names, what in zip((getattr(trial, x) for x in COVARIATES), ("catch", "distance", "hazard"), strict=True):
            if names:
                yield f"Covariates of the {what} were: {', '.join(names)}."
    level = f"{result.level * 100:g}%"
    yield f"Maximum likelihood estimates have Hessian standard errors and {level} profile-likelihood intervals."
    if result.draws:
        yield (
            f"The posterior, under the priors listed, was drawn by NUTS (Hoffman & Gelman 2014) in nutpie: "
            f"{result.chains} chains of {result.draws:,} draws. Its intervals are equal-tailed."
        )
    yield f"The fit was checked against trials simulated {'from the posterior' if result.draws else 'at the maximum'}."
    if (ranking := result.comparison) and ranking.automatic:
        yield (
            f"The model was chosen from {len(ranking.models)} by AIC, and the findings are averaged over "
            "those within 4 of it, by Akaike weight."
            + " A model with ageing stood for that without, and its shape was not counted against it."
            * any("ageing" in (row.get("also") or "") for row in ranking.models)
        )
    elif ranking:
        loo = "by PSIS-LOO (Vehtari et al. 2017) and AIC, and averaged with pseudo-BMA+ weights (Yao et al. 2018)"
        yield f"{len(ranking.models)} models were ranked {loo if result.draws else 'and weighted by AIC'}."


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
