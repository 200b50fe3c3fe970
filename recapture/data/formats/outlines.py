"""From a GeoJSON, KML, KMZ, GeoPackage or shapefile to its polygons. A line that is nearly closed is one too."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import shapely
from shapely.geometry import shape as from_mapping

from recapture.data.formats.waypoints import unpacked
from recapture.data.ground import HABITAT, polygons_of
from recapture.errors import InputError, extra

DEGREES = "OGC:CRS84"  # longitude and latitude on WGS 84
_LARGEST_GAP = 0.1  # between the ends of a closed line, over its length
_FORMATS = "Give GeoJSON, KML, KMZ, a GeoPackage or a shapefile's .shp."
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, RecursionError, shapely.errors.ShapelyError)

Feature = tuple[Mapping[str, Any], Any]  # its fields, and a shapely geometry


class Outlines(NamedTuple):
    features: Sequence[Feature]
    crs: str | None  # None if the file does not say


def _of_geojson(node: Mapping[str, Any]) -> Iterator[Feature]:
    for each in node["features"] if node["type"] == "FeatureCollection" else [node]:
        if geometry := each["geometry"] if each["type"] == "Feature" else each:
            yield each.get("properties") or {}, from_mapping(geometry)


def _of_kml(raw: bytes) -> Iterator[Feature]:
    """A placemark's habitat is its field of that name, or else its own name."""

    def vertices(nodes: Any) -> Iterator[list[list[float]]]:
        for node in nodes:
            points = ",".join(map(str.strip, (node.text or "").split(","))).split()
            yield [[float(number) for number in point.split(",")[:2]] for point in points]

    for mark in ElementTree.fromstring(raw.lstrip()).iterfind(".//{*}Placemark"):
        fields = {HABITAT: mark.findtext("{*}name")}
        fields |= {x.get("name", "").casefold(): x.findtext("{*}value") for x in mark.iterfind(".//{*}Data")}
        fields |= {x.get("name", "").casefold(): x.text for x in mark.iterfind(".//{*}SimpleData")}
        for each in mark.iterfind(".//{*}Polygon"):
            shell, holes = (
                vertices(each.iterfind(f"{{*}}{x}BoundaryIs//{{*}}coordinates")) for x in ("outer", "inner")
            )
            yield fields, shapely.Polygon(next(shell), [*holes])
        for path in (".//{*}LineString", "{*}LinearRing"):
            yield from ((fields, shapely.LineString(x)) for x in vertices(mark.iterfind(path + "/{*}coordinates")))


def _of_gis(path: Path) -> Outlines:
    otherwise = "save the outline as GeoJSON or KML, which need nothing more"
    pyogrio = extra("pyogrio", "gis", f"To read {path.name}", otherwise)
    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind and "Point" not in kind]
        if len(layers) > 1:
            raise InputError(f"{path.name} has the layers {', '.join(layers)}. Save the one that is meant on its own.")
        about, _, shapes, columns = pyogrio.raw.read(path, layer=layers[0] if layers else None)
    except RuntimeError as error:
        raise InputError(f"Cannot read {path.name}. A shapefile needs its .shx and .dbf beside it. {error}") from None
    rows = (dict(zip(about["fields"], row[1:], strict=True)) for row in zip(shapes, *columns, strict=True))
    return Outlines([*zip(rows, shapely.from_wkb(shapes), strict=True)], about["crs"])


def _parsed(raw: bytes, path: Path) -> Outlines:
    raw = unpacked(raw, path.name)
    if raw.startswith((b"SQLite", b"\0\0\x27\x0a", b"PK")):
        return _of_gis(path)
    if raw[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        return Outlines([*_of_kml(raw)], DEGREES)
    try:
        record = json.loads(raw)
    except UnicodeDecodeError:
        record = json.loads(raw.decode("cp1252"))
    return Outlines([*_of_geojson(record)], (record.get("crs") or {}).get("properties", {}).get("name"))


def _shapes(geometry: Any, keeps_lines: bool) -> Iterator[Any]:
    """Yield valid polygons, and any lines that are kept. A polygon that crosses itself falls into its lobes."""
    for part in shapely.get_parts(shapely.get_parts(shapely.force_2d(geometry))):
        if isinstance(part, shapely.LineString) and keeps_lines and part.length:
            yield part
        elif isinstance(part, shapely.LineString) and len(ring := part.coords) > 3:
            part = shapely.Polygon(ring) if math.dist(ring[0], ring[-1]) < _LARGEST_GAP * part.length else part
        yield from polygons_of(shapely.make_valid(part))


def read(raw: bytes, path: Path, keeps_lines: bool = False) -> Outlines:
    """Return a feature for each polygon or line, with its fields' names in lower case."""
    try:
        features, crs = _parsed(raw, path)
        named = [({x.casefold(): y for x, y in own.items()}, each) for own, each in features]
        found = [(own, shape) for own, each in named for shape in _shapes(each, keeps_lines)]
    except InputError:
        raise
    except (json.JSONDecodeError, ElementTree.ParseError) as error:
        line = error.position[0] if isinstance(error, ElementTree.ParseError) else error.lineno
        raise InputError(f"{path.name} is damaged, or is no outline: see its line {line}. {_FORMATS}") from None
    except _MALFORMED:
        raise InputError(f"{path.name} is damaged, or is no outline. {_FORMATS}") from None
    if not found:
        raise InputError(
            f"{path.name} has no polygon. Draw one, or a line{' that ends where it began' * (not keeps_lines)}."
        )
    return Outlines(found, crs)
