"""Markov recapture: Wileyto (1994)."""

from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import linalg, stats
from support import analyse, at_values, codes, fit, value_of

import recapture as rc
from recapture.backend.compiled_graph import interpreted
from recapture.inference.likelihood import wileyto
from recapture.models.population import class_probabilities
from recapture.validation.published import published

pytestmark = pytest.mark.usefixtures("flags")


def chain(exposure, alpha, beta):
    """Four free states (no mark, first, second, both), each with a trapped one."""
    rates = np.zeros((8, 8))
    rates[[0, 2], [1, 3]], rates[[0, 1], [2, 3]], rates[range(4), range(4, 8)] = alpha, beta, 1
    return linalg.expm(exposure * (rates - np.diag(rates.sum(axis=1))))[0, 4:]


def trial_of(unmarked, marked, second, both, alpha, beta):
    return rc.SelfMarking(unmarked=unmarked, marked=marked, second=second, both=both, alpha=alpha, beta=beta)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 0), (2, 0), (1, 1), (2, 1), (0.37, 2.6), (0.01, 0.002)])
def test_equation_1_is_the_matrix_exponential_of_the_chain(alpha, beta):
    for exposure in (1e-3, 0.2, 1.5, 12.0):
        expected = chain(exposure, alpha, beta)
        assert value_of(class_probabilities(exposure, alpha, beta)) == pytest.approx(expected, rel=1e-9, abs=1e-20)


@pytest.mark.parametrize(
    ("counts", "estimate", "limits"),
    [
        ((60, 15, 0, 0, 1, 0), 187.500, (118.92, 315.64)),
        ((80, 40, 0, 0, 2, 0), 314.164, (228.26, 440.61)),
        ((50, 12, 10, 3, 1, 1), 201.637, (138.56, 302.50)),
        ((70, 30, 12, 9, 2, 1), 336.189, (254.03, 450.04)),
    ],
)
def test_the_reference_estimates_and_profile_intervals(counts, estimate, limits):
    fitted = fit(trial_of(*counts), mle_only=True)
    size = fitted.to_dict()["quantities"]["population"]
    assert size["mle"] == pytest.approx(estimate, abs=5e-4)
    assert size["profile"] == pytest.approx(limits, abs=5e-3)
    assert not fitted.warnings


def test_the_standard_error_is_the_spread_of_equation_8_over_simulated_trials():
    chances = chain(0.6, 1, 0)[:2]
    unmarked, marked, _ = np.random.default_rng(0).multinomial(50_000, [*chances, 1 - chances.sum()], 40_000).T
    trial = rc.SelfMarking(*np.round(50_000 * chances), alpha=1)
    spread = np.std((unmarked + marked) ** 2 / (2 * marked))
    assert fit(trial, mle_only=True).summary().loc["population", "se"] == pytest.approx(spread, rel=0.015)


@pytest.mark.parametrize(
    ("scheme", "inside", "beyond"),
    [
        ("A", (21, 19, 0, 0), (19, 21, 0, 0)),  # the paper's rules: R > C,
        ("B", (14, 26, 0, 0), (13, 27, 0, 0)),  # R > 2C,
        ("C", (14, 7, 7, 12), (12, 6, 6, 13)),  # 2S > C + R + Q,
        ("D", (12, 9, 3, 15), (12, 9, 3, 18)),  # and S >= 5/7 (C + R + Q)
    ],
)
def test_the_estimate_is_the_number_caught_beyond_the_papers_boundary(scheme, inside, beyond):
    rates = published("wileyto1994")["schemes"][scheme]
    near, past = (fit(trial_of(*counts, *rates), mle_only=True) for counts in (inside, beyond))
    assert near.summary().loc["population", "mle"] > sum(inside)
    assert not any("trapped out" in text for text in near.warnings)
    assert past.summary().loc["population", "mle"] == sum(beyond)
    assert any("trapped out" in text for text in past.warnings)


