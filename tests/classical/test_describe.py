"""`describe`, against a published table, sums done by hand and simulated trials."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import analyse, codes

import recapture as rc

MIDDLES, TRAPS, CAUGHT = 12.5 + 25 * np.arange(6), np.array([3, 4, 5, 3, 3, 2]), np.array([47, 51, 43, 4, 3, 4])


def describe(table, ring_width=None, **options):
    return analyse(rc.describe, rc.read(table, **options), ring_width=ring_width)


def test_the_mean_distance_travelled_is_the_published_one():
    """Table 2 of doi:10.1186/s13071-019-3329-7 gives the rings' totals. Their division between traps is made up."""
    counts = np.concatenate(
        [np.diff(np.linspace(0, total, traps + 1).round()) for total, traps in zip(CAUGHT, TRAPS, strict=True)]
    )
    described = describe(pd.DataFrame({"distance": MIDDLES.repeat(TRAPS), "count": counts}), 25, released=3000)
    found, corrected = described.to_dict(), [8.70, 21.25, 23.89, 5.19, 5.00, 12.22]
    assert found["mdt"] == pytest.approx(66.826, abs=5e-4)
    assert described.tables["rings"]["corrected"].tolist() == pytest.approx(corrected, abs=0.005)
    line = stats.linregress(np.cumsum(corrected), np.log10(MIDDLES + 1))
    ranges = 10 ** (line.intercept + line.slope * np.array([0.5, 0.9]) * sum(corrected)) - 1
    assert [found["fr50"], found["fr90"]] == pytest.approx(ranges, rel=1e-3)
    assert found["recapture_rate_interval"] == pytest.approx(stats.beta.ppf([0.025, 0.975], [152, 153], [2849, 2848]))
    assert "beyond_traps" in codes(described)


def test_rings_on_a_line_have_equal_lengths_and_an_empty_ring_is_flagged():
    table = pd.DataFrame({"x": [-5, 10, 15, -35], "count": [8, 4, 3, 0]})
    described = describe(table, 10, dimension=1)
    assert described.to_dict()["mdt"] == pytest.approx((6 * 5 + 3 * 15) / 9)
    assert codes(described) == {"empty_rings", "coarse_rings", "few_recaptures"}


def test_a_trap_that_missed_the_best_day_does_not_shorten_the_distance():
    full = pd.DataFrame(
        [(d, t, day, n * f) for d, n in [(10, 8), (30, 2)] for t in "ab" for day, f in [(1, 10), (2, 1)]],
        columns=["distance", "trap", "day", "count"],
    )
    late = pd.DataFrame({"distance": [10], "trap": "a", "day": 7, "count": 0})
    for table in (full, full.drop(index=4), pd.concat([full.drop(index=4), late], ignore_index=True)):
        assert describe(table, 20).to_dict()["mdt"] == pytest.approx((8 * 10 + 2 * 3 * 30) / 14)


def test_survival_life_expectancy_and_lincoln_are_the_conventional_sums():
    marked, wild = np.array([120, 70, 52, 30, 21]), np.array([40, 55, 38, 61, 47])
    table = pd.concat(
        [
            pd.DataFrame({"distance": r, "day": np.arange(1, 6), "count": marked * f, "unmarked": wild})
            for r, f in [(10, 2), (40, 1)]
        ],
        ignore_index=True,
    )
    found, line = (
        describe(table, released=20_000).to_dict(),
        stats.linregress(np.arange(1, 6), np.log10(3 * marked + 1)),
    )
    survival = 10 ** (line.slope + stats.t.ppf([0.5, 0.025, 0.975], 3) * line.stderr)
    assert [found["daily_survival"], *found["daily_survival_interval"]] == pytest.approx(survival)
    assert [found["life_expectancy"], *found["life_expectancy_interval"]] == pytest.approx(-1 / np.log(survival))
    assert found["wild_population"] == pytest.approx(20_000 * 2 * wild.sum() / (3 * marked.sum()))
    alive = 20_000 * survival[0] ** np.arange(1, 6)
    assert found["wild_population_with_survival"] == pytest.approx(alive @ (2 * wild) / (3 * marked.sum()))


def test_days_that_catch_nothing_are_flagged_and_a_bad_unmarked_cell_is_only_a_note():
    table = pd.DataFrame({"distance": 10, "day": np.arange(1, 7), "count": [30, 6, 1, 0, 0, 0], "unmarked": "few"})
    described = describe(table, released=500)
    assert "sparse_days" in codes(described)
    assert any("row 0: unmarked is few" in note for note in described.notes)


@pytest.mark.long
@pytest.mark.study
@pytest.mark.parametrize("shape", [3.0, 1e9], ids=["traps that differ", "traps alike"])
def test_the_intervals_hold_the_expected_indices_in_simulated_trials(shape):
    rng, distance = np.random.default_rng(0), MIDDLES.repeat(6)
    mean = 40 * np.exp(-distance / 30)
    table = pd.DataFrame({"distance": distance, "count": np.round(1e6 * mean), "unmarked": 5 * 10**6})
    truth, held = (
        describe(table, 25, released=10**12).to_dict(),
        dict.fromkeys(("mdt", "fr50", "fr90", "wild_population"), 0),
    )
    for _ in range(500):
        efficiency = rng.gamma(shape, 1 / shape, (2, distance.size))
        table = table.assign(count=rng.poisson(mean * efficiency[0]), unmarked=rng.poisson(5 * efficiency[1]))
        found = describe(table, 25, released=10**12).to_dict()
        for name in held:
            low, high = found[f"{name}_interval"]
            held[name] += low <= truth[name] <= high
    print(f"Of 500 simulated trials, the intervals held the truth in {held}.")
    assert all(450 <= count <= 495 for count in held.values()), held


@pytest.mark.parametrize(("first", "released"), [(1, None), (4, {"a": 50_000, "b": 10_000})])
def test_a_large_release_that_was_followed_for_fewer_days_does_not_shorten_life(first, released):
    days = {"a": (50_000, np.arange(1, 4)), "b": (10_000, np.arange(first, 8))}
    table = pd.concat(
        pd.DataFrame({"release": name, "distance": r, "day": day, "count": np.round(size * 0.8**day / r)})
        for name, (size, day) in days.items()
        for r in (5, 20)
    )
    assert describe(table, released=released).to_dict()["daily_survival"] == pytest.approx(0.8, abs=0.001)


def test_rings_too_wide_for_the_insects_are_flagged():
    described = describe(pd.DataFrame({"distance": 5 * 2 ** np.arange(7), "count": [90, 50, 20, 4, 1, 0, 0]}))
    assert "coarse_rings" in codes(described)
    assert described.to_dict()["mdt_interval"][0] <= described.to_dict()["mdt"]
