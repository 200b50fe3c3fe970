"""Real counts, against maxima that were computed apart from the package with NumPy and SciPy.

A value is given as text, and must agree to half a unit in its last digit.
"""

import numpy as np
import oracles
import pytest
from support import mode_of

import recapture as rc
from recapture.validation.published import published
from recapture.validation.simulators.designs import yamamura_lattice


def printed(text):
    return pytest.approx(float(text), abs=0.5 * 10.0 ** -len(text.partition(".")[2]))


def check(mode, log_likelihood, estimates):
    assert mode.log_likelihood == printed(log_likelihood)
    assert {name: mode.values[name].mle for name in estimates} == {k: printed(v) for k, v in estimates.items()}


@pytest.mark.parametrize(
    ("counts", "log_likelihood", "estimates"),
    [
        ("poisson", "-1382.64", {"settling_scale": "87.0", "mortality": "0.313", "initial_catch": "687"}),
        ("negbin-linear", "-771.43", {"settling_scale": "112.7", "mortality": "0.225", "phi": "12.4"}),
        (
            "negbin",
            "-670.96",
            {"settling_scale": "130.2", "mortality": "0.124", "negbin_shape": "2.37", "settling_rate": "1.87"},
        ),
    ],
)
def test_medfly(counts, log_likelihood, estimates):
    mode = mode_of(rc.dataset("medfly"), "settling", counts=counts)
    check(mode, log_likelihood, estimates)
    if counts == "poisson":  # the likelihood is flat from about 8 a day on, so there is no peak to measure
        assert (mode.values["settling_rate"].at_limit, mode.values["settling_rate"].se) == ("upper", None)


@pytest.mark.parametrize(
    ("model", "counts", "log_likelihood", "estimates"),
    [
        # The reference has 25.626. The root of the score equation, by bisection, is 25.6254502.
        ("gaussian", "poisson", "-306.557", {"scale": "25.62545", "trap_area": "89.79"}),
        ("k0", "poisson", "-209.945", {"mean_distance": "30.281"}),
        ("gamma", "poisson", "-208.900", {"shape": "0.7094", "mobility": "383.9", "mean_distance": "29.42"}),
        (
            "two-population",
            "poisson",
            "-207.617",
            {"slow_scale": "15.32", "fast_scale": "32.94", "slow_share": "0.693", "mean_distance": "32.55"},
        ),
        ("k0", "negbin-linear", "-136.487", {"mean_distance": "36.707", "phi": "7.588"}),
        ("k0", "negbin", "-125.152", {"mean_distance": "32.916", "negbin_shape": "5.382"}),
    ],
)
def test_borer(borer, model, counts, log_likelihood, estimates):
    check(mode_of(borer, model, counts=counts), log_likelihood, estimates)


def test_yamamuras_lattice_gives_the_reference_standard_errors():
    """The counts are Eq. 8's expectations, 10,000 times over. The errors are scaled back to his 79 caught."""
    paper, traps = published("yamamura2003"), yamamura_lattice()
    density, loss = paper["traps"] / paper["area"], paper["lambda_d"] + paper["delta_d"]
    share = paper["delta_d"] / loss * oracles.k0_density(np.hypot(traps["x"], traps["y"]), loss**-0.5) / density
    trial = rc.read(traps.assign(count=np.round(8e6 * share)), released=8_000_000)
    values = mode_of(trial, "k0", counts="poisson", removal="lattice", trap_density=density).values
    errors = [1e5 * values[name].se * np.sqrt(trial.caught / paper["caught"]) for name in ("lambda_d", "delta_d")]
    assert errors == [printed("2.30"), printed("1.26")]  # the paper, on its real layout, has 2.30 and 1.20
