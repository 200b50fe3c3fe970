"""A catch that does not depend on distance: stray marks, or insects from other sources.

    background     ~ LogNormal(log(c / 30), 2),    where c is the mean catch per unit of exposure
    expected_catch = that of the released insects + background x exposure

The exposure is a row's effort, times its days if the trap stood open. Whatever makes a trap or a day better for the
released insects does so for these too.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from recapture.data.rows import exposure_of
from recapture.models.building.builder import ModelBuilder
from recapture.models.building.priors import Prior
from recapture.models.building.transforms import LOG
from recapture.models.components.covariates import log_effects
from recapture.models.components.numerics import log_add


def with_background(model: ModelBuilder, log_mean: TensorVariable) -> TensorVariable:
    """Return the log of each row's expected catch, with any `background`."""
    if not model.settings.background:
        return log_mean
    spec, data, exposure = model.spec, model.data, exposure_of(model.data.rows)
    usual = data.fitted["count"].sum() / exposure_of(data.fitted.rows).sum()
    limits, ladder = (1e-9 * usual, 1e4 * usual), (1e-3 * usual, 1e-2 * usual, 0.1 * usual)
    level = spec.parameter("background", Prior.log_normal(usual / 30, 2), LOG, limits, None, spec.by_group, ladder)
    is_by_day = "end" in data.rows and not data.has_short_exposures
    model.report(
        "background", level, "insects/day" if is_by_day else "insects/trap", nuisance=True, negligible=1e-6 * usual
    )
    model.note("background is the catch of one trap that is not of this release. The other figures leave it out.")
    log_strays = pt.log(model.by_row(level)) + spec.constant("log_exposure", np.log(exposure)) + log_effects(model)
    return log_add(log_mean, log_strays)
