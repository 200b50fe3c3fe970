"""Groups, pooling and covariates, against likelihoods written in SciPy. The counts are simulated."""

import matplotlib
import numpy as np
import oracles
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import special, stats
from support import analyse, at_values, codes, fit, intervals_of, mles, mode_of, simulated_rings, spec_of

import recapture as rc
from recapture.backend.compiled_graph import interpreted
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import sample
from recapture.inference.fitter import Fitter, only
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.profile import profile
from recapture.settings import Settings

matplotlib.use("agg")
DROP = stats.chi2.ppf(0.95, 1) / 2


def two_groups(seed=0, names=("female", "male"), **options):
    parts = [simulated_rings(scale, 3e5, seed=2 * seed + index, **options) for index, scale in enumerate((30.0, 45.0))]
    return pd.concat([part.assign(sex=name) for part, name in zip(parts, names, strict=True)], ignore_index=True)


def test_with_poisson_counts_the_joint_fit_is_the_groups_own_fits():
    table, released = two_groups(), {"female": 9000, "male": 20_000}
    joint = mode_of(rc.read(table, released=released, by="sex"), "gamma", counts="poisson")
    total = 0.0
    for name, rows in table.groupby("sex"):
        (k, m, c), peak = oracles.maximum(
            lambda k, m, c, rows=rows: oracles.count_log_likelihood(
                "poisson", rows["count"], c * oracles.gamma_density(rows["distance"], k, m)
            ),
            [1, 1000, 3e5],
        )
        found = [joint.values[f"{each}[{name}]"].mle for each in ("shape", "mobility", "trap_area")]
        assert found == pytest.approx([k, m, c / released[name]], rel=1e-4)
        total += peak
    assert joint.log_likelihood == pytest.approx(total, abs=1e-6)


def test_the_profile_limits_of_ratios_and_differences_lie_where_the_likelihood_has_dropped():
    table = two_groups(shape=6.0)
    male, r95 = table["sex"] == "male", 3.998522311  # the root of z K1(z) = 0.05
    assert r95 * special.k1(r95) == pytest.approx(0.05)

    def log_likelihood(first, second, level, other_level, shape):
        mean = np.where(male, other_level, level) * oracles.k0_density(table["distance"], np.where(male, second, first))
        return oracles.count_log_likelihood("negbin", table["count"], mean, shape)

    second_scale = {
        "mean_distance_ratio[male/female]": lambda first, ratio: first * ratio,
        "r95_ratio[male/female]": lambda first, ratio: first * ratio,
        "mean_distance_difference[male - female]": lambda first, gap: first + gap / (np.pi / 2),
        "r95_difference[male - female]": lambda first, gap: first + gap / r95,
    }
    mode, intervals = intervals_of(rc.read(table, by="sex"), "k0", second_scale)
    for name, second in second_scale.items():
        for limit in intervals[name]:
            _, held = oracles.maximum(
                lambda b, *rest, s=second, at=limit: log_likelihood(b, s(b, at), *rest), [30, 3e5, 3e5, 6]
            )
            assert mode.log_likelihood - held == pytest.approx(DROP, abs=1e-3), name
    errors = [mode.values[f"mean_distance[{name}]"].se for name in ("female", "male")]
    assert mode.values["mean_distance_difference[male - female]"].se == pytest.approx(np.hypot(*errors), rel=0.01)


def walked(rng, mean_distance, insects=60_000):
    """Insects that each walk for an exponential time, counted in narrow rings by traps that differ in efficiency."""
    radii = np.repeat([15.0, 30, 50, 80, 120, 170, 240], 5)
    spread = mean_distance / (np.pi / 2) * np.sqrt(2 * rng.exponential(size=insects))
    x, y = rng.normal(0, spread), rng.normal(0, spread)
    distance, sector = np.hypot(x, y), np.floor(np.arctan2(y, x) / (2 * np.pi) * 5) % 5
    half_width = 200 / (2 * np.pi * radii / 5) / 2  # every trap covers 200 square metres
    there = [
        np.sum((abs(distance - r) < h) & (sector == i % 5))
        for i, (r, h) in enumerate(zip(radii, half_width, strict=True))
    ]
    return pd.DataFrame(
        {"distance": radii, "count": rng.binomial(there, np.minimum(rng.gamma(5, 0.02, radii.size), 1))}
    )


@pytest.mark.long
@pytest.mark.study
def test_the_profile_interval_of_a_ratio_holds_the_truth_in_91_to_99_of_100_simulated_trials():
    rng, name, held = np.random.default_rng(2024), "mean_distance_ratio[b/a]", 0
    for _ in range(200):
        table = pd.concat([walked(rng, 60.0).assign(kind="a"), walked(rng, 90.0).assign(kind="b")], ignore_index=True)
        trial = rc.read(table, by="kind")
        with interpreted():
            spec = Fitter(trial, Settings("k0").resolved(trial), only("mean_distance", "mean_distance_ratio")).spec
            low, high = profile(LogLikelihood(spec), 0.95)[1][name]
        held += low <= 1.5 <= high
    print(f"The interval held the true ratio in {held} of 200 simulated trials.")
    assert 182 <= held <= 198


