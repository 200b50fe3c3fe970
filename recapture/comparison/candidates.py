"""One model of a comparison, fitted for just what the comparison needs."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from recapture.catalog import AGEING, names_where
from recapture.data.trial import Trial
from recapture.errors import InputError, first_line, listed
from recapture.fitting import computing, quietly
from recapture.inference.result import Diagnostic, Estimate, model_in_words
from recapture.names import WITHIN_TRAPS, Name
from recapture.settings import INDIVIDUALS, Settings
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.inference.fitter import Fitter, Wanted

_SCREENED = ("mean_distance", WITHIN_TRAPS, "mortality")
_FIRST = ("two-population", "gamma", "k0", "exponential")  # the slowest, so that no worker is left with one
_FOR_INDIVIDUALS = ("weibull", "inverse-gaussian")
_FEW_DRAWS = 300


def default_models(trial: Trial, has_time: bool, own_kernels: Sequence[type]) -> list[str | type]:
    """Return the models that are compared when none is named."""
    tried = names_where(lambda model: model.is_tried and model.has_time == has_time)
    if has_time:
        return [*tried]
    return [*dict.fromkeys([*_FIRST, *tried]), *(_FOR_INDIVIDUALS if trial.individuals else ()), *own_kernels]


@dataclass(frozen=True, eq=False)
class Candidate:
    settings: Settings
    error: str | None = None
    observations: int = 0
    log_likelihood: float = np.nan
    parameters: int = 0
    estimates: dict[Name, Estimate] = field(default_factory=dict)
    draws: dict[Name, np.ndarray] = field(default_factory=dict)
    converged: bool = True
    elpd: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of each row
    pareto_k: float = np.nan  # the largest
    refits: int = 0
    unreliable: int = 0
    priors: tuple[str, ...] = ()  # their names
    optimum: dict[str, Any] = field(default_factory=dict)  # its parameters, from which a like model's search can start
    is_far_behind: bool = False  # in AIC, so that it was sampled briefly

    @property
    def name(self) -> str:
        settings = self.settings
        if settings.is_chosen:
            return model_in_words(self.labels)
        name = str(settings.model) if settings.counts == INDIVIDUALS else f"{settings.model} with {settings.counts}"
        return f"{name} and {settings.survival} survival" if settings.survival else name

    @property
    def labels(self) -> dict[str, str | None]:
        """The columns that tell it from the others in a table."""
        settings = self.settings
        labels = {"model": settings.model, "counts": settings.counts}
        if not settings.is_chosen:
            return labels | ({"survival": settings.survival} if settings.survival else {})
        parts = {"wind": settings.wind, "ageing": settings.survival == AGEING, "a background": settings.background}
        also = ", ".join(name for name, is_in in parts.items() if is_in)
        return labels | {"drift": "yes" if settings.drift else "no", "removal": settings.removal, "also": also}

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


def screen(trial: Trial, settings: Settings, near: Candidate | None = None) -> Candidate:
    """Return the model with its highest likelihood, and with its main quantities there but no intervals.

    A model that is `near` another is searched from that one's maximum alone.
    """
    from recapture.inference.fitter import Fitter
    from recapture.inference.likelihood.mode import highest, local_maxima_of, maximize

    fitter = Fitter.of_likelihood(trial, settings, lambda name, _: name.measure in _SCREENED and name.day is None)
    spec, likelihood = fitter.spec, fitter.likelihood
    top = maximize(likelihood, likelihood.start(near.optimum)) if near else highest(local_maxima_of(likelihood))
    estimates = {
        name: Estimate(spec.quantities[name].unit, float(spec.quantities[name].scale.backward(at)), None, (None, None))
        for name, [at] in fitter.likelihood.positions([top.free]).items()
    }
    found = Candidate(settings, None, len(fitter.data.rows), top.log_likelihood, top.free.size, estimates)
    return replace(found, priors=tuple(spec.parameters), optimum=likelihood.parameters_at(top.free))


def _seed_of(settings: Settings) -> np.random.SeedSequence:
    return np.random.SeedSequence([settings.seed or 0, zlib.crc32(Candidate(settings).name.encode())])


def from_fitter(fitter: "Fitter", shown: "Wanted", is_scored: bool, is_far_behind: bool = False) -> Candidate:
    """Return a fitted model's figures, and if it `is_scored` the LOO of each row."""
    from recapture.inference.bayes.loo import MOST_REFITS, leave_out
    from recapture.inference.diagnostics import any_fit

    spec, data, mode, posterior = fitter.spec, fitter.data, fitter.mode, fitter.posterior
    estimates = {name: each for name, each in fitter.estimates.items() if shown(name, spec.quantities[name])}
    found = Candidate(fitter.settings, None, len(data.rows), mode.log_likelihood, mode.point.free.size, estimates)
    if posterior is None:
        return found
    drawn = {name: posterior.draws[name].ravel() for name in estimates}
    converged = is_far_behind or not any(any_fit.convergence(posterior))
    found = replace(found, draws=drawn, converged=converged, is_far_behind=is_far_behind)
    if not is_scored:
        return found
    at_release, most = data.at_release & (not data.trial.individuals), 0 if is_far_behind else MOST_REFITS
    left = leave_out(spec, posterior, at_release, _seed_of(fitter.settings).spawn(1)[0], fitter.linearised, most)
    if not np.isfinite(left.elpd).all():
        raise InputError("it gives some catches no chance at all")
    pareto_k, refits = float(left.pareto_k.max()), int(left.refitted.sum())
    return replace(found, elpd=left.elpd, pareto_k=pareto_k, refits=refits, unreliable=left.unreliable)


def rival(
    trial: Trial, settings: Settings, shown: "Wanted", is_scored: bool, is_far_behind: bool = False, weight: float = 1.0
) -> Candidate:
    """Fit a model for only the quantities shown. One that is far behind is sampled briefly, and not refitted."""
    from recapture.inference.fitter import Fitter

    fitter, brief = (
        Fitter(trial, settings, shown),
        Settings(chains=2, draws=min(settings.draws or _FEW_DRAWS, _FEW_DRAWS)),
    )
    if not settings.mle_only:
        fitter.sample(_seed_of(settings), brief if is_far_behind else None, weight)
    return from_fitter(fitter, shown, is_scored, is_far_behind)


def candidate(trial: Trial, settings: Settings, fit: Callable[[Trial, Settings], Candidate]) -> Candidate:
    """Return what `fit` gives. Whatever goes wrong is recorded, so that it stops no other model."""
    try:
        with computing(), quietly():
            return fit(trial, settings)
    except Exception as error:
        return Candidate(settings, first_line(error))


def failures(candidates: Sequence[Candidate]) -> Iterator[Diagnostic]:
    for each in candidates:
        if each.error is not None:
            yield Diagnostic(
                WarningCode.MODEL_FAILED, f"{each.name} could not be fitted, and is left out: {each.error}"
            )


def unconverged(candidates: Sequence[Candidate]) -> Iterator[Diagnostic]:
    if unsettled := [each.name for each in candidates if not each.converged]:
        yield Diagnostic(
            WarningCode.NOT_CONVERGED,
            f"The sampler did not converge for {listed(unsettled)}, so those scores and intervals are rough. If they "
            "have weight, raise `draws` or leave them out.",
        )
