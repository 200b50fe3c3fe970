"""Layouts and catches that cannot give a distance, and what is shown of them. All counts are made up or simulated."""

import re
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from support import analyse, codes, fit

import recapture as rc

CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.fixture(scope="module")
def unbounded():
    return fit(rc.read(CASES / "mle-bound-display.csv"), mle_only=True)


def test_no_figure_from_the_edge_of_the_search_is_shown(unbounded):
    edge = unbounded.to_dict()["quantities"]["mean_distance"]
    assert (edge["at_limit"], edge["profile"]) == ("upper", [pytest.approx(475, abs=0.5), None])
    assert re.search(r"mean_distance +m +open +- +475.1 to open", str(unbounded))
    text = str(unbounded) + re.sub(r'src="[^"]*"', "", unbounded.report()) + str(analyse(rc.describe, unbounded))
    assert not re.search(r">=|≥|150,000|About 100%", text)
    assert unbounded.summary().loc[["mean_distance", "r95"], "mle"].isna().all()
    assert unbounded.idata["within"]["share"].isnull().all()
    assert unbounded.to_dict()["share_beyond_traps"] is None


@pytest.mark.parametrize(
    ("decide", "options"),
    [(rc.spacing, {}), (rc.spread, {"growth": 3}), (rc.simulate, {"released": 100}), (rc.plan, {"released": 100})],
)
def test_nothing_is_worked_out_from_the_edge_of_the_search(unbounded, decide, options):
    with pytest.raises(rc.InputError, match="no estimate of how far the insects go"):
        decide(unbounded, **options)


def test_a_ring_is_one_distance_despite_the_error_of_a_gps():
    trial = rc.read(pd.DataFrame({"distance": [294, 299.5, 301, 306], "count": [30, 0, 12, 5]}), released=900)
    described = analyse(rc.describe, trial)
    assert "one_distance" in codes(described)
    assert (described.to_dict()["mdt"], described.to_dict()["recapture_rate"]) == (None, 47 / 900)
    with pytest.raises(rc.InputError, match="at one distance"):
        rc.build(trial, "k0")


def simulated_grid(seed, centre, scatter):
    """K0 catches on a grid of 8 by 8 about `centre`, with lognormal trap effects of this SD."""
    rng, (x, y) = np.random.default_rng(seed), 40 * (np.indices((8, 8)).reshape(2, -1) - 3.5)
    density = oracles.k0_density(np.hypot(x, y), 50.0) * rng.lognormal(0, scatter, x.size)
    return pd.DataFrame({"x": x + centre[0], "y": y + centre[1], "count": rng.poisson(300 * density / density.sum())})


@pytest.mark.parametrize("seed", range(10))
def test_a_peak_far_from_the_release_point_is_warned_of_and_uneven_traps_are_not(seed):
    [doubt] = rc.read(simulated_grid(seed, (140, 140), 0.5)).doubts
    found = re.search(r"release_at=\(([0-9]+),([0-9]+)", doubt).groups()
    assert [*map(int, found)] == pytest.approx([140, 140], abs=30)
    assert rc.read(simulated_grid(seed, (0, 0), 1.0)).doubts == ()


def test_the_suggested_release_point_is_in_the_tables_own_degrees():
    table = simulated_grid(0, (0, 0), 0.0)
    table = table.assign(lat=45 + table.pop("y") / 111_132, lon=-3 + table.pop("x") / 78_847)
    [doubt] = rc.read(table, release_at=(45.0015, -3.002)).doubts
    found = re.search(r"release_at=\(([0-9.]+),(-[0-9]\.[0-9]+)", doubt).groups()
    assert [*map(float, found)] == pytest.approx([45, -3], abs=2e-4)


def test_catches_that_rise_with_distance_are_warned_of():
    table = pd.DataFrame({"distance": [20, 60, 100, 140, 180, 220], "count": [0, 3, 14, 60, 41, 6]})
    assert "highest 140 m out" in rc.read(table).doubts[0]
