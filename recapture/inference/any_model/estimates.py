"""The estimates and the warnings of a user's own PyMC model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from recapture.errors import InputError, listed
from recapture.inference.any_model.standardised import Standardised
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import Posterior, sample
from recapture.inference.diagnostics import any_fit
from recapture.inference.likelihood.log_likelihood import IMPOSSIBLE
from recapture.inference.likelihood.mode import TIE
from recapture.inference.likelihood.profile import HigherPointError, profile
from recapture.inference.quantities import Evaluator
from recapture.inference.record import with_posterior
from recapture.inference.result import Diagnostic, Estimate
from recapture.names import Name
from recapture.settings import Settings
from recapture.warning_codes import WarningCode

_MOST_PANELS = 12
_STILL_RISING = 0.5  # the log likelihood's slope at a limit of the search
_WIDE_STEP = 2e-3  # ten times that of the Hessian, and still a small part of a standard error


def _given_draws(own: Standardised, idata: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the vectors, and whether each step diverged, by chain and draw."""
    if (posterior := getattr(idata, "posterior", None)) is None:
        raise InputError("`idata` has no posterior. Give what pm.sample returned.")
    if absent := [each.name for each in own.model.free_RVs if each.name not in posterior]:
        raise InputError(f"`idata` has no draws of {listed(absent)}, and so is not from this model.")
    draws = {x.name: posterior[x.name].transpose("chain", "draw", ...).to_numpy() for x in own.model.free_RVs}
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    vectors = own.vectors_of({name: each.reshape(-1, *each.shape[2:]) for name, each in draws.items()})
    if vectors.shape[1] != own.first.size or np.isnan(vectors).any():
        raise InputError("`idata` has draws of shapes or values that this model does not allow, and so is not from it.")
    statistics = getattr(idata, "sample_stats", {})
    diverging = np.asarray(statistics["diverging"]) if "diverging" in statistics else np.zeros((chains, length), bool)
    return vectors.reshape(chains, length, -1), diverging


