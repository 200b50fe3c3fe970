"""Bayesian and likelihood analysis of insect mark-release-recapture trials.

Names load on first use, so that the command line answers before pandas or PyMC is imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from recapture.errors import FitWarning, InputError

if TYPE_CHECKING:
    from recapture.api import build, fit
    from recapture.batches.sites import populations
    from recapture.batches.trials import batch
    from recapture.catalog import register
    from recapture.classical.by_day import daily
    from recapture.classical.cronin import regress
    from recapture.classical.description import describe
    from recapture.comparison.ranking import compare
    from recapture.comparison.tail import tail_check
    from recapture.data.datasets import dataset
    from recapture.data.reading.reader import read
    from recapture.data.trial import SelfMarking, Trial
    from recapture.own_model import intervals
    from recapture.planning.design.plans import plan
    from recapture.planning.design.simulation import simulate
    from recapture.planning.spacing.releases import spacing
    from recapture.planning.spacing.weekly_dose import dose
    from recapture.planning.spread.invasion import spread
    from recapture.planning.surveillance.density import density
    from recapture.planning.surveillance.detection import detect
    from recapture.results.analysis import Analysis
    from recapture.results.fit import Fit, load
    from recapture.validation.calibration import calibrate
    from recapture.validation.comparison import validate

__version__ = "0.3.0"
__all__ = [
    "Analysis",
    "Fit",
    "FitWarning",
    "InputError",
    "SelfMarking",
    "Trial",
    "batch",
    "build",
    "calibrate",
    "compare",
    "daily",
    "dataset",
    "density",
    "describe",
    "detect",
    "dose",
    "fit",
    "intervals",
    "load",
    "plan",
    "populations",
    "read",
    "register",
    "regress",
    "simulate",
    "spacing",
    "spread",
    "tail_check",
    "validate",
]

_HOMES = {
    "Analysis": "results.analysis",
    "batch": "batches.trials",
    "register": "catalog",
    "calibrate": "validation.calibration",
    "compare": "comparison.ranking",
    "daily": "classical.by_day",
    "density": "planning.surveillance.density",
    "detect": "planning.surveillance.detection",
    "describe": "classical.description",
    "dose": "planning.spacing.weekly_dose",
    "intervals": "own_model",
    "populations": "batches.sites",
    "regress": "classical.cronin",
    "plan": "planning.design.plans",
    "simulate": "planning.design.simulation",
    "spacing": "planning.spacing.releases",
    "spread": "planning.spread.invasion",
    "tail_check": "comparison.tail",
    "validate": "validation.comparison",
    "Fit": "results.fit",
    "SelfMarking": "data.trial",
    "Trial": "data.trial",
    "build": "api",
    "dataset": "data.datasets",
    "fit": "api",
    "load": "results.fit",
    "read": "data.reading.reader",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'recapture' has no attribute {name!r}")
    return getattr(import_module(f"recapture.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
