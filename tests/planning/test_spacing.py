"""`spacing`, against plain sums over release points. The fits are of simulated trials."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import oracles
import pytest
from scipy import integrate, optimize, special, stats
from support import analyse, codes, fit

import recapture as rc

SAVED = Path(__file__).parents[1] / "saved" / "format-1-simulated-k0.nc"
pytestmark = [pytest.mark.xdist_group("spacing"), pytest.mark.usefixtures("flags")]
CASES = {
    "k0": ({"mean_distance": 100}, lambda r, at: oracles.k0_density(r, at["scale"])),
    "2dt": (
        {"median_distance": 80, "tail_index": 2},
        lambda r, at: (at["power"] - 1) / (np.pi * at["scale"] ** 2) * (1 + (r / at["scale"]) ** 2) ** -at["power"],
    ),
    "lognormal": (
        {"mean_distance": 100, "log_sd": 0.5},
        lambda r, at: stats.lognorm.pdf(r, at["log_sd"], scale=at["scale"]) / (2 * np.pi * r),
    ),
}


@cache
def fitted(model, dimension=2):
    timed = {"diffusion": 900, "mortality": 0.3, "drift_x": 12}, {"days": [1, 3, 6], "dates": "sampled"}
    values, options = timed if model == "diffusion" else (CASES[model][0], {})
    options |= {"layout": f"{['line', 'cross'][dimension - 1]}:10,40,80,150,300", "dimension": dimension, "seed": 1}
    made = analyse(
        rc.simulate, model=model, values=values | {"trap_area": 1}, released=10**7, counts="poisson", **options
    )
    found = fit(rc.read(made.catches, dimension=dimension), model, counts="poisson", mle_only=True)
    return found, found.summary()["mle"]


def spacings(*arguments, **options):
    return analyse(rc.spacing, *arguments, **options).tables["spacing"].set_index("pattern")["at_mle"]


def least(density, pattern, spacing, reach=90):
    """Over the mean. Lines are points 1/30 of the spacing apart."""
    index, steps = np.arange(-reach, reach + 1), np.linspace(1e-3, 0.5, 13)
    row, area = {"square": (1j, 1), "triangular": (0.5 + 0.75**0.5 * 1j, 0.75**0.5), "lines": (1j / 30, 1 / 30)}[
        pattern
    ]
    points = (index + (np.arange(-30 * reach, 30 * reach) if pattern == "lines" else index)[:, None] * row).ravel()
    ways = {"square": [1, 1 + 1j], "triangular": [1, 1 + 1j / np.sqrt(3)], "lines": [1]}[pattern]
    sums = [
        density(spacing * abs(points - step * way)).sum()
        for way in ways
        for step in steps[:: -1 if row.imag > 0.1 else -4]
    ]
    return min(sums) * area * spacing**2


@pytest.mark.long
@pytest.mark.parametrize("model", CASES)
@pytest.mark.both_stacks
def test_the_thinnest_place_has_the_chosen_share_of_the_mean(model):
    found, at = fitted(model)
    for pattern, spacing in spacings(found, share=0.7).items():
        assert least(lambda r: CASES[model][1](r, at), pattern, spacing, 40) == pytest.approx(0.7, abs=0.003), pattern


@pytest.mark.parametrize(("dimension", "pattern"), [(2, "lines"), (1, "points")])
def test_lines_of_k0_and_points_on_a_line_have_a_closed_form(dimension, pattern):
    found, at = fitted("k0", dimension)
    half = optimize.brentq(lambda x: x / np.sinh(x) - 0.8, 0.01, 9)
    assert spacings(found)[pattern] == pytest.approx(2 * half * at["scale"], rel=1e-3)


def test_a_ratio_to_the_wild_population():
    found, at = fitted("k0")
    table = spacings(found, ratio=10, wild=1e-3, released=50_000, released_per_metre=40)
    for pattern, each in [("square", 50_000 / table["square"] ** 2), ("lines", 40 / table["lines"])]:
        density = each * least(lambda r: oracles.k0_density(r, at["scale"]), pattern, table[pattern], 6)
        assert density == pytest.approx(1e-2, rel=0.005)
    assert "beyond_traps" in codes(analyse(rc.spacing, found, ratio=10, wild=1e-3, released=50_000, contain=0.5))
    assert "beyond_traps" not in codes(analyse(rc.spacing, found, contain=0.5))


def test_the_interval_keeps_the_number_alive_above_its_share():
    found, at = fitted("diffusion")
    days = analyse(rc.spacing, found, share=0.6).to_dict()["days_between"]
    assert np.exp(-at["mortality"] * days * np.arange(1, 999)).sum() * at["mortality"] * days == pytest.approx(0.6)


@pytest.mark.parametrize("released", [300, 3000, 100_000])
def test_with_mortality_the_ratio_holds_at_the_worst_place_and_time(released):
    found, at = fitted("diffusion")
    spacing = spacings(found, ratio=10, wild=1e-3, released=released, interval=2)["square"]
    ages, places = np.linspace(0.02, 2, 100)[:, None] + 2 * np.arange(40), spacing * (np.arange(-20, 20) + 0.5)
    along = stats.norm.pdf(places, scale=np.sqrt(2 * at["diffusion"] * ages)[..., None]).sum(axis=-1)
    assert 0.98e-2 < released * (np.exp(-at["mortality"] * ages) * along**2).sum(axis=1).min() < 1.4e-2


def test_the_buffer_holds_its_share_and_allows_for_drift():
    found, at = fitted("k0")
    z = analyse(rc.spacing, found, contain=0.99).to_dict()["buffer"] / at["scale"]
    assert z * special.k1(z) == pytest.approx(0.01, rel=1e-3)
    found, at = fitted("diffusion")
    radius = analyse(rc.spacing, found, contain=0.9).to_dict()["buffer"]

    def held(day):
        spread = 2 * at["diffusion"] * day
        within = stats.ncx2.cdf(radius**2 / spread, 2, (at["drift_speed"] * day) ** 2 / spread)
        return at["mortality"] * np.exp(-at["mortality"] * day) * within

    assert integrate.quad(held, 0, 200)[0] == pytest.approx(0.9, rel=1e-5)


def test_the_command_gives_posterior_intervals_and_maps(command, tmp_path):
    status, printed = command("spacing", SAVED, "--json", "--out", tmp_path)
    found, own = json.loads(printed.out), rc.load(SAVED)
    draws = own.idata["posterior"]["r95"].to_numpy()
    limits = np.quantile(draws, [0.025, 0.975], method="inverted_cdf")
    assert (status, found["buffer_interval"]) == (0, pytest.approx(limits, rel=1e-3))
    assert np.array(found["spacing_interval"]) / limits == pytest.approx(found["spacing"] / found["buffer"], rel=1e-3)
    assert {path.name for path in tmp_path.glob("*.png")} == {"spacing-spacing.png", "spacing-buffer.png"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"share": 80}, "--share is 80"), ({"ratio": 10}, "needs all of"), ({"interval": 3}, "a fit with mortality")],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.spacing(rc.load(SAVED), **options)


def test_a_close_rival_and_a_density_in_hectares_are_flagged():
    first = rc.load(Path(__file__).parents[1] / "saved" / "format-1-simulated-comparison.nc")
    found = analyse(rc.spacing, first, ratio=10, wild=20, released=10**6)
    assert {"cannot_tell", "reading"} <= codes(found)
