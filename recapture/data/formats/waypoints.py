"""From the bytes of a GPX, KML or KMZ file to a row for each waypoint."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

from recapture.data import limits
from recapture.data.formats.text_files import Rows
from recapture.errors import InputError

_ROOT = re.compile(rb"\s*(<\?.*?\?>\s*|<!.*?>\s*)*<(\w+:)?(gpx|kml)[\s>]", re.DOTALL)


def _unpacked(raw: bytes, source: str) -> bytes:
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


def _points(root: ElementTree.Element) -> Iterator[list[str]]:
    for point in root.iterfind(".//{*}wpt"):
        yield [point.findtext("{*}name", ""), point.get("lat", ""), point.get("lon", "")]
    for mark in root.iterfind(".//{*}Placemark"):
        if (place := mark.findtext(".//{*}Point/{*}coordinates")) is not None:
            lon, lat, *_ = [*place.split(","), ""]
            yield [mark.findtext("{*}name", ""), lat.strip(), lon.strip()]


def read_rows(raw: bytes, source: str) -> Rows | None:
    """A header and the waypoints, without tracks and shapes. None if the file is of another format."""
    raw = _unpacked(raw, source)
    start = raw[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if not _ROOT.match(start):
        return None
    try:
        points = list(_points(ElementTree.fromstring(raw.lstrip())))
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{source} is a damaged GPX or KML file ({error}). Export it again.") from None
    if not points:
        raise InputError(f"{source} has no waypoints. Export the traps as named points, not as a track or a shape.")
    return [["trap", "lat", "lon"], *points]
