"""Many scattered traps have their densities interpolated. The layout is simulated."""

import numpy as np
import oracles
import pandas as pd
import pytest
from support import at_values

import recapture as rc


@pytest.mark.parametrize(
    ("model", "own", "living"),
    [("settling", "settling_rate", oracles.living), ("gamma-diffusion", "shape", oracles.living_when_they_differ)],
)
def test_the_catch_at_many_traps_is_that_found_by_quadrature(model, own, living):
    x, y = np.random.default_rng(0).normal(0, 150, (2, 900))
    table = pd.DataFrame({"x": x, "y": y, "day": np.resize([1, 3], 900), "count": np.resize([0, 1, 3], 900)})
    trial = rc.read(table, dates="sampled")
    built = rc.build(trial, model, counts="poisson")
    assert "node_places" in built.named_vars
    values = {"rms_distance": 150.0, own: 0.7, "mortality": 0.2, "shift_x": 60.0, "shift_y": -30.0}
    found = at_values(built, {each.name: values.get(each.name, 1.0) for each in built.free_RVs})
    motion = [float(found[name]) for name in ("diffusion", own, "mortality", "drift_x", "drift_y")]
    rows = trial.catches.iloc[::45]
    exact = [living(motion, oracles.cloud_density(motion, row.x, row.y), row.end) for row in rows.itertuples()]
    ratio = found["expected_catch"][::45] / exact
    assert ratio == pytest.approx(ratio.mean(), rel=1e-6)