def test_no_recaptures_give_a_lower_limit_and_nothing_else():
    fitted = fit(rc.SelfMarking(unmarked=60, marked=0, alpha=1))
    size = fitted.to_dict()["quantities"]["population"]
    assert [size["mle"], size["median"], size["profile"][1], size["interval"][1]] == [None] * 4
    assert codes(fitted) == {"one_sided"}
    # With scheme A the chance of capture unmarked is (1 - p^2) / 2. As N grows the likelihood tends to a Poisson's.
    n, p = size["profile"][0], np.linspace(0.8, 0.999, 200_001)
    at_limit = stats.binom.logpmf(60, n // 1, 1 - p) + 60 * np.log((1 + p) / 2)
    assert stats.poisson.logpmf(60, 60) - at_limit.max() == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.003)


def test_the_generative_model_has_a_whole_population_and_multinomial_classes():
    model = rc.build(trial_of(50, 12, 10, 3, 1.5, 0.5))
    chances = chain(-np.log(0.6), 1.5, 0.5)
    expected = stats.multinomial.logpmf([50, 12, 10, 3, 125], 200, [*chances, 0.6])
    assert at_values(model, {"population": 200, "caught_share": 0.4})["log_likelihood"] == pytest.approx(expected)
    with interpreted():
        catches = pm.draw(
            pm.do(model, {"population": np.int64(200), "caught_share": 0.4})["catch"], 2000, random_seed=1
        )
        sizes = pm.draw(
            rc.build(rc.SelfMarking(1, 1, 1), priors={"population": "LogUniform(2, 4)"})["population"],
            3000,
            random_seed=1,
        )
    assert np.all(abs(catches.mean(axis=0) - 200 * chances) < 4 * np.sqrt(200 * chances / 2000))
    assert np.bincount(sizes)[2:] / 3000 == pytest.approx(np.array([6, 4, 3]) / 13, abs=0.03)


@pytest.mark.long
@pytest.mark.xdist_group("population")
@pytest.mark.parametrize(("upper", "priors"), [(3000, {}), (200, {"population": "LogUniform(1, 200)"})])
@pytest.mark.both_stacks
def test_the_posterior_is_the_exact_sum_over_populations(upper, priors):
    fitted = fit(rc.SelfMarking(unmarked=60, marked=15, alpha=1), priors=priors)
    n, p = np.arange(75, upper + 1)[:, None], np.linspace(0.001, 0.999, 999)
    joint = stats.binom.pmf(75, n, 1 - p) * stats.binom.pmf(15, 75, (1 - p) / 2) / (n * (1 - p))
    below = np.cumsum(joint.sum(axis=1)) / joint.sum()
    size = fitted.to_dict()["quantities"]["population"]
    for value, share in zip([size["median"], *size["interval"]], [0.5, 0.025, 0.975], strict=True):
        error = 4 * np.sqrt(share * (1 - share) / size["ess"])
        assert below[value - 76] - error < share < below[value - 75] + error
    assert fitted.idata["posterior"]["population"].dtype.kind == "i"
    assert ("prior_bound" in codes(fitted)) == bool(priors)


@pytest.mark.xdist_group("population")
def test_a_huge_population_is_estimated_and_a_prior_that_excludes_it_is_refused():
    trial = rc.SelfMarking(unmarked=900_000, marked=300, alpha=1)
    size = fit(trial).summary().loc["population"]
    assert size["mle"] == pytest.approx(900_300**2 / 600, rel=1e-5)  # Eq. 8
    assert size["median"] == pytest.approx(size["mle"], rel=0.01)
    with pytest.raises(rc.InputError, match="its prior allows only 1 to 1,000,000"):
        fit(trial, priors={"population": "LogUniform(1, 1e6)"})


def test_marks_out_of_proportion_to_their_rates_are_a_misfit():
    assert "misfit" in codes(fit(trial_of(100, 45, 2, 3, 1, 1), mle_only=True))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"unmarked": -1}, "--unmarked is -1"),
        ({"marked": 2.5}, "whole number"),
        ({"alpha": 0}, "--alpha is 0"),
        ({"second": 3}, "Give its rate as --beta"),
        ({"unmarked": 0, "marked": 0}, "Nothing was caught"),
    ],
)
def test_impossible_counts_and_rates_are_refused(fields, message):
    with pytest.raises(rc.InputError, match=message):
        rc.SelfMarking(**{"unmarked": 10, "marked": 2, "alpha": 1} | fields)


