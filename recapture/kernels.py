"""The dispersal kernels, for use in your own PyMC models, and the base class for a kernel of your own."""

from recapture.models.components.kernel import Kernel
from recapture.models.empirical.gamma_power import (
    Exponential,
    ExponentialPower,
    GammaDistance,
    Gaussian,
    GeneralizedGamma,
    Wallace,
    Weibull,
)
from recapture.models.empirical.inverse_gaussian import InverseGaussian
from recapture.models.empirical.lognormal import Lognormal
from recapture.models.empirical.power_tail import PowerLaw, TwoDt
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
