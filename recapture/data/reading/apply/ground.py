"""From files of outlines to a trial's `Ground`, with its traps and releases checked against the shore."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from recapture.data.formats.outlines import DEGREES, Outlines
from recapture.data.frame import Frame
from recapture.data.ground import HABITAT, REACH, Ground, points_of, polygons_of
from recapture.data.parts import in_frame, places_of
from recapture.data.reading.apply.ledger import Account
from recapture.data.reading.cells.files import File
from recapture.data.reading.recipe import GROUNDS, Recipe
from recapture.data.rows import covariate_column
from recapture.data.trial import Trial
from recapture.errors import InputError, extra, listed, printable

_WGS84 = re.compile(r"(CRS84|EPSG:+4326)$")
_MOST_CLASSES = 3
_NEAR = 3.0  # times the distance of the farthest trap
_METRES_A_DEGREE = 111_000


def _whole(parts: Any) -> Any:
    return shapely.MultiPolygon([*polygons_of(shapely.union_all(shapely.make_valid(parts)))])


def in_own_coordinates(outlines: Outlines, name: str, is_in_degrees: bool) -> np.ndarray:
    """Return the polygons in the trial's kind of coordinates: longitude and latitude, or metres."""

    shapes = np.array([shape for _, shape in outlines.features])
    is_wgs84, crs = bool(_WGS84.search(outlines.crs or "")), None
    if outlines.crs and not is_wgs84:
        pyproj = extra("pyproj", "gis", f"To read the coordinate system of {name}", "save it in WGS 84")
        try:
            crs = pyproj.CRS(outlines.crs)
        except RuntimeError:
            raise InputError(f"The coordinate system of {name} is not known. Save it in WGS 84.") from None
    if not is_in_degrees:
        if is_wgs84 or (crs and crs.is_geographic):
            raise InputError(
                f"{name} is in degrees, and the traps are in metres. Give the traps by latitude and longitude, or the "
                "outline as GeoJSON in the traps' own x and y."
            )
        return np.asarray(
            shapely.transform(shapes, lambda xy: xy * (crs.axis_info[0].unit_conversion_factor if crs else 1))
        )
    if crs:
        change = pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True).transform
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(change(*xy.T)))
    if not abs(shapely.total_bounds(shapes)).max() <= 360:
        raise InputError(
            f"The traps are in degrees, and {name} is not, nor does it name its system. Save it in WGS 84."
        )
    return shapes


def placed(file: File, frame: Frame, farthest: float) -> np.ndarray:
    """Return each polygon of the file in the frame, as far as it is within reach."""
    assert file.outlines is not None
    shapes = shapely.make_valid(in_own_coordinates(file.outlines, file.name, frame.is_in_degrees))
    x, y = np.array([frame.longitude, frame.latitude] if frame.is_in_degrees else [frame.x, frame.y], float)
    far = farthest / _METRES_A_DEGREE if frame.is_in_degrees else farthest
    gap, if_swapped = (shapely.distance(shapes, shapely.Point(each)).min() for each in [(x, y), (y, x)])
    if gap > _NEAR * far and if_swapped < far:
        pair = "latitude and longitude" if frame.is_in_degrees else "x and y"
        raise InputError(
            f"{file.name} would fit the trial if its {pair} changed places. They are swapped there, or among the "
            "traps. A map's file has east first, and north second."
        )
    reach = 1.5 * REACH * far
    if not frame.is_in_degrees:
        near = shapely.intersection(shapes, shapely.box(x - reach, y - reach, x + reach, y + reach))
        return np.asarray(shapely.transform(near, frame.located))
    up = min(reach, 20.0)
    across = min(up / np.cos(np.radians(y)), 90.0)
    box = shapely.box(x - across, max(y - up, -90), x + across, min(y + up, 90))
    near = [_whole([translate(shape, turn) & box for turn in (-360, 0, 360)]) for shape in shapes]
    return np.asarray(shapely.transform(near, lambda xy: frame.located(xy[:, ::-1])))


