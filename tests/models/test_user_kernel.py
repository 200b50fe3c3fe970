"""A user's own kernel, as the manual writes it. All counts and distances here are simulated."""

import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats
from support import fit, simulated_rings, value_of

import recapture as rc
from recapture.kernels import Kernel


@pytest.fixture(scope="module")
def manual():
    """The variables that the manual's example leaves."""
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    [code] = [each for each in re.findall(r"```python\n(.*?)```", page, re.S) if "(Kernel)" in each]
    exec(code, variables := {"__name__": __name__})
    return variables


def test_the_kernel_of_the_manual_reaches_the_maximum_that_scipy_finds(manual):
    fitted = manual["fit"]
    rows, at = fitted.idata["rows"], fitted.summary()["mle"]
    r, count = rows["distance"].to_numpy(), fitted.idata["observed_data"]["catch"].to_numpy()
    weight = rows["effort"].to_numpy() * [fitted.trial.released[name] for name in rows["release"].to_numpy()]

    def loss(logs):
        scale, shape, area, size = np.exp(logs)
        mean = area * weight * stats.fisk.pdf(r, shape, scale=scale) / (2 * np.pi * r)
        return -stats.nbinom.logpmf(count, size, size / (size + mean)).sum()

    start = np.log(at[["scale", "shape", "trap_area", "negbin_shape"]].to_numpy(float)) + 0.2
    best = optimize.minimize(loss, start, method="Nelder-Mead", options={"fatol": 1e-9, "maxiter": 5000})
    assert fitted.to_dict()["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)
    assert at["r95"] == pytest.approx(stats.fisk.ppf(0.95, np.exp(best.x[1]), scale=np.exp(best.x[0])), rel=2e-3)
    assert "not_converged" not in fitted.to_dict()["warning_codes"]
    assert "own kernel LogLogistic" in fitted.report()


@pytest.mark.long
def test_its_saved_fit_opens_without_its_code(manual, tmp_path):
    manual["fit"].save(tmp_path / "fit.nc")
    subprocess.run([sys.executable, "-m", "recapture", "report", "fit.nc", "--out", "."], cwd=tmp_path, check=True)
    opened = rc.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(opened.summary(), manual["fit"].summary())
    with pytest.raises(rc.InputError, match="needs the code of user:LogLogistic"):
        opened.predict(pd.DataFrame({"distance": [10], "release": opened.trial.catches["release"][0]}))
    with pytest.raises(rc.InputError, match="own kernel"):
        rc.spread(opened, growth=2)


def test_it_serves_single_insects_and_draws_them(manual):
    kernel = manual["LogLogistic"]
    distances = kernel(30.0, 2.5).draw(np.random.default_rng(0), 400)
    assert stats.kstest(distances, stats.fisk(2.5, scale=30).cdf).pvalue > 0.01
    shape, _, scale = stats.fisk.fit(distances, floc=0)
    found = fit(rc.read(pd.DataFrame({"distance": distances})), kernel, mle_only=True).summary()["mle"]
    assert [found["shape"], found["scale"]] == pytest.approx([shape, scale], rel=1e-3)


@pytest.mark.both_stacks
def test_a_mean_that_does_not_exist_is_said_to_be_infinite(manual):
    distances = stats.fisk.rvs(0.8, scale=30, size=300, random_state=1)
    fitted = fit(rc.read(pd.DataFrame({"distance": distances})), manual["LogLogistic"], mle_only=True)
    assert fitted.to_dict()["warning_codes"] == ["infinite_mean"]
    assert "went a median of" in fitted.report()


@pytest.mark.both_stacks
def test_a_formula_for_the_mean_is_not_believed_where_the_tail_has_none(manual):
    class Careless(manual["LogLogistic"]):
        @property
        def mean(self):
            return self.scale * (np.pi / self.shape) / pt.sin(np.pi / self.shape)  # positive again below a half

    distances = stats.fisk.rvs(0.42, scale=30, size=300, random_state=1)
    fitted = fit(rc.read(pd.DataFrame({"distance": distances})), Careless, mle_only=True)
    assert "infinite_mean" in fitted.to_dict()["warning_codes"]


def test_the_kernel_of_the_manual_takes_plain_numbers_and_compare_says_that_it_cannot_take_it(manual):
    assert value_of(manual["LogLogistic"](80.0, 2.5).mean) == pytest.approx(stats.fisk.mean(2.5, scale=80))
    with pytest.raises(rc.InputError, match="only the package's own models"):
        rc.compare(rc.read(simulated_rings()), models=[manual["LogLogistic"], "k0"])


def rayleigh(log_density=None, log_beyond=None, mean=None):
    @dataclass(frozen=True)
    class Own(Kernel):
        scale: float

        def log_density(self, r):
            return (log_density or (lambda r, s: -((r / s) ** 2) - pt.log(np.pi * s**2)))(r, self.scale)

        def log_beyond(self, r):
            return (log_beyond or (lambda r, s: -((r / s) ** 2)))(r, self.scale)

        @property
        def mean(self):
            return (mean or np.sqrt(np.pi) / 2) * self.scale

    return Own


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (rayleigh(log_density=lambda r, s: -((r / s) ** 2) - pt.log(s**2)), "does not add up"),
        (rayleigh(log_density=lambda r, s: -((r / s) ** 2) - pt.log(np.pi * s)), "does not add up"),
        (rayleigh(log_beyond=lambda r, s: pt.log1p(-pt.exp(-((r / s) ** 2)))), "must fall from"),
        (rayleigh(log_beyond=lambda r, s: -(r**2) / s), "in proportion to scale"),
        (rayleigh(log_beyond=lambda r, s: stats.rayleigh.logsf(r / s)), "pytensor.tensor"),
        (rayleigh(mean=1.0), "its mean is 1 times the scale, and log_beyond gives 0.886"),
        (rayleigh()(1.0), "the kernel's class"),
        (Kernel, "must also define: log_beyond, log_density, mean"),
        (dict, "not a kernel"),
    ],
)
def test_a_kernel_that_contradicts_itself_is_refused(kernel, words):
    with pytest.raises(rc.InputError, match=words):
        rc.build(rc.read(simulated_rings()), kernel)


def test_a_users_gaussian_kernel_gives_the_fit_of_ours():
    trial = rc.read(simulated_rings(shape=5.0).assign(side=["a", "b"] * 21), by="side")
    own, ours = (fit(trial, model, mle_only=True).summary() for model in (rayleigh(), "gaussian"))
    names, columns = ["mean_distance[a]", "r95[b]"], ["mle", "se", "profile_low", "profile_high"]
    np.testing.assert_allclose(own.loc[names, columns].astype(float), ours.loc[names, columns].astype(float), rtol=3e-3)
