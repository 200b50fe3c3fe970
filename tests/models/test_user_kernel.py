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
from support import analyse, fit, simulated_rings, value_of

import recapture as rc
from recapture import catalog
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
    with pytest.raises(rc.InputError, match="needs the code of user:LogLogistic"):
        rc.spread(opened, growth=2)


def test_it_serves_single_insects_and_draws_them(manual):
    kernel = manual["LogLogistic"]
    distances = kernel(30.0, 2.5).draw(np.random.default_rng(0), 400)
    assert stats.kstest(distances, stats.fisk(2.5, scale=30).cdf).pvalue > 0.01
    shape, _, scale = stats.fisk.fit(distances, floc=0)
    found = fit(rc.read(pd.DataFrame({"distance": distances})), kernel, mle_only=True).summary()["mle"]
    assert [found["shape"], found["scale"]] == pytest.approx([shape, scale], rel=1e-3)


@pytest.mark.long
@pytest.mark.both_stacks
def test_a_mean_that_does_not_exist_is_said_to_be_infinite(manual):
    distances = stats.fisk.rvs(0.8, scale=30, size=300, random_state=1)
    fitted = fit(rc.read(pd.DataFrame({"distance": distances})), manual["LogLogistic"], mle_only=True)
    assert fitted.to_dict()["warning_codes"] == ["infinite_mean"]
    assert "The median of their distances is" in fitted.report()


@pytest.mark.long
@pytest.mark.both_stacks
def test_a_formula_for_the_mean_is_not_believed_where_the_tail_has_none(manual):
    class Careless(manual["LogLogistic"]):
        @property
        def mean(self):
            return self.scale * (np.pi / self.shape) / pt.sin(np.pi / self.shape)  # positive again below a half

    distances = stats.fisk.rvs(0.42, scale=30, size=300, random_state=1)
    fitted = fit(rc.read(pd.DataFrame({"distance": distances})), Careless, mle_only=True)
    assert "infinite_mean" in fitted.to_dict()["warning_codes"]


def test_the_kernel_of_the_manual_takes_plain_numbers(manual):
    assert value_of(manual["LogLogistic"](80.0, 2.5).mean) == pytest.approx(stats.fisk.mean(2.5, scale=80))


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


@pytest.mark.long
def test_a_users_gaussian_kernel_gives_the_decisions_and_plans_of_ours():
    trial, found = rc.read(simulated_rings(shape=5.0), released=10**5), []
    for model in (rayleigh(), "gaussian"):
        fitted, guess = fit(trial, model, mle_only=True), {"median_distance": 60, "trap_area": 20}
        planned = analyse(rc.plan, model=model, values=guess, layouts="grid:5:40", released=5000)
        found.append(
            [
                analyse(rc.spacing, fitted).to_dict()["spacing"],
                analyse(rc.spread, fitted, growth=3).to_dict()["speed"],
                analyse(rc.detect, fitted, layout="grid:3:200", outbreak=500, places=64).to_dict()["detection"],
                analyse(rc.simulate, fitted, seed=1).tables["truth"].set_index("quantity")["value"]["r95"],
                *planned.tables["layouts"].loc[0, ["recaptures", "r95_precision"]],
            ]
        )
    assert found[0] == pytest.approx(found[1], rel=5e-3)


@pytest.mark.parametrize(("power", "rate"), [(0.5, 0.0), (1.0, 0.05), (2.0, np.inf)])
def test_a_kernel_without_a_formula_for_its_tail_is_read_far_out(power, rate):
    kernel = rayleigh(log_density=lambda r, s: pt.log(r**0.5 * pt.exp(-((r / s) ** power))))
    assert kernel(np.array([20.0])).tail_rate == pytest.approx([rate], rel=0.01)


@pytest.mark.long
def test_a_registered_kernel_is_compared_chosen_batched_and_loaded(request, tmp_path):
    request.addfinalizer(catalog.REGISTERED.clear)
    table, quick = simulated_rings(shape=5.0), {"mle_only": True, "jobs": 2}
    ranked = analyse(rc.compare, rc.read(table), [rayleigh(), "gaussian"], counts="negbin", **quick).tables["models"]
    assert ranked["aic_diff"].tolist() == pytest.approx([0, 0], abs=1e-3)

    rc.register(rayleigh())
    ranked = pd.DataFrame(fit(rc.read(table), "auto", mle_only=True).to_dict()["comparison"]["models"])
    aic = ranked.groupby("model")["aic"].min()
    assert aic["user:Own"] == pytest.approx(aic["gaussian"], abs=1e-3)
    sites = pd.concat([table.assign(site=name) for name in "ab"])
    assert analyse(rc.batch, sites, "user:Own", split="site", out=tmp_path, **quick).to_dict()["fitted"] == 2
    assert analyse(rc.spacing, rc.load(tmp_path / "fits" / "a.nc")).to_dict()["spacing"] > 0

    rc.register(
        rayleigh(
            lambda r, s: -((2 * r / s) ** 2) - pt.log(np.pi * s**2 / 4),
            lambda r, s: -((2 * r / s) ** 2),
            np.pi**0.5 / 4,
        )
    )
    with pytest.raises(rc.InputError, match="as it was fitted"):
        rc.spacing(rc.load(tmp_path / "fits" / "a.nc"))
    before = rc.load(tmp_path / "fits" / "a.nc").summary()["mle"]["scale"]
    analyse(rc.batch, sites, "user:Own", split="site", out=tmp_path, **quick)
    assert rc.load(tmp_path / "fits" / "a.nc").summary()["mle"]["scale"] == pytest.approx(2 * before, rel=1e-3)
