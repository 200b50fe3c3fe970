"""Each warning appears on a simulated trial that has its fault, and none on a sound one."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support import analyse, codes, fit, simulated_rings

import recapture as rc
from recapture.validation.simulators import scenarios
from recapture.validation.simulators.designs import cronin_cross

pytestmark = pytest.mark.usefixtures("flags")


def quick(table, model="k0", released=None, **options):
    return fit(rc.read(table, released=released), model, mle_only=True, **options)


def test_a_sound_trial_earns_no_warning():
    assert quick(simulated_rings(shape=8.0), released=100_000).warnings == ()


def test_poisson_counts_on_scattered_catches_are_a_misfit():
    [warning] = [text for text in quick(simulated_rings(shape=2.0), counts="poisson").warnings if "not fit" in text]
    assert "scatter more than it allows" in warning
    assert "--counts negbin" in warning


def test_a_wrong_kernel_is_a_misfit_and_moves_with_the_count_family():
    assert codes(quick(simulated_rings(), "gaussian")) >= {"misfit", "count_family"}


def test_dispersal_beyond_the_farthest_trap_is_measured():
    fitted = quick(simulated_rings(scale=200.0, constant=1e9))
    assert "beyond_traps" in codes(fitted)
    assert fitted.to_dict()["share_beyond_traps"] == pytest.approx(1.25 * special.k1(1.25), abs=0.02)


def test_heavy_recapture_is_flagged_with_the_shortening_of_equation_14():
    table = simulated_rings()
    [warning] = quick(table, released=round(table["count"].sum() / 0.36)).warnings
    assert "36% of those released were recaptured" in warning
    assert "by about 20%" in warning
    assert "under this model the distances are too short" in warning
    assert "--removal exact" in warning


def test_removal_can_lengthen_a_free_tail_and_the_warning_allows_for_that():
    """Two kinds of insect on Cronin's cross come out 11% long when followed one by one (docs/models/removal.md)."""
    table = simulated_rings()
    fitted = quick(table, "two-population", released=round(table["count"].sum() / 0.36))
    assert "too short or too long" in fitted.warnings[fitted.to_dict()["warning_codes"].index("removal")]


@pytest.mark.parametrize("command", [rc.plan, rc.spacing])
@pytest.mark.long
def test_a_decision_says_that_the_remedies_of_its_fit_need_a_new_fit(command):
    table = simulated_rings(shape=8.0)
    heavy, light = (quick(table, released=round(table["count"].sum() / share)) for share in (0.36, 0.01))
    assert "To use one, fit again." in " ".join(analyse(command, heavy).notes)
    assert "fit again" not in " ".join(analyse(command, light).notes)


def test_a_trap_density_per_hectare_is_flagged():
    fitted = quick(simulated_rings(), released=100_000, removal="lattice", trap_density=7.6)
    assert "trap_density" in codes(fitted)


def test_catches_in_the_nearest_ring_alone_bound_the_distance_from_above():
    table = pd.DataFrame({"distance": np.repeat([10, 50, 100], 3), "count": [4, 7, 2] + [0] * 6})
    fitted = quick(table, counts="poisson")
    assert codes(fitted) >= {"one_sided", "few_recaptures"}
    assert "bound the mean distance only from above" in fitted.warnings[0]
    assert fitted.to_dict()["quantities"]["mean_distance"]["profile"][0] is None


def test_one_day_of_trapping_says_nothing_about_mortality():
    fitted = quick(simulated_rings(distances=(10, 30, 60, 90)).assign(day=2), "diffusion", counts="poisson")
    mortality = fitted.to_dict()["quantities"]["mortality"]
    assert (mortality["mle"], mortality["profile"]) == (None, [None, None])
    assert "one_sided" in codes(fitted)


def test_doubts_about_the_table_are_repeated_by_the_fit():
    table = simulated_rings(constant=2e4)
    assert "reading" in codes(quick(table[table["count"] > 0]))


def test_a_layout_that_breaks_the_assumption_of_an_option_is_flagged():
    cross = cronin_cross().assign(count=3)
    assert "do not lie on one" in rc.read(cross, dimension=1).doubts[0]
    assert "uneven_layout" in codes(quick(simulated_rings(), released=100_000, removal="quick"))


@pytest.mark.parametrize("lasting", [False, True])
@pytest.mark.long
def test_traps_that_stay_better_or_worse_than_their_neighbours_are_flagged(lasting):
    table = scenarios.medfly(lasting).table(np.random.default_rng(1))
    assert ("trap_effects" in codes(quick(table, "settling"))) == lasting
