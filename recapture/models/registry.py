"""From a trial and its settings to a model."""

from importlib import import_module

import pymc as pm

from recapture.data.trial import SelfMarking, Trial
from recapture.models import contrasts, population
from recapture.models.blueprint import Blueprint
from recapture.models.dispersal import Dispersal
from recapture.models.exponential import Exponential
from recapture.models.exponential_power import ExponentialPower
from recapture.models.gamma import Gamma
from recapture.models.gamma_distance import GammaDistance
from recapture.models.gaussian import Gaussian
from recapture.models.generalized_gamma import GeneralizedGamma
from recapture.models.inverse_gaussian import InverseGaussian
from recapture.models.k0 import K0
from recapture.models.kernel import Kernel
from recapture.models.lognormal import Lognormal
from recapture.models.observations import Observations, observe
from recapture.models.power_law import PowerLaw
from recapture.models.settings import TIMED, Settings
from recapture.models.two_dt import TwoDt
from recapture.models.two_population import TwoPopulation
from recapture.models.wallace import Wallace
from recapture.models.weibull import Weibull
from recapture.ops.modes import interpreted

# A fit reports each of its kernel's parameters under the parameter's own name.
KERNELS: dict[str, type[Kernel]] = {
    "k0": K0,
    "gamma": Gamma,
    "two-population": TwoPopulation,
    "gaussian": Gaussian,
    "exponential": Exponential,
    "exponential-power": ExponentialPower,
    "wallace": Wallace,
    "2dt": TwoDt,
    "power-law": PowerLaw,
    "lognormal": Lognormal,
    "weibull": Weibull,
    "inverse-gaussian": InverseGaussian,
    "gamma-distance": GammaDistance,
    "generalized-gamma": GeneralizedGamma,
}


def dispersal_model(trial: Trial, settings: Settings, is_planned: bool = False) -> tuple[Blueprint, Observations]:
    """A model is the function `define` of its module."""
    name = str(settings.model)
    seen = observe(trial, timed=name in TIMED, is_planned=is_planned)
    plan = Blueprint(
        settings.priors,
        groups=seen.groups,
        notes=list(seen.notes),
        distances=(seen.reach / 1000, 100 * seen["distance"].max()),
    )
    module = import_module(f"recapture.models.{name}" if name in TIMED else KERNELS[name].__module__)
    with plan.model:
        plan.model.add_coord("row", range(len(seen.rows)))
        module.define(Dispersal(plan, seen, settings))
        contrasts.report(plan, seen)
    plan.check_priors()
    return plan, seen


def generative_model(trial: Trial | SelfMarking, settings: Settings) -> pm.Model:
    with interpreted():
        if isinstance(trial, SelfMarking):
            return population.generative(trial, settings.priors).model
        return dispersal_model(trial, settings)[0].model