def _habitats(file: File, frame: Frame, farthest: float, near: Any, account: Account) -> tuple[tuple[str, Any], ...]:
    """`near` is the land about the traps. Where classes overlap, the smaller lies on top."""
    assert file.outlines is not None
    fields = [own for own, _ in file.outlines.features]
    names = pd.Series([own.get(HABITAT) for own in fields]).fillna("").astype(str).str.strip().map(printable)
    if (names == "").any():
        raise InputError(
            f"In {file.name}, {(names == '').sum()} of {len(names)} polygons have no field {HABITAT} to name their "
            f"class. Its fields are: {listed({name: 0 for own in fields for name in own}) or 'none'}."
        )
    shapes = placed(file, frame, farthest)
    classes = {name: _whole(shapes[names == name]) for name in sorted({*names})}
    if absent := [name for name, shape in classes.items() if (shape & near).area < 1e-6 * near.area]:
        if len(absent) == len(classes):
            raise InputError(f"No polygon of {file.name} lies near the traps. Check the coordinates of both.")
        account.notes.append(f"Left out of the habitats, since they lie far from every trap: {listed(absent)}.")
    found, taken = {}, shapely.MultiPolygon()
    for name in sorted(classes.keys() - {*absent}, key=lambda name: (classes[name].area, name)):
        if (classes[name] & taken).area > 0.01 * classes[name].area:
            account.notes.append(f"Where the habitat {name} overlaps a smaller one, that one counts.")
        found[name], taken = _whole([classes[name] - taken]), taken | classes[name]
    if len(found) > _MOST_CLASSES or (near - taken).area < 0.01 * near.area:
        raise InputError(
            f"{file.name} may have up to {_MOST_CLASSES} classes, and must leave some ground outside them, to compare "
            f"them with. It has: {listed(sorted(found))}. Leave out the commonest, or join some."
        )
    return tuple(sorted(found.items()))


def ground_of(
    files: Mapping[str, File], recipe: Recipe, frame: Frame, places: np.ndarray, account: Account
) -> Ground | None:
    """Return the ground of the files `land` and `habitat`. `places` are the traps and releases, in the frame."""
    if recipe.edge and "land" not in files:
        raise InputError("`edge` says what insects do at the shore. Give that with `land`.")
    if not (kinds := [kind for kind in ("land", HABITAT) if kind in files]):
        if recipe.cell_size:
            raise InputError("`cell_size` is for a fit with `land` or `habitat`.")
        return None
    farthest, land = max(float(abs(places).max()), 1.0), None
    near = shapely.multipoints(points_of(places)).convex_hull.buffer(farthest)
    if "land" in files:
        land = _whole(placed(files["land"], frame, farthest)).simplify(farthest / 2000)
        if not land.intersects(near):
            metres = "" if frame.is_in_degrees else " The traps are in metres, so the outline must be in the same."
            raise InputError(f"No land of {files['land'].name} lies near the traps. Check the coordinates.{metres}")
        near &= land
    habitats = _habitats(files[HABITAT], frame, farthest, near, account) if HABITAT in files else ()
    source = " and ".join(files[kind].name for kind in kinds)
    return Ground(source, land, habitats, recipe.edge == "lost", recipe.cell_size)


def check_ashore(ground: Ground, places: pd.Series, farthest: float, what: str, notes: list[str]) -> None:
    """Refuse the places, which have names, that are not on this ground nor a little off its shore."""
    gaps = abs(ground.ashore(places.to_numpy()) - places).sort_values(ascending=False)
    allowed = float(np.clip(farthest / 10, min(10, farthest / 2), 100))

    def named(own: pd.Series) -> str:
        return listed(dict.fromkeys(f"{name} ({gap:,.0f} m)".strip() for name, gap in own.items()), 6)

    if (gaps > allowed).any():
        raise InputError(
            f"These {what} are off the land of {ground.source}, by more than {allowed:.0f} m: "
            f"{named(gaps[gaps > allowed])}. Check their coordinates, and that the polygons are land and not water."
        )
    if gaps.any():
        notes.append(f"These {what} lie a little off the shore, and are taken to be on it: {named(gaps[gaps > 0])}.")


