"""Refits of a trial on land: on open ground, on finer cells, and with the habitat acting on the traps."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from recapture.data.ground import HABITAT
from recapture.data.reading.apply.ground import with_class_of_traps
from recapture.errors import InputError, listed
from recapture.inference.fitter import Fitter, only
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.mode import highest, local_maxima_of, maximize
from recapture.inference.result import Diagnostic
from recapture.models.building.assembly import model_on
from recapture.models.components.land.space import terrain_for
from recapture.names import HABITAT_FACTOR, Name
from recapture.warning_codes import WarningCode

_CLEARLY = 4.0  # in AIC
_MAIN = ("mean_distance", "r95", "mortality", "trap_area", HABITAT_FACTOR)
_MOVED, _OF_ITS_ERROR = 0.02, 0.2  # in the log of an MLE


def open_ground(own: Fitter) -> Iterator[Diagnostic | str]:
    """Yield a note, and any warning. After `model='auto'`, open ground may also have a drift."""
    trial, fits = replace(own.trial, ground=None), []
    for drift in (False, True)[: 1 + (own.settings.is_chosen and own.data.shows_drift)]:
        top = highest(
            local_maxima_of(Fitter.of_likelihood(trial, replace(own.settings, drift=drift), only()).likelihood)
        )
        fits.append((2 * top.free.size - 2 * top.log_likelihood, " with a drift" * drift))
    aic, form = min(fits)
    ahead = 2 * own.mode.point.free.size - 2 * own.mode.log_likelihood - aic
    yield f"On open ground{form}, the same model's AIC is {abs(ahead):.1f} {'lower' if ahead > 0 else 'higher'}."
    if ahead > _CLEARLY:
        yield Diagnostic(
            WarningCode.OPEN_GROUND,
            f"Open ground{form} fits clearly better than this ground, by {ahead:.1f} in AIC. The outline may be no "
            "barrier: that of a study area is not a shore. Or something carries the insects one way, which a fit on "
            "land cannot have. Fit again without `land` and `habitat`, and compare.",
        )


def finer_cells(own: Fitter) -> Iterator[Diagnostic | str]:
    """Yield a note of how far the main MLEs move at half the cell size, and any warning."""
    known = {name: each for name, each in own.mode.values.items() if name.base in _MAIN and each.mle and each.se}
    spec = model_on(replace(own.data, has_finer_cells=True), replace(own.settings, priors={}, pool=False))
    spec.quantities = {name: spec.quantities[name] for name in known}
    if not known:
        return
    positions = (likelihood := LogLikelihood(spec)).positions([maximize(likelihood, own.mode.point.free).free])
    moves = {name: abs(positions[name][0] - np.log(each.mle or 1.0)) for name, each in known.items()}
    yield f"At half the cell size, no main MLE moves by more than {max(*moves.values(), 0.001):.1%}."
    errors = {name: (each.se or 0.0) / (each.mle or 1.0) for name, each in known.items()}
    if moved := [f"{x} by {y:.0%}" for x, y in moves.items() if y > max(_MOVED, _OF_ITS_ERROR * errors[x])]:
        yield Diagnostic(
            WarningCode.CELL_SIZE,
            f"The answer moves with the solver's cells: at half their size, {listed(moved)}. Fit again with "
            f"`cell_size={terrain_for(own.data).cell_size / 2:.2g}`.",
        )


def _shown(fitter: Fitter, measure: str) -> set[str]:
    """Return the classes of habitat whose factor of this kind differs from 1, by its standard error."""
    reach, found = NormalDist().inv_cdf((1 + fitter.settings.level) / 2), set()
    for name, each in fitter.peak.values.items():
        is_own = name.measure == measure and str(name.label).startswith(f"{HABITAT}=")
        if is_own and each.mle and (each.at_limit or abs(np.log(each.mle)) > reach * (each.se or np.inf) / each.mle):
            found.add(str(name.label))
    return found


def movement_or_traps(own: Fitter) -> Iterator[Diagnostic]:
    """Traps catch more where insects move slowly and gather, and also where the traps themselves work better."""
    trial, wanted = own.trial, only(HABITAT_FACTOR, "catch_factor")
    has_both = HABITAT in trial.covariates
    rest = replace(trial, covariates=tuple(each for each in trial.covariates if each != HABITAT))
    with suppress(InputError):  # all the traps may be in one class
        other = Fitter.of_likelihood(rest if has_both else with_class_of_traps(trial), own.settings, wanted)
        alone, both = (other, own) if has_both else (own, other)
        on_traps = _shown(both, "catch_factor")
        if unclear := sorted(_shown(alone, HABITAT_FACTOR) - _shown(both, HABITAT_FACTOR) - on_traps):
            yield Diagnostic(
                WarningCode.HABITAT_OR_TRAPS,
                f"For {listed(unclear)}, the data cannot tell an effect on movement from one on the traps. Either "
                "would "
                f"explain the catches, and with both in the model neither is shown. Do not report {HABITAT_FACTOR} as "
                "an effect on movement. Releases inside that habitat, or more traps across its edge, would tell.",
            )
        if on_traps and not has_both:
            factors = [Name(HABITAT_FACTOR, label) for label in sorted(on_traps)]
            yield Diagnostic(
                WarningCode.HABITAT_OR_TRAPS,
                f"Traps in {listed(sorted(on_traps))} catch more or less than movement explains, and that passes into "
                f"{listed(factors)}. Fit again with `covariates='{HABITAT}'`.",
            )


def checks(own: Fitter) -> tuple[list[str], list[Diagnostic]]:
    """Return the notes and the warnings."""
    if (ground := own.trial.ground) is None:
        return [], []
    found = [*open_ground(own), *(movement_or_traps(own) if ground.habitats else ()), *finer_cells(own)]
    return [x for x in found if isinstance(x, str)], [x for x in found if not isinstance(x, str)]
