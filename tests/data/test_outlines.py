"""Outlines as people draw them. The island and the trial are made up."""

import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from shapely.affinity import translate

import recapture as rc
from recapture.data.rows import covariate_column
from recapture.validation.simulators.landscapes import Named

LAT, LON = 26.5, -82.2
LOCAL = pyproj.CRS(proj="aeqd", lat_0=LAT, lon_0=LON, ellps="WGS84")
ISLAND = shapely.box(-200, -100, 300, 150) - shapely.box(100, 60, 150, 100)  # 12.3 ha
TRAPS = pd.DataFrame({"trap": [*"ABCDE"], "x": [30, -60, 120, -150, 250], "y": [10, 40, -50, 90, 0]})
TRAPS["count"] = 40, 22, 9, 3, 1


def projected(shape, crs="OGC:CRS84", local=LOCAL):
    change = pyproj.Transformer.from_crs(local, crs, always_xy=True).transform
    return shapely.transform(shape, lambda xy: np.column_stack(change(*xy.T)))


def read(traps=TRAPS, **options):
    lon, lat = shapely.get_coordinates(projected(shapely.points(traps[["x", "y"]]))).T
    return rc.read(traps.drop(columns=["x", "y"]).assign(lat=lat, lon=lon), release_at=(LAT, LON), **options)


def kml(body):
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Placemark>{body}</Placemark></kml>'


def coordinates(ring):
    return "<coordinates>\n" + " ".join(f"{x},{y},0" for x, y in ring.coords) + "\n</coordinates>"


def polygon(shape):
    rings = [("outer", shape.exterior), *(("inner", each) for each in shape.interiors)]
    parts = (f"<{x}BoundaryIs><LinearRing>{coordinates(ring)}</LinearRing></{x}BoundaryIs>" for x, ring in rings)
    return f"<Polygon>{''.join(parts)}</Polygon>"


def saved(name, folder):
    file, shape = folder / name, projected(ISLAND)
    if name.endswith((".gpkg", ".shp")):
        shapes = np.array([projected(ISLAND, "EPSG:2236").wkb], object)  # in feet
        pyogrio.raw.write(file, shapes, [np.array([1])], ["id"], geometry_type="Polygon", crs="EPSG:2236")
    elif name.endswith(".kmz"):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("doc.kml", kml(polygon(shape)))
    else:
        named = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32617"}}}
        texts = {
            "plain.geojson": shapely.to_geojson(shape),
            "clockwise.geojson": "\ufeff" + shapely.to_geojson(shape.reverse()),
            "utm.geojson": json.dumps(projected(ISLAND, "EPSG:32617").__geo_interface__ | named),
            "many.geojson": shapely.to_geojson(projected(ISLAND.segmentize(0.016))),
            "islands.geojson": shapely.to_geojson(projected(ISLAND | translate(ISLAND, 700))),
            "island.kml": kml(polygon(shape)),
        }
        file.write_text(texts[name], encoding="utf-8")
    return file


@pytest.mark.parametrize(
    "name",
    [
        *(f"{x}.geojson" for x in ("plain", "clockwise", "utm", "many", "islands")),
        "island.kml",
        "a.kmz",
        "a.gpkg",
        "a.shp",
    ],
)
def test_an_island_is_the_same_however_it_was_saved(name, tmp_path):
    land = read(land=saved(name, tmp_path)).ground.islands_of(np.zeros(1)).land
    assert land.symmetric_difference(ISLAND).area < 1e-3 * ISLAND.area


def test_a_line_that_nearly_closes_is_an_outline_and_an_open_one_is_not(tmp_path):
    corners = [(-200, -100), (300, -100), (300, 150), (-200, 150), (-200, -95)]
    for name, points in [("closed.kml", corners), ("road.kml", corners[:4])]:
        (tmp_path / name).write_text(
            kml(f"<LineString>{coordinates(projected(shapely.LineString(points)))}</LineString>")
        )
    assert read(land=tmp_path / "closed.kml").ground.land.area == pytest.approx(125_000, rel=1e-3)
    with pytest.raises(rc.InputError, match="has no polygon"):
        read(land=tmp_path / "road.kml")


def test_a_small_self_crossing_is_mended():
    crossed = shapely.Polygon([(-200, -100), (305, -100), (300, -105), (300, 150), (-200, 150)])
    assert rc.read(TRAPS, land=crossed).ground.land.area == pytest.approx(125_000, rel=1e-3)


