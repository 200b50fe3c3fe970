"""From the bytes of a GPX, KML or KMZ file to a row for each waypoint."""

import io
import re
import zipfile
import zlib
from xml.parsers import expat

from recapture.data import limits
from recapture.data.formats.sheet import Sheet
from recapture.errors import InputError

_ROOT = re.compile(rb"\s*(?>(?:<\?.*?\?>|<!--.*?-->|<![^\[>]*(?:\[.*?\])?>)\s*)*<(\w+:)?(gpx|kml)[\s>]", re.DOTALL)


def unpacked(raw: bytes, source: str) -> bytes:
    """The KML file inside a KMZ one. Any other file comes back as it is."""
    if not raw.startswith(b"PK"):
        return raw
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            for part in archive.infolist():
                if part.filename.casefold().endswith(".kml"):
                    limits.check(source, "megabytes", part.file_size / 1e6)
                    return archive.read(part)
    except (zipfile.BadZipFile, zlib.error, RuntimeError):
        pass  # it is reported as a damaged workbook
    return raw


def _points(raw: bytes) -> list[list[str]]:
    """Return each waypoint's name, latitude and longitude, in one pass however deep the folders are."""
    path, open_marks, points = list[str](), list[dict[str, str]](), list[list[str]]()

    def start(name: str, attributes: dict[str, str]) -> None:
        path.append(name.rpartition(":")[2])
        if path[-1] in ("wpt", "Placemark"):
            open_marks.append({"name": "", **attributes})

    def text(content: str) -> None:
        if open_marks and path[-2:] in (["wpt", "name"], ["Placemark", "name"], ["Point", "coordinates"]):
            open_marks[-1][path[-1]] = open_marks[-1].get(path[-1], "") + content

    def end(_: str) -> None:
        if (tag := path.pop()) == "wpt":
            mark = open_marks.pop()
            points.append([mark["name"], mark.get("lat", ""), mark.get("lon", "")])
        elif tag == "Placemark" and "coordinates" in (mark := open_marks.pop()):
            lon, lat, *_rest = [*mark["coordinates"].split(","), ""]
            points.append([mark["name"], lat, lon])

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, text, end
    parser.Parse(raw, True)
    return points


def read_sheet(raw: bytes, source: str) -> Sheet | None:
    """Return a header and the waypoints, without tracks and shapes. None if the file is of another format."""
    raw = unpacked(raw, source)
    start = raw[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if not _ROOT.match(start):
        return None
    try:
        points = _points(raw.lstrip())
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"{source} is a damaged GPX or KML file ({error}). Export it again.") from None
    if not points:
        raise InputError(f"{source} has no waypoints. Export the traps as named points, not as a track or a shape.")
    return Sheet.from_rows([["trap", "lat", "lon"], *points], source)
