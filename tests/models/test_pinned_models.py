"""Each model is that of the release that first had it, which gave its values in pinned.json."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pinned import SAVED, figures_of, pinned, reported_by, saved_figures, some_quick
from scipy import stats
from support import value_of

import recapture as rc

PINNED = pinned()


def error_of_pymc_s_truncated_normal():
    """PyMC 5 has a constant of it in single precision, which is worth 4e-9."""
    prior = pm.TruncatedNormal.dist(pytensor.shared(1.0), pytensor.shared(2.0), lower=0.0)
    return value_of(pm.logp(prior, np.float64(1.3))) - stats.truncnorm.logpdf(1.3, -0.5, np.inf, 1, 2)


@pytest.mark.parametrize("case", some_quick(3, [pytest.mark.long, pytest.mark.both_stacks]))
def test_a_model_keeps_its_density_its_names_and_its_order(case):
    wanted = dict(PINNED[case])
    found = figures_of(case, wanted["point"]) | reported_by(case)
    if "'Normal(1, 2)'" in case:
        found["log_density"] -= error_of_pymc_s_truncated_normal()
    assert found.pop("log_density") == pytest.approx(wanted.pop("log_density"), rel=1e-11)
    assert found.pop("gradient") == pytest.approx(wanted.pop("gradient"), rel=1e-8, abs=1e-8)
    for kind in wanted.keys() & {"quantities", "names"}:  # a later release may add some
        found[kind] = [each for each in found[kind] if each in wanted[kind]]
    assert found == wanted


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.nc")), ids=lambda file: file.name)
def test_the_model_of_a_saved_fit_keeps_its_likelihood(file):
    wanted = PINNED[file.name]
    assert saved_figures(file, wanted["point"])["log_likelihood"] == pytest.approx(wanted["log_likelihood"], rel=1e-11)


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.nc")), ids=lambda file: file.name)
def test_the_model_of_a_saved_fit_keeps_its_data_to_the_last_digit(file):
    """PyMC takes any other data as changed, and would then predict from the prior."""
    fit = rc.load(file)
    for each in fit.model.data_vars:
        if each.name in fit.idata["constant_data"]:
            np.testing.assert_array_equal(each.get_value(), fit.idata["constant_data"][each.name], each.name)
