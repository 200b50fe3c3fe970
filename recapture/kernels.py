"""The dispersal kernels, for use in your own PyMC models, and the base class for a kernel of your own."""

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

__all__ = [
    "K0",
    "Exponential",
    "ExponentialPower",
    "Gamma",
    "GammaDistance",
    "Gaussian",
    "GeneralizedGamma",
    "InverseGaussian",
    "Kernel",
    "Lognormal",
    "PowerLaw",
    "TwoDt",
    "TwoPopulation",
    "Wallace",
    "Weibull",
]