def exact_bias(counts, shares):
    """Eq. 5, rescaled, in 40 digits. `shares` are the classes' chances by Eq. 1."""

    def size(counts):
        def log_likelihood(p):
            return sum(count * mpmath.log(share / (1 - p)) for count, share in zip(counts, shares(p), strict=True))

        return sum(counts) / (
            1 - mpmath.findroot(lambda p: mpmath.diff(log_likelihood, p), (0.4, 0.8), solver="anderson")
        )

    with mpmath.workdps(40):
        k, more = sum(counts), [[count + (i == j) for j, count in enumerate(counts)] for i in range(len(counts))]
        return float(
            sum(count * (size(each) - size(counts) * (k + 1) / k) for count, each in zip(counts, more, strict=True))
        )


def jackknife_bias(trial):
    return wileyto.jackknife_bias(np.array([list(trial.classes.values())]), wileyto.scores_of(trial)).item()


def test_the_jackknife_bias_is_equation_5_scaled_back_to_the_catch():
    """The reference values are 9.499 and 5.952. By Eq. 8 the first is exactly 60 x 38/15 - 15 x 19/2."""

    def double(p):
        one = (1 - 3 * p**2 + 2 * p**3) / 6
        return (1 - p**3) / 3, one, one, (1 - p) ** 3 / 3

    found = [jackknife_bias(rc.SelfMarking(60, 15, 1)), jackknife_bias(rc.SelfMarking(50, 12, 1, 10, 3, 1))]
    assert found == pytest.approx([9.5, exact_bias([50, 12, 10, 3], double)], rel=1e-9)
    assert found == pytest.approx([9.499, 5.952], rel=2e-4)


def test_with_millions_caught_rounding_moves_the_jackknife_by_under_a_millionth():
    c, r = Fraction(6_000_000), Fraction(15_000)
    k = c + r
    size, more_unmarked, more_marked = k**2 / (2 * r), (k + 1) ** 2 / (2 * r), (k + 1) ** 2 / (2 * r + 2)
    exact = c * (more_unmarked - size * (k + 1) / k) + r * (more_marked - size * (k + 1) / k)
    assert jackknife_bias(rc.SelfMarking(int(c), int(r), 1)) == pytest.approx(float(exact), abs=1e-6 * size)


def test_the_closed_forms_the_two_standard_error_interval_and_the_goodness_of_fit():
    single = fit(rc.SelfMarking(60, 15, 1), mle_only=True).to_dict()
    found, error = single["classical"], single["quantities"]["population"]["se"]
    assert [found["closed_form"], found["closed_form_unbiased"]] == pytest.approx([75**2 / 30, 75**2 / 32])
    assert found["two_se_interval"] == pytest.approx([187.5 - 2 * error, 187.5 + 2 * error])
    assert found["jackknife"] == pytest.approx(178)
    assert "chi_square" not in found

    found, p = fit(rc.SelfMarking(50, 12, 1, 10, 3, 1), mle_only=True).to_dict()["classical"], 1 - 75 / 201.637
    one = 1 / 6 - p**2 / 2 + p**3 / 3
    expected = 201.637 * np.array([(1 - p**3) / 3, one, one, (1 - p) ** 3 / 3])
    assert [found["chi_square"], found["chi_square_p"]] == pytest.approx(
        list(stats.chisquare([50, 12, 10, 3], expected, ddof=1)), rel=1e-4
    )
    assert "closed_form" not in found


def test_a_table_of_sites_gives_a_table_of_estimates():
    table = pd.DataFrame(
        {"Site": list("abcd"), "unmarked": [60, 80, 0, 30], "marked": [15, 40, 0, 0], "alpha": [1, 2, 1, 1]}
    )
    found = analyse(rc.populations, table, mle_only=True)
    rows = found.tables["populations"].set_index("site")
    reference = [[187.500, 118.92, 315.64], [314.164, 228.26, 440.61]]
    assert rows[["mle", "profile_low", "profile_high"]][:2].to_numpy(float) == pytest.approx(
        np.array(reference), abs=0.005
    )
    assert rows["mle"].isna().tolist() == [False, False, True, True]
    assert [warning[:6] for warning in found.warnings] == ["site c", "site d"]
    with pytest.raises(rc.InputError, match="row 1: marked is -4"):
        rc.populations(table.assign(marked=[1, -4, 0, 0]))
