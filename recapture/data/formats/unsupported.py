"""Files of other programs, which are refused by name with the way to export a table."""

import io
import re
import zipfile
from pathlib import PurePath
from typing import NamedTuple

from recapture.errors import InputError

_FROM_GIS = "In QGIS, right-click the layer and choose Export, Save Features As, CSV, with the geometry AS_XY."
_FROM_PANDAS = "In Python, give recapture.read the DataFrame from pandas.{0}(FILE), or save that with to_csv."


class _Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]  # that such a file has, where its first bytes do not tell
    start: bytes | None  # a pattern of its first bytes
    advice: str


_FORMATS = (
    _Format("GeoJSON", (".geojson",), rb'\s*\{(?s:.{0,400})"Feature(Collection)?"', _FROM_GIS),
    _Format(
        "JSON",
        (".json", ".jsonl", ".ndjson"),
        rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:|\s*\[\s*\[',
        _FROM_PANDAS.format("read_json"),
    ),
    _Format(
        "an RDS file of R",
        (".rds",),
        rb"X\n\0\0\0[\2\3]",
        'In R: write.csv(readRDS(FILE), "catches.csv", row.names = FALSE)',
    ),
    _Format(
        "an RData file",
        (".rdata", ".rda"),
        rb"RD[XAB][23]\n",
        'In R: load(FILE), and then write.csv(TABLE, "catches.csv", row.names = FALSE)',
    ),
    _Format("part of a shapefile", (".shp", ".shx", ".dbf", ".prj"), rb"\0\0\x27\x0a", _FROM_GIS),
    _Format("a GeoPackage or another SQLite database", (), rb"SQLite format 3\0", _FROM_GIS),
    _Format("a Parquet file", (".parquet",), None, _FROM_PANDAS.format("read_parquet")),
    _Format("an SPSS file", (), rb"\$FL[23]@", "In SPSS, choose File, Export, CSV Data."),
    _Format("a Stata file", (".dta",), rb"<stata_dta>", "In Stata: export delimited catches.csv"),
    _Format("a PDF document", (), rb"%PDF-", "Copy its table into a spreadsheet, and save that."),
    _Format("a Word document", (".doc", ".docx"), None, "Copy its table into a spreadsheet, and save that."),
    _Format("a Numbers document", (".numbers",), None, "In Numbers, choose File, Export To, Excel."),
)


def _holds_shapefile(raw: bytes) -> bool:
    try:
        return raw.startswith(b"PK") and any(
            name.casefold().endswith(".shp") for name in zipfile.ZipFile(io.BytesIO(raw)).namelist()
        )
    except zipfile.BadZipFile:
        return False


def refuse(raw: bytes, source: str) -> None:
    """Raise `InputError` if the file is of a format that is known and is not read."""
    suffix = ".shp" if _holds_shapefile(raw) else PurePath(source).suffix.casefold()
    start = raw[:1000].removeprefix(b"\xef\xbb\xbf")
    for each in _FORMATS:
        if suffix in each.suffixes or (each.start and re.match(each.start, start)):
            raise InputError(f"{source} is {each.name}, which is not read. Export the table as CSV. {each.advice}")
