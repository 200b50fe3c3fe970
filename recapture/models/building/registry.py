"""From a trial and its settings to a model."""

from importlib import import_module

import pymc as pm

from recapture.backend.modes import interpreted
from recapture.data.trial import SelfMarking, Trial
from recapture.models import population
from recapture.models.building import contrasts
from recapture.models.building.builder import ModelBuilder
from recapture.models.building.model_data import ModelData, observe
from recapture.models.building.settings import TIMED, Settings
from recapture.models.building.spec import ModelSpec
from recapture.models.components.kernel import Kernel
from recapture.models.empirical.exponential import Exponential
from recapture.models.empirical.exponential_power import ExponentialPower
from recapture.models.empirical.gamma_distance import GammaDistance
from recapture.models.empirical.gaussian import Gaussian
from recapture.models.empirical.generalized_gamma import GeneralizedGamma
from recapture.models.empirical.inverse_gaussian import InverseGaussian
from recapture.models.empirical.lognormal import Lognormal
from recapture.models.empirical.power_law import PowerLaw
from recapture.models.empirical.two_dt import TwoDt
from recapture.models.empirical.wallace import Wallace
from recapture.models.empirical.weibull import Weibull
from recapture.models.gamma import Gamma
from recapture.models.k0 import K0
from recapture.models.two_population import TwoPopulation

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


def dispersal_model(trial: Trial, settings: Settings, is_planned: bool = False) -> tuple[ModelSpec, ModelData]:
    """A model is the function `define` of its module."""
    name = str(settings.model)
    data = observe(trial, timed=name in TIMED, is_planned=is_planned)
    spec = ModelSpec(
        settings.priors,
        groups=data.groups,
        notes=list(data.notes),
        distances=(data.median_trap_distance / 1000, 100 * data["distance"].max()),
    )
    module = import_module(f"recapture.models.{name}" if name in TIMED else KERNELS[name].__module__)
    with spec.model:
        spec.model.add_coord("row", range(len(data.rows)))
        module.define(ModelBuilder(spec, data, settings))
        contrasts.report(spec, data)
    spec.check_priors()
    return spec, data


def generative_model(trial: Trial | SelfMarking, settings: Settings) -> pm.Model:
    with interpreted():
        if isinstance(trial, SelfMarking):
            return population.generative(trial, settings.priors).model
        return dispersal_model(trial, settings)[0].model
