"""Real counts, against maxima that were computed apart from the package with NumPy and SciPy.

A value is given as text, and must agree to half a unit in its last digit.
"""

import numpy as np
import oracles
import pytest
from support import intervals_of, mode_of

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
    ("counts", "log_likelihood", "values", "scatter"),
    [
        ("poisson", "-935.336", "667.0 0.2820 7195 0.4514 8.41 22.97", {}),
        ("negbin", "-663.210", "543.2 0.2099 8337 0.3472 12.38 18.31", {"negbin_shape": "2.720"}),
        ("negbin-linear", "-664.311", "643.2 0.2628 7606 0.4374 6.49 20.71", {"phi": "5.156"}),
        ("negbin-both", "-654.003", "573.1 0.2361 7741 0.4142 7.68 18.61", {"phi": "3.022", "negbin_shape": "9.098"}),
    ],
)
def test_medfly_whose_flies_differ(counts, log_likelihood, values, scatter):
    names = ("initial_catch", "mortality", "diffusion", "shape", "drift_x", "drift_y")
    estimates = dict(zip(names, values.split(), strict=True)) | scatter
    check(mode_of(rc.dataset("medfly"), "gamma-diffusion", counts=counts), log_likelihood, estimates)


def test_medfly_that_settle_with_both_parts_of_the_variance():
    estimates = {"initial_catch": "331", "mortality": "0.143", "phi": "1.68", "negbin_shape": "3.1"}
    check(mode_of(rc.dataset("medfly"), "settling", counts="negbin-both"), "-668.40", estimates)


@pytest.mark.parametrize(
    ("counts", "spreads", "log_likelihood", "estimates", "limits"),
    [
        ("negbin", {}, "-978.178", {"mean_distance": "33.915", "negbin_shape": "0.654"}, "30.99 37.29"),
        ("poisson", {"trap": "0.4631"}, "-1299.512", {"mean_distance": "34.837"}, "30.69 40.00"),
        ("negbin", {"trap": "0.3999"}, "-971.238", {"mean_distance": "35.130", "negbin_shape": "0.750"}, "30.91 40.38"),
        (
            "negbin",
            {"trap": "0.4450", "release": "0.7167"},
            "-937.463",
            {"mean_distance": "34.957", "negbin_shape": "1.209"},
            "30.64 40.37",
        ),
    ],
)
def test_the_borer_by_release_gives_the_mixed_models_of_glmmtmb(
    field, counts, spreads, log_likelihood, estimates, limits
):
    """The values are from the R package glmmTMB 1.1.14, which interpolates the limits of its profiles."""
    columns = {"count": "ntrap", "release": "lure+date", "released": "nfly"}
    trial = rc.read(field / "euwallacea" / "owens_recap.csv", columns=columns, where="trapID!=RP")
    mode, intervals = intervals_of(trial, "exponential", ["mean_distance"], counts=counts, random=[*spreads])
    check(mode, log_likelihood, estimates | {f"random_sd[{name}]": sd for name, sd in spreads.items()})
    assert intervals["mean_distance"] == pytest.approx([*map(float, limits.split())], abs=0.01)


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
