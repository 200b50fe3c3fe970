"""Meteostat's bulk downloads, which are compressed with gzip, and of which the older ones have no header."""

import re
import zlib

from recapture.data import limits
from recapture.errors import InputError

_HEADERS = {  # by how a row begins
    rb"\d{4}-\d\d-\d\d,\d\d?(,[-\d.]*){11}\r?\n": b"date,hour,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco",
    rb"\d{4}-\d\d-\d\d(,[-\d.]*){10}\r?\n": b"date,tavg,tmin,tmax,prcp,snow,wdir,wspd,wpgt,pres,tsun",
}


def as_csv(raw: bytes, source: str, notes: list[str]) -> bytes:
    """Return such a download as text with a header. Any other file comes back as it is."""
    if raw.startswith(b"\x1f\x8b"):
        stream = zlib.decompressobj(zlib.MAX_WBITS | 16)
        try:
            raw = stream.decompress(raw, limits.LIMITS["megabytes"] * 10**6 + 1)
        except zlib.error:
            raw = b""
        limits.check(source, "megabytes", len(raw) / 1e6)
        if not stream.eof:
            raise InputError(f"{source} is compressed, and is damaged or cut short. Download it again.")
    for start, header in _HEADERS.items():
        if re.match(start, text := raw.removeprefix(b"\xef\xbb\xbf")):
            notes.append(f"It has no header, and the shape of Meteostat's bulk files. Its columns: {header.decode()}.")
            return header + b"\n" + text
    return raw
