"""A fit on land in every command, and its maps. The trial is simulated, with a shore 30 m south of the release."""

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from scipy import special
from support import analyse, codes, fit, mles

import recapture as rc
from recapture.results import folder
from recapture.validation.simulators.landscapes import Named

pytestmark = pytest.mark.xdist_group("land")
LAT, LON, SCALE = 26.5, -82.2, 60.0
TO_DEGREES = pyproj.Transformer.from_crs(pyproj.CRS(proj="aeqd", lat_0=LAT, lon_0=LON, ellps="WGS84"), "OGC:CRS84")
COAST, WOOD = shapely.box(-3000, -30, 3000, 3000), shapely.Point(90, 60).buffer(65)
PLACES = np.array([x + 1j * y for x in (-230, -150, -85, -35, 25, 70, 130, 210) for y in (-15, 20, 65, 110, 190)])


def in_degrees(shape):
    return shapely.transform(shape, lambda xy: np.column_stack(TO_DEGREES.transform(*xy.T)))


def table_of(places):
    lon, lat = TO_DEGREES.transform(places.real, places.imag)
    return pd.DataFrame({"trap": [f"T{number}" for number in range(places.size)], "lat": lat, "lon": lon})


def by_images(places, start=0j):
    images = start, start.conjugate() - 60j
    return sum(special.k0(abs(places - each) / SCALE) for each in images) / (2 * np.pi * SCALE**2)


def trial_of(density, land=COAST, **options):
    table = table_of(PLACES).assign(count=np.round(40 * 10**6 * density), source="simulated")
    return rc.read(table, released=10**6, release_at=(LAT, LON), land=in_degrees(land), **options)


@pytest.fixture(scope="module")
def fitted():
    return fit(trial_of(by_images(PLACES)), "k0", counts="poisson", draws=100)


def test_a_fit_on_a_shore_has_the_values_of_the_images(fitted):
    found = fitted.summary()["mle"]
    assert found[["mean_distance_on_open_ground", "trap_area"]].tolist() == pytest.approx(
        [np.pi * SCALE / 2, 40], rel=0.005
    )
    assert not codes(fitted) & {"open_ground", "cell_size"}


def test_an_outline_that_is_no_shore_earns_a_warning():
    plain = special.k0(abs(PLACES) / SCALE) / (2 * np.pi * SCALE**2)
    assert "open_ground" in codes(fit(trial_of(plain), "k0", counts="poisson", mle_only=True))


@pytest.mark.long
def test_cells_that_are_too_large_earn_a_warning_and_too_many_are_refused():
    wood = Named("wood", in_degrees(WOOD))
    assert "cell_size" in codes(fit(trial_of(by_images(PLACES), cell_size=150, habitat=wood), "k0", mle_only=True))
    with pytest.raises(rc.InputError, match="the limit is"):
        rc.build(trial_of(by_images(PLACES), cell_size=0.01), "k0")


def test_a_saved_fit_predicts_from_degrees_without_its_outline(fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    loaded, places = rc.load(tmp_path / "fit.nc"), np.array([-100 - 25j, 40 + 150j])
    assert loaded.predict(table_of(places))["expected"].to_numpy() == pytest.approx(4e7 * by_images(places), rel=0.02)
    with pytest.raises(rc.InputError, match=r"off the land.*row 1 \(70 m\)"):
        loaded.predict(table_of(np.array([-100j])))


def read_back(file):
    about, _, shapes, columns = pyogrio.raw.read(file)
    assert about["crs"] == "EPSG:4326"
    back = lambda xy: np.column_stack(TO_DEGREES.transform(*xy.T, direction="INVERSE"))  # noqa: E731
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)))
    return table.assign(shape=shapely.transform(shapely.from_wkb(shapes), back))


def test_the_map_has_the_traps_and_contours_that_hold_their_shares(fitted, tmp_path):
    folder.write(fitted, tmp_path)
    found, rng = read_back(tmp_path / "map.geojson"), np.random.default_rng(0)
    traps = found[found["kind"] == "trap"].set_index("trap")
    assert traps["shape"]["T0"].distance(shapely.Point(-230, -15)) < 0.05
    assert traps["observed"].sum() == fitted.trial.caught == pytest.approx(traps["expected"].sum(), rel=1e-3)
    x, y = rng.normal(size=(2, 10**5)) * SCALE * np.sqrt(2 * rng.exponential(size=10**5))
    contours = found[found["kind"] == "contour"]
    held = [shapely.contains_xy(each, x, abs(y + 30) - 30).mean() for each in contours["shape"]]
    assert held == pytest.approx(contours["share"].tolist(), abs=0.015)
    assert {"lat", "lon"} <= {*pd.read_csv(tmp_path / "fitted.csv")}


def test_detection_has_the_images_and_a_map(fitted, tmp_path):
    traps, start = np.array([-100 - 20j, 100 - 10j, 150j]), 20 + 5j
    one = analyse(rc.detect, fitted, layout=table_of(traps), outbreak=500, outbreak_at=(20, 5)).to_dict()["detection"]
    assert one == pytest.approx(1 - (1 - 40 * by_images(traps, start).sum()) ** 500, rel=0.02)
    folder.write_analysis(analyse(rc.detect, fitted, layout="grid:3:150", outbreak=500, places=64), "detect", tmp_path)
    found = read_back(tmp_path / "detect-map.geojson")
    assert (found["kind"] == "trap").sum() == 6
    assert all(COAST.contains(each) for each in found["shape"])


