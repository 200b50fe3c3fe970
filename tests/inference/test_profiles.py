"""Standard errors and profile intervals, against likelihoods written and maximised in SciPy."""

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import fit, intervals_of, mode_of, simulated_rings, spec_of

import recapture as rc
from recapture.backend.compiled_graph import interpreted
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.profile import profile
from recapture.validation.published import published
from recapture.validation.simulators.designs import cronin_cross

RINGS = simulated_rings(shape=4.0)


def profiles_of(trial, model, level=0.95, **options):
    with interpreted():
        profiler, intervals = profile(LogLikelihood(spec_of(trial, model, **options)), level)
    assert not profiler.failed
    return profiler.mode, intervals


def highest(log_likelihood, start):
    return oracles.maximum(log_likelihood, start)[1]


def gamma_log_likelihood(k, m, constant, shape):
    mean = constant * oracles.gamma_density(RINGS["distance"], k, m)
    return oracles.count_log_likelihood("negbin", RINGS["count"], mean, shape)


def mobility_for_r95(r95, k):
    z = optimize.brentq(lambda z: 2 * (z / 2) ** k * special.kv(k, z) / special.gamma(k) - 0.05, 1e-6, 99)
    return k * (r95 / z) ** 2


def test_profile_limits_of_derived_quantities_lie_where_the_likelihood_has_dropped():
    mode, intervals = profiles_of(rc.read(RINGS), "gamma", level=0.9)
    peak = highest(gamma_log_likelihood, [1, 1600, 2e6, 4])
    assert mode.log_likelihood == pytest.approx(peak, abs=1e-5)
    held = {
        "shape": lambda k: highest(lambda m, c, s: gamma_log_likelihood(k, m, c, s), [1600, 2e6, 4]),
        "mobility": lambda m: highest(lambda k, c, s: gamma_log_likelihood(k, m, c, s), [1, 2e6, 4]),
        "trap_constant": lambda c: highest(lambda k, m, s: gamma_log_likelihood(k, m, c, s), [1, 1600, 4]),
        "r95": lambda r: highest(lambda k, c, s: gamma_log_likelihood(k, mobility_for_r95(r, k), c, s), [1, 2e6, 4]),
    }
    for name, at in held.items():
        low, high = intervals[name]
        assert low < mode.values[name].mle < high
        assert [peak - at(low), peak - at(high)] == pytest.approx([stats.chi2.ppf(0.9, 1) / 2] * 2, abs=1e-3), name


def test_standard_errors_are_those_of_the_hessian_in_the_papers_parameters():
    values = mode_of(rc.read(RINGS), "gamma").values
    names = ["inverse_shape", "mobility", "trap_constant", "negbin_shape"]
    peak = np.array([values[name].mle for name in names])

    def at(change):
        inverse, *others = peak * (1 + 1e-3 * change)
        return gamma_log_likelihood(1 / inverse, *others)

    hessian = np.array([[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in np.eye(4)] for b in np.eye(4)]) / 4e-6
    expected = peak * np.sqrt(np.diag(np.linalg.inv(-hessian)))
    assert [values[name].se for name in names] == pytest.approx(expected, rel=1e-3)


def test_the_borers_profile_interval_and_phi_are_the_reference_ones(borer):
    result = fit(borer, "k0", counts="poisson", mle_only=True).to_dict()
    mean = result["quantities"]["mean_distance"]
    assert mean["profile"] == pytest.approx([28.407, 32.347], abs=5e-4)
    assert result["pearson_phi"] == pytest.approx(6.52, abs=5e-3)
    assert mean["se_scaled"] == pytest.approx(mean["se"] * np.sqrt(6.52), rel=5e-4)
    assert (mean["median"], result["divergences"]) == (None, None)


