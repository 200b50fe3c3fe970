"""An empty workbook that explains itself."""

import io
from pathlib import Path

from recapture.errors import InputError

_SHEETS = {
    "Catches": {
        "release": "The release that these insects came from, as on Releases. With one release, leave it empty.",
        "trap": "The trap's id, as on Traps.",
        "date": "When the trap was emptied, such as 2024-06-30. It is taken as open since it was last emptied.",
        "count": "Marked insects caught. Write 0 if it caught none. Leave it empty if the trap was not run.",
        "unmarked": "Optional: wild insects caught.",
    },
    "Traps": {
        "trap": "Any name. List every trap, also those that never caught anything.",
        "lat": "Latitude in degrees, such as 26.52371. Fill in lat and lon, or x and y, or distance.",
        "lon": "Longitude in degrees. West is negative.",
        "x (m)": "Metres east of any fixed point.",
        "y (m)": "Metres north of that point.",
        "distance (m)": "Metres from the release point, if you have no coordinates.",
    },
    "Releases": {
        "release": "Any name. For one mark released from several points, give it a row for each.",
        "date": "The day of release.",
        "released": "Marked insects that flew.",
        "lat": "The release point, in the same kind of coordinates as the traps.",
        "lon": "Longitude of the release point.",
        "x (m)": "May be left empty if the release was at 0, 0.",
        "y (m)": "Metres north.",
    },
}
_STEPS = (
    "Fill in the three other sheets, and leave empty any column that you do not need.",
    "Catches has a row for each time a trap was emptied, and for each release. Keep the zeros.",
    "You may add columns, such as sex or lure, for --by and --covariate.",
    "To see how it is read: recapture describe {name}",
    "For the report: recapture fit {name} --out results",
)


def _workbook(name: str) -> bytes:
    import xlsxwriter

    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        bold, wrapped = book.add_format({"bold": True, "valign": "top"}), book.add_format({"text_wrap": True})
        formats = {"date": book.add_format({"num_format": "yyyy-mm-dd"}), "trap": book.add_format({"num_format": "@"})}
        guide, row = book.add_worksheet("Read me"), len(_STEPS) + 2
        guide.set_column(0, 1, 14)
        guide.set_column(2, 2, 85, wrapped)
        guide.write(0, 0, "A mark-release-recapture trial", bold)
        guide.write_column(1, 0, [step.format(name=name) for step in _STEPS])
        guide.write_row(row, 0, ["Sheet", "Column", "What to write"], bold)
        for title, columns in _SHEETS.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, list(columns), bold)
            for place, (header, advice) in enumerate(columns.items()):
                guide.write_row(row := row + 1, 0, [title, header, advice])
                sheet.set_column(place, place, 14, formats.get(header))
                sheet.data_validation(1, place, 100_000, place, {"validate": "any", "input_message": advice})
    return stream.getvalue()


def write(path: Path) -> None:
    """Write a template. A file is never replaced, since it may have been filled in."""
    if path.suffix.casefold() != ".xlsx":
        raise InputError(f"The template is a workbook, so {path.name} must end in .xlsx.")
    content = _workbook(path.name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {(error.strerror or '').lower()}. Give another name.") from None