@pytest.mark.long
def test_spacing_keeps_its_floor_on_the_land(fitted, tmp_path):
    folder.write_analysis(analysis := analyse(rc.spacing, fitted, share=0.6), "spacing", tmp_path)
    found, apart = read_back(tmp_path / "spacing-map.geojson"), analysis.to_dict()["spacing"]
    points = shapely.get_coordinates(found["shape"][found["kind"] == "release point"]) @ np.array([1, 1j])
    probes = np.linspace(-100, 100, 30) + 1j * np.linspace(-29, 200, 30)[:, None]
    assert np.quantile(sum(by_images(probes, each) for each in points), 0.03) * apart**2 > 0.55
    assert apart < analysis.tables["spacing"].set_index("pattern")["estimate"]["square"]
    assert analysis.to_dict()["buffer"] == pytest.approx(fitted.summary()["median"]["r95"], rel=0.01)


@pytest.mark.long
def test_a_lower_limit_of_no_spacing_is_explained():
    """Few catches leave it open whether insects cross the wood so fast that they are always thin there."""
    trial = trial_of(by_images(PLACES) / 30, habitat=Named("wood", in_degrees(WOOD)))
    doubtful = fit(trial, "k0", counts="poisson", draws=100)
    for share, is_doubted in [(0.88, True), (0.3, False)]:
        found = analyse(rc.spacing, doubtful, share=share)
        row = found.tables["spacing"].iloc[0]
        assert row["estimate"] > 0
        assert (row["low"] == 0) == is_doubted == any("may be that no grid keeps" in x for x in found.warnings)


def test_a_simulation_on_the_fits_land_is_read_back_with_the_same_outline(fitted):
    made = analyse(rc.simulate, fitted, layout="grid:6:50", released=10**6, seed=1).catches
    assert len(made) == 24
    found = mles(rc.read(made, land=in_degrees(COAST)), "k0", counts="poisson")
    assert found["scale"] == pytest.approx(SCALE, rel=0.02)


@pytest.mark.long
def test_a_plan_and_a_survey_take_outlines_with_supposed_values():
    values = {"diffusion": 900, "mortality": 0.2, "trap_area": 40, "diffusion_factor[habitat=wood]": 0.3}
    given = {"model": "diffusion", "values": values, "land": COAST, "habitat": Named("wood", WOOD), "days": (2, 4, 6)}
    plan = analyse(rc.plan, **given, layouts="rings:6:40,90,160", released=20_000).tables["layouts"]
    trap = pd.DataFrame({"x": [90.0, -60], "y": [60.0, 60]})
    made = analyse(rc.simulate, **given, layout=trap, released=10**7, counts="poisson", seed=1).catches
    found = analyse(rc.detect, **given, layout=trap, outbreak=1, outbreak_at=(0, 0)).to_dict()["detection"]
    assert plan["traps"].item() < 18
    assert found == pytest.approx(made["count"].sum() / 10**7, rel=0.03)


@pytest.mark.long
def test_better_traps_in_a_wood_are_not_taken_for_slow_movement_in_silence():
    is_in_wood = shapely.contains_xy(WOOD, PLACES.real, PLACES.imag)
    trial = trial_of(by_images(PLACES) * (1 + 2 * is_in_wood), habitat=Named("wood", in_degrees(WOOD)))
    alone, both = (fit(trial, "k0", counts="poisson", mle_only=True, covariates=each) for each in ((), "habitat"))
    assert "habitat_or_traps" in codes(alone) - codes(both)
    found = both.summary()["mle"][["catch_factor[habitat=wood]", "diffusion_factor[habitat=wood]"]]
    assert found.tolist() == pytest.approx([3, 1], rel=0.03)


def test_groups_and_several_release_points_have_their_own_starts():
    starts = {"A": [0j], "B": [-80 + 40j, 120 + 0j]}
    parts = [
        table_of(PLACES).assign(
            release=name, count=np.round(4e7 * np.mean([by_images(PLACES, x) for x in own], axis=0))
        )
        for name, own in starts.items()
    ]
    releases = table_of(np.array([0, -80 + 40j, 120])).drop(columns="trap")
    releases = releases.assign(release=[*"ABB"], released=[10**6, 500_000, 500_000])
    found = mles(
        rc.read(pd.concat(parts), releases=releases, land=in_degrees(COAST), by="release"), "k0", counts="poisson"
    )
    assert [found[x] for x in ("scale[A]", "scale[B]", "trap_area[B]")] == pytest.approx([SCALE, SCALE, 40], rel=0.01)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("k0", {"drift": True}, "carries them one way"),
        ("k0", {"removal": "exact"}, "only on open ground"),
        ("gamma", {"approximate": True}, "far-field"),
        ("lognormal", {}, "for the walks"),
    ],
)
def test_what_does_not_go_with_land_is_refused(fitted, model, options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.build(fitted.trial, model, **options)