def check_trial(ground: Ground, trial: Trial, notes: list[str]) -> None:
    """Every trap must be on an island on which its insects were released."""
    rows, farthest = in_frame(trial, trial.catches), float(trial.catches["distance"].max())
    starts, rows = trial.releases, rows.drop_duplicates(["release", "x", "y"])
    check_ashore(ground, pd.Series(places_of(starts), starts["release"]), farthest, "releases", notes)
    names = rows["trap"].where(rows["trap"] != "", [f"at {x:,.0f}, {y:,.0f}" for x, y in rows[["x", "y"]].to_numpy()])
    for release, own in rows.groupby("release"):
        home, traps = ground.islands_of(places_of(starts[starts["release"] == release])), places_of(own)
        if (is_apart := ground.holds(traps) & ~home.holds(traps)).any():
            raise InputError(
                f"In {ground.source}, these traps are on another island than the release{f' {release}' * bool(release)}"
                f": {listed(names[own.index][is_apart], 6)}. No insect can walk there. Join the two in the outline, or "
                "leave those traps out with `where`."
            )
    check_ashore(ground.islands_of(places_of(starts)), pd.Series(places_of(rows), names), farthest, "traps", notes)


def with_ground(trial: Trial, files: Mapping[str, File], recipe: Recipe, account: Account) -> Trial:
    """Give the trial any land and habitats, and each trap its class if that is a covariate."""
    has_outlines = bool(files.keys() & {*GROUNDS})
    if has_outlines and (trial.dimension == 1 or trial.frame is None or "x" not in trial.catches):
        why = "`dimension=1` has no map" if trial.dimension == 1 else f"{trial.source} does not give them"
        raise InputError(f"`land` and `habitat` need the places of the traps and releases on a map, and {why}.")
    places = places_of(in_frame(trial, trial.catches)) if has_outlines else np.zeros(0)
    every = np.unique(np.r_[places, places_of(trial.releases)]) if has_outlines else places
    if (ground := ground_of(files, recipe, trial.frame or Frame(0.0, 0.0), every, account)) is None:
        return trial
    check_trial(ground, trial, account.notes)
    if ground.land is not None:
        area, edge = ground.islands_of(places_of(trial.releases)).land.area / 1e4, "turn back"
        account.notes.append(
            f"Land from {files['land'].name}: {area:,.1f} ha can be reached. Insects "
            f"{'leave for good' if ground.is_lost else edge} at its edge."
        )
    if ground.habitats:
        account.notes.append(f"Habitats from {files[HABITAT].name}: {listed(ground.classes)}.")
    trial = replace(trial, ground=ground)
    is_wanted = HABITAT in files and any(name.casefold() == HABITAT for name in recipe.covariates)
    return with_class_of_traps(trial) if is_wanted and HABITAT not in trial.covariates else trial


def with_class_of_traps(trial: Trial) -> Trial:
    """Return the trial with the class of habitat at each trap as a covariate of the catch."""
    assert trial.ground is not None

    def labelled(rows: pd.DataFrame, ground: Ground = trial.ground) -> pd.DataFrame:
        places, index = np.unique(places_of(in_frame(trial, rows)), return_inverse=True)
        return rows.assign(**{covariate_column(HABITAT): ground.label_at(places)[index]})

    before = trial.release_day and replace(trial.release_day, catches=labelled(trial.release_day.catches))
    return replace(trial, catches=labelled(trial.catches), covariates=(*trial.covariates, HABITAT), release_day=before)