class Estimates:
    """The posterior is that of `idata`, or is sampled with the `seed`. Without either there is none."""

    def __init__(self, own: Standardised, level: float, idata: Any, seed: int | None) -> None:
        self._own, self.posterior, self._given = own, None, np.zeros((0, own.first.size))
        starts = list[np.ndarray]()
        if idata is not None:
            vectors, diverging = _given_draws(own, idata)
            self._given, starts = vectors.reshape(-1, own.first.size), [*np.median(vectors, axis=1)]
            draws = {str(name): each.reshape(vectors.shape[:2]) for name, each in own.values_at(self._given).items()}
            draws |= {name: part for name, part in own.by_variable(vectors).items() if name not in draws}
            self.posterior = Posterior.diagnosed(draws, {"diverging": diverging})
        self._likelihood = own.likelihood(starts)
        self._profiler, limits = profile(self._likelihood, level)
        self._mode, self.log_likelihood = self._profiler.mode, self._profiler.mode.log_likelihood
        self._refuse_without_a_maximum()
        if seed is not None:
            spec = own.posterior()
            self.posterior = sample(LogPosterior(spec), Settings(), Evaluator(spec), np.random.SeedSequence(seed))
        self._is_smooth, self.by_name = self._has_a_hessian(), dict[Name, Estimate]()
        for name, value in self._mode.values.items():
            each = Estimate("", value.mle, value.se if self._is_smooth else None, limits[name], value.at_limit)
            self.by_name[name] = with_posterior(each, name, self.posterior, level) if self.posterior else each

    def _refuse_without_a_maximum(self) -> None:
        likelihood, point = self._likelihood, self._mode.point.free
        slopes = likelihood(point)[1]
        has_no_bend = self._mode.information.diagonal() < TIE
        is_walled = likelihood.active_bounds(point, _WIDE_STEP) * slopes > 0
        if ((abs(slopes) > _STILL_RISING) & (is_walled | has_no_bend)).any():
            raise InputError(
                "This likelihood is still rising steeply where the search ends, and so has no MLE. That happens where "
                "a scale can shrink onto some of the data, as in a mixture. Give that scale a prior with a lower bound."
            )
        newton = np.linalg.lstsq(self._mode.information, slopes, rcond=1e-6)[0]
        ahead = [*point + _WIDE_STEP * np.diag(np.sign(slopes)), *[point + newton] * bool(slopes @ newton > 10 * TIE)]
        if any(likelihood(each)[0] <= IMPOSSIBLE for each in ahead):
            raise InputError(
                "This likelihood is still rising where it ceases to be finite, and so has no MLE with a Hessian. A "
                "parameter bounds the data, or a scale shrinks onto them, or a probability has rounded to 0 or 1."
            )

    def _has_a_hessian(self) -> bool:
        """Whether the curvature is the same over a longer step, as it is not at a kink."""
        narrow = self._mode.information.diagonal()
        wide = self._likelihood.information(self._mode.point.free, _WIDE_STEP).diagonal()
        return bool(np.allclose(narrow, wide, rtol=0.1, atol=1.0))

    def _are_of_another_model(self) -> bool:
        """Over a posterior's draws the gradient of its log density averages 0."""
        if not len(points := self._given[:: max(len(self._given) // 400, 1)]):
            return False
        slopes = np.array([self._own.density(point)[1] for point in points])
        return bool(
            (abs(np.nanmean(slopes, axis=0)) > (0.5 + 4 / len(points) ** 0.5) * np.nanstd(slopes, axis=0)).any()
        )

    def diagnostics(self) -> Iterator[Diagnostic]:
        if self.posterior:
            yield from any_fit.convergence(
                self.posterior, "Draw more with pm.sample, with a higher target_accept, and give those as `idata`."
            )
        if self._are_of_another_model():
            yield Diagnostic(
                WarningCode.STALE_FITS,
                "The draws of `idata` do not follow this model's posterior. Its data or priors may have changed since "
                "it was sampled. Do not report the posterior columns; the MLE and profile do not depend on them.",
            )
        if not self._is_smooth:
            yield Diagnostic(
                WarningCode.NOT_SMOOTH,
                "The likelihood has a kink at its maximum, so there is no standard error, and a profile "
                "interval may not hold the truth as often as it says. Report the posterior interval.",
            )
        if edges := [name for name, each in self.by_name.items() if each.at_limit]:
            yield Diagnostic(
                WarningCode.BOUNDARY,
                f"The likelihood rises all the way to a limit of {listed(edges)}, which at_limit names: to infinity, "
                "or to a bound of a prior's support. There is no MLE inside. The other MLEs are those at that limit.",
            )
        settled = {name: each for name, each in self.by_name.items() if name not in self._profiler.failed}
        remedy = "An end is open too where the interval reaches a bound of a prior's support."
        yield from any_fit.open_ends(settled, bool(self.posterior), remedy, in_words=str)
        yield from any_fit.failed_profiles(self._profiler.failed)
        if self.posterior:
            yield from any_fit.prior_conflict(self.by_name, self.by_name, how_to="")
        # The MLE of a scale falls short by about p / 2n, and its standard error is 1 / sqrt(2n).
        count, observations = self._own.first.size, self._own.observations
        if any(self._own.shapes) and observations and count > max(np.sqrt(2 * observations), 5):
            yield Diagnostic(
                WarningCode.MANY_PARAMETERS,
                f"There are {count:,} parameters for {observations:,} observations. With so many, the MLE of a scale "
                "is too small, and standard errors and profile intervals are too narrow. Report the posterior.",
            )

    def curves(self) -> Iterator[tuple[Name, tuple[Any, ...]]]:
        """Yield the parts of the plot of each of the first few quantities."""
        for name, each in [*self.by_name.items()][:_MOST_PANELS]:
            scale = self._likelihood.spec.quantities[name].scale
            marks = [
                x for x in (each.best, *each.profile, *each.interval) if x is not None and np.isfinite(scale.forward(x))
            ]
            try:
                values, drops = self._profiler.curve(name, marks or [float(scale.backward(0.0))], each.profile)
            except HigherPointError:
                raise InputError(
                    f"The likelihood has a higher maximum than the first that was found, at another {name}. Set the "
                    "model's initval nearer to it, or give draws from there as `idata`."
                ) from None
            draws = self.posterior.draws[name].ravel() if self.posterior else None
            yield (
                name,
                (each, values, drops, draws, scale.kind == "log" and values[0] > 0 and values[-1] > 20 * values[0]),
            )
