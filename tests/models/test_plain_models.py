"""The five models in the folder `models` are the package's, and are generative."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pinned import density_and_gradient, evaluated, point_near_the_priors
from support import value_of

import recapture as rc
from models import gamma_duration, k0_removal, markov_recapture, settling_diffusion, two_populations
from recapture.backend import compile_graph
from recapture.backend.compiled_graph import interpreted
from recapture.compat import for_arviz
from recapture.ops import Motion, settling_density

DENSITY = 725 / 953_000
CASES = {  # the trial, the package's model with its options, and the plain one
    "k0": (
        "simulated-wireworm",
        {"removal": "lattice", "trap_density": DENSITY},
        lambda x: k0_removal.build(x.catches, 800, DENSITY),
    ),
    "gamma": ("simulated-cutworm", {}, lambda x: gamma_duration.build(x.catches, 1190)),
    "two-population": ("simulated-clerid", {}, lambda x: two_populations.build(x.catches, x.released)),
    "settling": ("medfly", {}, lambda x: settling_diffusion.build(x.catches.rename(columns={"end": "day"}), 129.5)),
}
MARKS = [([45, 32, 9, 13], 2.0, 1.0), ([60, 15], 1.0, 0.0)]


@pytest.fixture(autouse=True)
def _nothing_is_compiled():
    with interpreted():
        yield


def plain(name):
    return markov_recapture.build(*MARKS[0]) if name == "population" else CASES[name][2](rc.dataset(CASES[name][0]))


@pytest.mark.parametrize("name", CASES)
def test_its_log_density_and_gradient_are_the_package_s(name):
    data, options, _ = CASES[name]
    models = plain(name), rc.build(rc.dataset(data), name, **options)
    point = point_near_the_priors(models[1])
    assert [each.name for each in models[0].value_vars] == list(point)
    found, expected = (np.hstack(evaluated(each, point, density_and_gradient(each))) for each in models)
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("counts", "alpha", "beta"), MARKS)
def test_the_markov_model_is_the_package_s_in_the_logs_of_its_parameters(counts, alpha, beta):
    """The package's N is whole, so its slope there is a central difference. Each prior is level in the log."""
    own = markov_recapture.build(counts, alpha, beta)
    marks = dict(zip(("unmarked", "marked", "second", "both"), counts, strict=False))
    priors = {"population": "LogUniform(1, 1e7)", "caught_share": "LogUniform(1e-4, 1)"}
    ours = rc.build(rc.SelfMarking(**marks, alpha=alpha, beta=beta), priors=priors)

    def density(model):
        return sum(
            pm.logp(each, model.rvs_to_values[each] if each.name == "catch" else each, warn_rvs=False).sum()
            for each in model.basic_RVs
        )

    of_ours = compile_graph([ours["population"], ours["caught_share"]], [density(ours)])
    logs = [own["log_population"], own["log_caught_share"]]
    of_own = compile_graph(logs, [density(own), *pt.grad(density(own), logs)])

    def expected(size, share):
        return of_ours(np.int64(size), np.float64(share))[0] + np.log(size * share)

    offsets = []
    for size, share in [(400, 0.4), (3000, 0.02), (900, 0.9)]:
        found, *slopes = of_own(np.log(size), np.log(share))
        offsets.append(found - expected(size, share))
        by_size = size * (expected(size + 1, share) - expected(size - 1, share)) / 2
        by_share = (expected(size, share * (1 + 1e-6)) - expected(size, share * (1 - 1e-6))) / 2e-6
        assert slopes == pytest.approx([by_size, by_share], rel=1e-4)
    # The plain prior of N starts at the number caught, and the package's at 1.
    assert offsets == pytest.approx([np.log((np.log(1e7) + np.euler_gamma) / np.log(1e7 / sum(counts)))] * 3, abs=1e-6)


@pytest.mark.parametrize("name", [*CASES, "population"])
def test_it_simulates_from_its_priors_and_from_a_posterior_at_new_data(name):
    model = plain(name)
    prior = pm.sample_prior_predictive(20, model=model, random_seed=1)
    assert prior.prior_predictive["catch"].shape == (1, 20, model["count"].get_value().size)

    first = {
        each.name: prior.prior[each.name].isel(draw=[0] * 400).assign_coords(draw=range(400)) for each in model.free_RVs
    }
    before = prior.prior["expected_catch"].to_numpy()[0, 0]
    if name == "population":  # with no stations, all are caught unmarked
        pm.set_data({"alpha": 1e-12, "beta": 1e-12}, model)
        before = np.array([before.sum(), 0, 0, 0])
    else:  # a few of the traps, in another order, each catch what they did among all
        rows = [30, 7, 7, 2]
        pm.set_data({x.name: x.get_value()[rows] for x in model.data_vars if x.ndim and x.name != "count"}, model)
        before = before[rows]
    posterior = for_arviz(xr.DataTree.from_dict({"posterior": xr.Dataset(first)}))
    names = ["catch", "expected_catch"]
    found = pm.sample_posterior_predictive(posterior, model, var_names=names, random_seed=1, progressbar=False)
    catch, expected = (found.posterior_predictive[each].to_numpy()[0] for each in names)
    assert expected[0] == pytest.approx(before, rel=1e-6, abs=1e-9 * before.sum())
    assert (abs(catch.mean(axis=0) - before) <= 5 * np.sqrt((catch.var(axis=0) + before) / 400) + 1e-3).all()


def test_the_solver_takes_data_as_it_takes_arrays_and_checks_them_as_they_change():
    x, start = np.array([30.0, -5, 30, 80]), np.array([0.0, 2, 2, 1])
    motion = Motion(400.0, 0.3, 0.1, 4.0, -2.0)
    with pm.Model() as model:
        found = settling_density(motion, pm.Data("x", x), 10, pm.Data("start", start), 3)
    assert value_of(found) == pytest.approx(value_of(settling_density(motion, x, 10, start, 3)), rel=1e-12)
    pm.set_data({"start": start + 2}, model)
    with pytest.raises(ValueError, match="start <= end"):
        value_of(found)


def test_each_file_is_short():
    assert max(len(file.read_text().splitlines()) for file in Path(k0_removal.__file__).parent.glob("*.py")) < 90