def test_a_whole_continent_across_the_date_line_serves():
    traps = pd.DataFrame({"lat": [-16.8, -16.801, -16.8], "lon": [179.999, 179.9995, -179.999], "count": [9, 4, 2]})
    halves = shapely.box(100, -60, 180, -16.799) | shapely.box(-180, -60, -120, -16.799)
    ground = rc.read(traps, release_at=(-16.8, 179.9999), land=halves).ground
    assert ground.islands_of(np.zeros(1)).holds(np.array([5000 - 100j, -5000 - 100j, 200j])).tolist() == [1, 1, 0]


def test_an_outline_in_the_tables_own_metres():
    far = TRAPS.assign(x=TRAPS["x"] + 5000)
    assert rc.read(far, release_at=(5000, 0), land=translate(ISLAND, 5000)).ground.land.equals(ISLAND)


def test_a_trap_a_little_off_the_shore_is_taken_to_be_on_it():
    trial = read(TRAPS.assign(y=[10, 40, -108, 90, 0]), land=projected(ISLAND))
    assert any("a little off the shore" in note and "C (8 m)" in note for note in trial.notes)
    assert not any("off the shore" in note for note in read(land=projected(ISLAND)).notes)


@pytest.mark.parametrize(
    ("land", "cause"),
    [
        (projected(shapely.box(-200, -100, 150, 150)), r"off the land.*E \(100 m\)"),
        (projected(ISLAND - shapely.box(200, -200, 220, 200)), "another island.*: E"),
        (projected(translate(ISLAND, 290)), "releases are off the land"),
        (shapely.transform(projected(ISLAND), lambda xy: xy[:, ::-1]), "latitude and longitude changed places"),
        (projected(ISLAND, "EPSG:32617"), "nor does it name its system"),
        (translate(projected(ISLAND), 3), "No land"),
    ],
)
def test_an_outline_that_does_not_hold_the_trial_is_refused_with_the_cause(land, cause):
    with pytest.raises(rc.InputError, match=cause):
        read(land=land)


def test_files_that_cannot_serve_say_why(tmp_path, monkeypatch):
    (tmp_path / "cut.geojson").write_text("\n" + shapely.to_geojson(ISLAND)[:50])
    with pytest.raises(rc.InputError, match="damaged, or is no outline: see its line 2"):
        read(land=tmp_path / "cut.geojson")
    with pytest.raises(rc.InputError, match="is in degrees, and the traps are in metres"):
        rc.read(TRAPS, land=saved("island.kml", tmp_path))
    with pytest.raises(rc.InputError, match="on a map"):
        rc.read(pd.DataFrame({"distance": [10, 50], "count": [5, 1]}), land=ISLAND)
    with pytest.raises(rc.InputError, match="--edge"):
        rc.read(TRAPS, edge="lost")
    file = saved("a.gpkg", tmp_path)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(rc.InputError, match="the extra gis"):
        read(land=file)


def test_habitats_are_named_and_can_be_a_covariate(tmp_path):
    wood = shapely.box(0, -60, 140, 30)
    (file := tmp_path / "wood.kml").write_text(kml(f"<name>wood</name>{polygon(projected(wood))}"))
    trial = read(habitat=file).using(covariates=("habitat",))
    assert trial.catches[covariate_column("habitat")].eq("wood").tolist() == [True, False, True, False, False]
    for habitat, cause in [(wood, "no field habitat"), (Named("all", wood.buffer(5000)), "leave some ground outside")]:
        with pytest.raises(rc.InputError, match=cause):
            rc.read(TRAPS, habitat=habitat)


def test_a_recipe_keeps_the_outline(tmp_path, command):
    TRAPS.to_csv(tmp_path / "catches.csv", index=False)
    (tmp_path / "land.geojson").write_text(shapely.to_geojson(ISLAND))
    flags = "--land", tmp_path / "land.geojson", "--edge", "lost", "--write-recipe", tmp_path / "r.toml"
    assert command("describe", tmp_path / "catches.csv", *flags)[0] == 0
    ground = rc.read(tmp_path / "r.toml").ground
    assert (ground.is_lost, ground.land.area) == (True, ISLAND.area)