def test_groups_with_time_have_each_their_own_motion_and_covariate_stretch():
    table = pd.DataFrame(
        {
            "release": list("pqrspqrs"), "sex": list("mffmmffm"), "heat": [20, 20, 30, 26] * 2,
            "x": [12.0, -30, 5, 80, -9, 44, -70, 20], "y": [3.0, 21, -55, 40, -14, -8, -35, 95],
            "day": [1.0, 1, 3, 3, 1, 3, 3, 1], "count": [40, 17, 6, 1, 22, 3, 2, 0],
        }
    )  # fmt: skip
    model = rc.build(rc.read(table, released=1000), "settling", counts="poisson", by="sex", distance_covariates="heat")
    values = {"settling_rate": [0.8, 0.3], "mortality": [0.2, 0.5], "rms_distance": [45, 70], "shift_x": [6, 0]}
    values |= {"shift_y": [-11, 4], "distance_effect": [0.4], "recapture_rate": [0.02, 0.03]}
    at = at_values(model, {name: np.array(value, dtype=float) for name, value in values.items()})
    for row, expected in zip(table.itertuples(), at["expected_catch"], strict=True):
        group, stretch = "fm".index(row.sex), np.exp(0.4 * (row.heat - 24) / table["heat"].std(ddof=0))
        motion = [at[name][group] for name in ("diffusion", "settling_rate", "mortality", "drift_x", "drift_y")]
        motion = np.array(motion) * [stretch**2, 1, 1, stretch, stretch]
        living = oracles.living(motion, oracles.cloud_density(motion, row.x, row.y), row.day)
        assert expected == pytest.approx(1000 * at["trap_area"][group] * living, rel=1e-7)
    assert at["life_expectancy"] == pytest.approx([5, 2])


def test_covariates_multiply_the_catch_and_the_distance():
    rng = np.random.default_rng(3)
    table = pd.concat(
        [simulated_rings().assign(release=index, heat=heat) for index, heat in enumerate((18, 22, 29))],
        ignore_index=True,
    )
    table = table.assign(lure=rng.choice(["dry", "wet"], len(table)), height=rng.uniform(1, 3, len(table)))

    def mean(scale, constant, wet, height, heat):
        factor = wet ** (table["lure"] == "wet") * height ** (table["height"] - table["height"].mean())
        return constant * factor * oracles.k0_density(table["distance"], scale * heat ** (table["heat"] - 23))

    table["count"] = rng.poisson(mean(40, 4e5, 2.0, 0.7, 1.04))
    expected, _ = oracles.maximum(
        lambda *x: oracles.count_log_likelihood("poisson", table["count"], mean(*x)), [40, 4e5, 2, 0.7, 1.04]
    )
    trial = rc.read(table, released=20_000).using(covariates=("Lure", "height"), distance_covariates=("heat",))
    mode, intervals = intervals_of(trial, "k0", ["distance_factor[heat]"], counts="poisson")
    names = ("scale", "trap_area", "catch_factor[lure=wet]", "catch_factor[height]", "distance_factor[heat]")
    assert [mode.values[name].mle for name in names] == pytest.approx(expected / [1, 20_000, 1, 1, 1], rel=1e-5)
    for limit in intervals["distance_factor[heat]"]:
        _, held = oracles.maximum(
            lambda *x, at=limit: oracles.count_log_likelihood("poisson", table["count"], mean(*x, at)), expected[:4]
        )
        assert mode.log_likelihood - held == pytest.approx(DROP, abs=1e-3)


def test_releases_of_unknown_number_keep_their_own_levels_within_groups_and_a_release_trap_its_groups_kernel():
    table = pd.DataFrame(
        {"release": np.repeat([1, 2, 3, 4], 3), "distance": [0, 20, 50] * 4, "sex": np.repeat(list("mfmf"), 3)}
    )
    table["count"] = [30, 9, 2, 50, 5, 1, 90, 22, 8, 20, 3, 0]
    trial = rc.read(table, by="sex")
    found = mles(trial, "k0", counts="poisson")
    for name, rows in table.groupby("sex"):

        def log_likelihood(scale, rows=rows):
            density = np.r_[
                (1 - 10 / scale * special.k1(10 / scale)) / (np.pi * 100), oracles.k0_density(np.array([20, 50]), scale)
            ]
            return rows["count"].to_numpy().reshape(2, 3).sum(axis=0) @ np.log(density / density.sum())

        assert found[f"scale[{name}]"] == pytest.approx(oracles.maximum(log_likelihood, [30])[0][0], rel=1e-5)


