"""Bayesian and likelihood analysis of insect mark-release-recapture trials.

Names load on first use, so that the command line answers before pandas or PyMC is imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from recapture.errors import FitWarning, InputError

if TYPE_CHECKING:
    from recapture.api import build, fit
    from recapture.classical.by_day import daily
    from recapture.classical.cronin import regress
    from recapture.classical.description import describe
    from recapture.data.datasets import dataset
    from recapture.data.reading.reader import read
    from recapture.data.trial import SelfMarking, Trial
    from recapture.planning.design import plan
    from recapture.planning.invasion import spread
    from recapture.planning.releases import spacing
    from recapture.planning.simulation import simulate
    from recapture.results.analysis import Analysis
    from recapture.results.fit import Fit, load
    from recapture.series.batches import batch
    from recapture.series.ranking import compare
    from recapture.series.sites import populations
    from recapture.series.tail import tail_check
    from recapture.validation.calibration import calibrate
    from recapture.validation.comparison import validate

__version__ = "0.2.0"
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
    "describe",
    "fit",
    "load",
    "plan",
    "populations",
    "read",
    "regress",
    "simulate",
    "spacing",
    "spread",
    "tail_check",
    "validate",
]

_HOMES = {
    "Analysis": "results.analysis",
    "batch": "series.batches",
    "calibrate": "validation.calibration",
    "compare": "series.ranking",
    "daily": "classical.by_day",
    "describe": "classical.description",
    "populations": "series.sites",
    "regress": "classical.cronin",
    "plan": "planning.design",
    "simulate": "planning.simulation",
    "spacing": "planning.releases",
    "spread": "planning.invasion",
    "tail_check": "series.tail",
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