def test_the_unit_of_length_and_the_priors_do_not_move_the_likelihoods_answers():
    mode, metres = profiles_of(rc.read(RINGS), "k0")
    in_km = rc.read(RINGS.assign(distance=RINGS["distance"] / 1000))
    other, kilometres = profiles_of(in_km, "k0", priors={"mean_distance": "Uniform(5, 6)"})
    assert other.log_likelihood == pytest.approx(mode.log_likelihood, abs=1e-6)
    assert 1000 * np.array(kilometres["r95"]) == pytest.approx(metres["r95"], rel=1e-4)


def test_catches_that_do_not_fall_with_distance_leave_it_open_above():
    level = rc.read(RINGS.assign(count=20))
    mode, intervals = profiles_of(level, "gaussian", counts="poisson")
    assert intervals["mean_distance"][0] > 250
    assert intervals["mean_distance"][1] is None
    assert (mode.values["mean_distance"].at_limit, mode.values["mean_distance"].se) == ("upper", None)


def test_two_populations_are_recovered_from_their_expected_catches_on_cronins_cross():
    """Recovery of a simulation: it tests the search, and reproduces nothing."""
    paper, traps = published("cronin2000"), cronin_cross()
    truth = {"slow_scale": 1000 * paper["slow_scale"], "fast_scale": 1000 * paper["fast_scale"], "slow_share": 0.19}
    slow, fast = (oracles.k0_density(np.hypot(traps["x"], traps["y"]), truth[key]) for key in list(truth)[:2])
    values = mode_of(
        rc.read(traps.assign(count=np.round(1e12 * (0.19 * slow + 0.81 * fast)))), "two-population", counts="poisson"
    ).values
    assert {name: values[name].mle for name in truth} == pytest.approx(truth, rel=1e-3)


def test_a_drift_that_may_be_zero_is_open_below_and_has_no_direction():
    r, angle = np.repeat([20.0, 50, 90, 160], 5), np.arange(20) * 2.4
    table = pd.concat(
        pd.DataFrame({"x": r * np.cos(angle), "y": r * np.sin(angle), "day": day}).assign(
            count=np.round(4e5 / day * 0.8**day * np.exp(-(r**2) / (4000 * day)) / 12566)
        )
        for day in (1, 2, 4)
    )
    _, intervals = intervals_of(rc.read(table), "diffusion", ["drift_speed", "drift_direction"], counts="poisson")
    assert intervals["drift_speed"][0] is None
    assert intervals["drift_speed"][1] < 10
    assert intervals["drift_direction"] == (None, None)


@pytest.mark.parametrize(
    ("totals", "name", "side"),
    [
        ([95, 40, 18, 9, 5], "mean_distance", 0),
        ([125, 36, 9, 2, 0], "median_distance", 1),
        ([41, 4, 0, 0, 0], "r95", 1),
    ],
)
def test_the_profile_of_2dt_closes_beside_an_infinite_mean_and_from_a_gaussian_tail(totals, name, side):
    distances = np.array([25.0, 50, 75, 100, 150])
    trial = rc.read(pd.DataFrame({"distance": distances, "count": totals}))
    mode, intervals = profiles_of(trial, "2dt", counts="poisson")

    def held_at_the_limit(alpha):
        """The log likelihood, where the tail index and the limit fix the scale."""
        unit = {
            "mean_distance": np.sqrt(np.pi) / 2 * special.poch(alpha / 2, -0.5) if alpha > 1 else np.nan,
            "median_distance": np.sqrt(0.5 ** (-2 / alpha) - 1),
            "r95": np.sqrt(0.05 ** (-2 / alpha) - 1),
        }[name]
        shape = (1 + (distances * unit / intervals[name][side]) ** 2) ** (-1 - alpha / 2)
        return stats.poisson.logpmf(totals, sum(totals) * shape / shape.sum()).sum()

    best = np.nanmax([held_at_the_limit(alpha) for alpha in np.geomspace(0.1, 1e4, 4000)])
    assert mode.log_likelihood - best == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.005)