def test_the_pooled_posterior_is_the_one_found_by_quadrature():
    parts = [simulated_rings(scale, 1.5e4, seed=seed).assign(site=seed) for seed, scale in enumerate((25, 40, 45, 70))]
    spec = spec_of(rc.read(pd.concat(parts, ignore_index=True), by="site"), "k0", counts="multinomial", pool=True)
    with interpreted():
        posterior = sample(LogPosterior(spec), Settings(draws=1000), lambda _: {}, np.random.SeedSequence(1))

    logs, spreads = np.linspace(2.3, 6.2, 391), np.linspace(0.01, 2.5, 250)
    likelihoods = []
    for part in parts:
        density = oracles.k0_density(part["distance"].to_numpy(), np.exp(logs)[:, None] / (np.pi / 2))
        likelihoods.append(
            special.softmax(np.log(density / density.sum(axis=1, keepdims=True)) @ part["count"].to_numpy())
        )
    groups = np.array([np.array(likelihoods) @ stats.norm.pdf(logs[:, None], logs, spread) for spread in spreads])
    mass = groups.prod(axis=1) * stats.norm.pdf(logs, np.log(70), 1.5) * stats.gamma.pdf(spreads, 2, scale=0.2)[:, None]
    for name, grid, marginal in [("spread", spreads, mass.sum(axis=1)), ("centre", np.exp(logs), mass.sum(axis=0))]:
        draws, below = posterior.draws[f"mean_distance_{name}"], (np.cumsum(marginal) - marginal / 2) / mass.sum()
        shares = np.interp(np.quantile(draws, [0.1, 0.5, 0.9]), grid, below)
        assert shares == pytest.approx([0.1, 0.5, 0.9], abs=2 / np.sqrt(posterior.ess[f"mean_distance_{name}"]))


@pytest.mark.long
@pytest.mark.starts_first
@pytest.mark.both_stacks
def test_a_pooled_fit_with_awkward_names_prints_plots_and_comes_back_whole(tmp_path):
    names = ["$\\x$", "=a/b]", "é\x1b[2J"]
    table = pd.concat(
        [simulated_rings(constant=2e4, seed=seed).assign(kind=name) for seed, name in enumerate(names)],
        ignore_index=True,
    )
    table["a/b"] = ["x", "y"] * 63
    fitted = fit(rc.read(table), "k0", counts="poisson", by="kind", pool=True, covariates="a/b", draws=100)
    summary, own = fitted.summary(), fitted.summary().filter(regex=r"^mean_distance\[", axis=0)
    assert own["median"].std() < 0.9 * own["mle"].std()
    assert summary.loc["mean_distance_spread"][["mle", "median"]].isna().tolist() == [True, False]
    assert "are not pooled" in str(fitted).replace("\n ", "")
    assert "\x1b" not in str(fitted)
    draws = fitted.idata["posterior"]
    assert draws["mean_distance_ratio"][..., 0].to_numpy() == pytest.approx(
        (draws["mean_distance"][..., 1] / draws["mean_distance"][..., 0]).to_numpy()
    )

    fitted.save(tmp_path / "fit.nc")
    loaded = rc.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.idata, fitted.idata)
    assert (str(loaded), loaded.model.named_vars.keys()) == (str(fitted), fitted.model.named_vars.keys())
    for figure in loaded.plot().values():
        figure.canvas.draw()
    pyplot.close("all")
    speed = analyse(rc.spread, loaded, growth=2, group="=a/b]").to_dict()["tables"]["speed"][0]["at_mle"]
    assert speed == pytest.approx(1.898985 * summary["mle"]["scale[=a/b]]"], rel=1e-6)
    beside = analyse(rc.describe, loaded).tables["indices"].query("index == 'mdt'")
    assert beside["model"].tolist() == own["median"].tolist()


def test_one_number_released_for_a_release_that_groups_divide_is_doubted():
    assert "each sex" in rc.read(two_groups(), released=9000, by="sex").doubts[0]
    assert not rc.read(two_groups(), released={"female": 9000, "male": 9000}, by="sex").doubts


def test_an_empty_group_is_left_out_and_names_that_look_alike_are_doubted():
    table = pd.concat(
        [two_groups(names=("Male", "male")), simulated_rings(constant=0).assign(sex="none")], ignore_index=True
    )
    fitted = fit(rc.read(table), "exponential", by="sex", counts="poisson", mle_only=True)
    assert fitted.to_dict()["groups"] == ["Male", "male"]
    assert "reading" in codes(fitted)
    assert any("nothing of them was caught: none" in note for note in fitted.to_dict()["notes"])
