"""Maps as GeoJSON (RFC 7946): longitude and latitude on WGS 84, for any GIS."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
import shapely
import xarray as xr
from shapely.geometry.polygon import orient

from recapture.data.frame import Frame
from recapture.data.ground import polygons_of
from recapture.data.trial import Trial
from recapture.report.predictive_plots import on_the_map

Feature = tuple[Any, Mapping[str, Any]]  # a shapely geometry in the frame's metres, and its fields


def points(kind: str, table: pd.DataFrame) -> Iterator[Feature]:
    """Yield a feature for each row, with the columns beside x and y as its fields."""
    for row in table.to_dict("records"):
        yield shapely.Point(row.pop("x"), row.pop("y")), {"kind": kind} | {x: y for x, y in row.items() if pd.notna(y)}


def as_bytes(features: Iterable[Feature], frame: Frame, is_simulated: bool) -> bytes:
    found = []
    for shape, fields in features:
        own = shapely.transform(shape, lambda places: frame.degrees(places)[:, ::-1].round(7))
        own = shapely.MultiPolygon([*map(orient, polygons_of(own))]) if own.area else own
        fields = {**fields, "source": "simulated"} if is_simulated else fields
        found += [{"type": "Feature", "properties": fields, "geometry": own.__geo_interface__}] * (not own.is_empty)
    return json.dumps({"type": "FeatureCollection", "features": found}, ensure_ascii=False, allow_nan=False).encode()


def of_fit(trial: Trial, idata: xr.DataTree) -> Iterator[Feature]:
    """Yield any contours, the widest first; then the releases, and each trap with its whole catch."""
    if "map" in idata.children and "contour" in (fitted := idata["map"].dataset):
        of = "the living, over the trial" if "by_day" in idata.children else "where they ended"
        for share, shape in zip(fitted["share"].to_numpy()[::-1], fitted["contour"].to_numpy()[::-1], strict=True):
            yield shapely.from_wkt(str(shape)), {"kind": "contour", "share": float(share), "of": of}
    yield from points(
        "release", trial.releases.rename(columns={"number": "released"})[["x", "y", "release", "released"]]
    )
    if "expected_catch" in idata["mode"]:
        rows = on_the_map(idata)[0].assign(expected=idata["mode"]["expected_catch"].to_numpy())
        rows = rows.assign(x=rows["x"].round(2), y=rows["y"].round(2)).rename(columns={"count": "observed"})
        yield from points("trap", rows.groupby(["trap", "x", "y"], as_index=False)[["observed", "expected"]].sum())
