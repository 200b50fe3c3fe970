"""Error cells, merged cells, sheets, waypoints, and the files of other programs. All values are made up."""

import gzip
import json
import re
import struct
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt
from support import analyse

import recapture as rc

HEADER, ROWS = ["trap", "distance", "count"], [["A", 10, 7], ["B", 30, 2], ["C", 60, 0]]


def workbook(path, sheets, change=None):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        if change:
            change(sheet)
    return path


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#VALUE!"])
@pytest.mark.parametrize("column", range(3))
def test_an_error_cell_in_a_column_that_is_used_stops_the_reading(tmp_path, error, column):
    file = workbook(
        tmp_path / "a.xlsx",
        {"x": [["x"]], "S": [HEADER, *ROWS]},
        lambda sheet: sheet.write_formula(3, column, "=1", None, error),
    )
    with pytest.raises(rc.InputError, match=f"row 4: {HEADER[column]} is {re.escape(error)} .an error cell"):
        rc.read(file)


def test_an_error_cell_that_is_not_used_is_harmless(tmp_path):
    rows = [[*HEADER, "ratio"], *ROWS]
    assert (
        rc.read(
            workbook(tmp_path / "a.xlsx", {"S": rows}, lambda sheet: sheet.write_formula(3, 3, "=1/0", None, "#DIV/0!"))
        ).caught
        == 9
    )


def test_a_formula_without_its_result_is_not_a_trap_that_was_not_run(tmp_path):
    file = workbook(
        tmp_path / "a.xlsx", {"S": [HEADER, *ROWS]}, lambda sheet: sheet.write_formula(2, 2, "=1+1", None, "")
    )
    with pytest.raises(rc.InputError, match="row 3: count is #FORMULA"):
        rc.read(file)


def record(kind, body=b""):
    """Of [MS-XLSB], for bodies under 128 bytes."""
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body


def wide_text(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def binary_workbook(path, last, merges=b""):
    """`last` is the record of the last count."""
    cells = b""
    for number, row in enumerate([HEADER, *ROWS]):
        cells += record(0, struct.pack("<IIHBBBI", number, 0, 300, 0, 0, 0, 0))
        for column, cell in enumerate(row):
            start = struct.pack("<II", column, 0)
            made = (
                record(6, start + wide_text(cell))
                if isinstance(cell, str)
                else record(5, start + struct.pack("<d", cell))
            )
            cells += last or made if (number, column) == (3, 2) else made
    sheet = (
        record(129)
        + record(148, struct.pack("<4I", 0, 3, 0, 2))
        + record(145)
        + cells
        + record(146)
        + merges
        + record(130)
    )
    listing = record(156, struct.pack("<II", 0, 1) + wide_text("rId1") + wide_text("S"))
    relations = '<Relationships xmlns="r"><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", relations.format("rId1", f"{kind}officeDocument", "xl/workbook.bin"))
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + listing + record(144) + record(157, bytes(26)) + record(132)
        )
        archive.writestr(
            "xl/_rels/workbook.bin.rels", relations.format("rId1", f"{kind}worksheet", "worksheets/sheet1.bin")
        )
        archive.writestr("xl/worksheets/sheet1.bin", sheet)
    return path


def test_a_binary_workbook_shows_its_errors_and_merges_too(tmp_path):
    assert rc.read(binary_workbook(tmp_path / "a.xlsb", None)).caught == 9
    with pytest.raises(rc.InputError, match="row 4: count is #REF!"):
        rc.read(binary_workbook(tmp_path / "b.xlsb", record(3, struct.pack("<IIB", 2, 0, 23))))
    with pytest.raises(rc.InputError, match=r"row 3: count is 2\. That cell is merged"):
        rc.read(binary_workbook(tmp_path / "c.xlsb", None, record(176, struct.pack("<4I", 2, 3, 2, 2))))


def test_a_number_merged_over_the_points_of_a_release_is_their_total(tmp_path):
    catches, points = [["x", "y", "count"], [5, 0, 3], [40, 0, 0]], [["x", "y"], [0, 0], [10, 0]]

    def merge(sheet):
        sheet.write(0, 2, "released")
        sheet.merge_range(1, 2, 2, 2, 200)

    assert rc.read(workbook(tmp_path / "a.xlsx", {"Catches": catches, "Releases": points}, merge)).released == {"": 200}


@pytest.mark.parametrize(
    "other",
    [
        [
            ["trap", "date", "remark"],
            ["A", "2024-06-01", "new lure"],
            ["A", "2024-06-08", "ants"],
            ["B", "2024-06-08", ""],
        ],
        [["trap", "distance"], ["A", 15], ["B", 45], ["C", 90]],
        [["trap", "x", "y"], ["P", 15, 0], ["Q", 45, 0]],
        [["date", "released"], ["2023-02-01", 100], ["2023-02-08", 100]],
        [["date", "total"], ["2023-02-01", 100]],
    ],
)
def test_a_sheet_of_something_else_is_not_used(tmp_path, other):
    trial = rc.read(workbook(tmp_path / "a.xlsx", {"Data": [HEADER, *ROWS], "Other": other}))
    assert (trial.catches["distance"].tolist(), trial.released) == ([10, 30, 60], None)
    assert "Sheets not used: Other." in trial.notes


def test_sheets_for_days_may_order_and_name_their_columns_differently(tmp_path):
    later = [["Catch", "distance", "trap"], [4, 10, "A"], [0, 30, "B"]]
    sheets = {"14 June 2024": [HEADER, *ROWS], "2024-06-16": later, "Summary": [HEADER, ["A", 10, 11]]}
    catches = rc.read(workbook(tmp_path / "a.xlsx", sheets), release_date="2024-06-13").catches
    assert catches.groupby("end")["count"].sum().to_dict() == {1: 9, 3: 4}
    later[0][1] = "distance (ft)"
    with pytest.raises(rc.InputError, match="differ in the column distance"):
        rc.read(workbook(tmp_path / "b.xlsx", sheets))


def test_sheets_by_other_names_are_releases_if_the_user_says_so_and_errors_name_the_sheet(tmp_path):
    file = workbook(tmp_path / "a.xlsx", {"May": [HEADER, *ROWS], "June": [HEADER, *ROWS[:2]]})
    with pytest.raises(rc.InputError, match="--across release"):
        rc.read(file)
    assert rc.read(file, across="release", missing="not-run").catches["release"].tolist() == ["May"] * 3 + ["June"] * 2
    with pytest.raises(rc.InputError, match="row 2 of sheet Day 2: count is -1"):
        rc.read(workbook(tmp_path / "b.xlsx", {"Day 1": [HEADER, *ROWS], "Day 2": [HEADER, ["A", 10, -1]]}))


def test_a_sheet_of_wild_insects_is_not_added_to_its_day_and_a_sheet_of_notes_may_give_the_unit(tmp_path):
    with pytest.raises(rc.InputError, match="several sheets"):
        rc.read(workbook(tmp_path / "a.xlsx", dict.fromkeys(["Day 1", "Day 3", "Day 3 wild"], (HEADER, *ROWS))))
    file = workbook(tmp_path / "b.xlsx", {"Data": [HEADER, *ROWS], "Notes": [["All distances are in yards."]]})
    assert rc.read(file).catches["distance"].max() == pytest.approx(54.864)


def test_a_kmz_file_gives_the_traps_and_the_release_point(tmp_path, typed):
    """At 45 degrees on WGS 84, a degree of latitude is 111,132 m long."""
    marks = "".join(
        f"<Placemark><name>{name}</name><Point><coordinates>-3,{lat},12</coordinates></Point></Placemark>"
        for name, lat in [("A", 45.001), ("B", 44.998), ("Ponto de soltura", 45)]
    )
    with zipfile.ZipFile(tmp_path / "traps.kmz", "w") as archive:
        archive.writestr("doc.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>')
    catches = rc.read(typed("trap,count|A,4"), traps=tmp_path / "traps.kmz").catches
    assert catches["y"].tolist() == pytest.approx([111.132, -222.264], abs=0.01)


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.json", b'[{"distance": 10, "count": 3}]', "is JSON.*read_json"),
        ("a.txt", b'\xef\xbb\xbf{\n "distance": [10]}', "is JSON"),
        ("a.json", b'{"type": "FeatureCollection"}', "is GeoJSON.*QGIS"),
        ("a.RData", gzip.compress(b"RDX3\nX\n", mtime=0), "is an RData file.*write.csv"),
        ("a.rds", gzip.compress(b"X\n", mtime=0), "is an RDS file.*readRDS"),
        ("a.shp", b"\0\0\x27\x0a" + bytes(96), "shapefile.*QGIS"),
        ("a.dbf", b"\x03\x7c", "shapefile"),
        ("a.gpx", b"<gpx><trk/></gpx>", "no waypoints"),
        ("a.gpx", b'<?xml version="1.0"?><gpx><wpt', "damaged GPX"),
    ],
)
def test_a_file_of_another_program_is_refused_by_name(tmp_path, name, content, said):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(rc.InputError, match=said):
        rc.read(tmp_path / name)


def test_a_table_of_sites_takes_the_reading_flags(command, tmp_path):
    """Wileyto's Eq. 8 gives (C + R)^2 / 2R with one station for each trap."""
    (tmp_path / "a.csv").write_bytes("año;sitio;limpias;rojas\n2023;a;9;9\n2024;a;1.060;15\n".encode("cp850"))
    flags = "--column unmarked=limpias --column marked=rojas --where año=2024 --decimal comma --encoding cp850"
    status, printed = command("population", tmp_path / "a.csv", *flags.split(), "--alpha", 1, "--mle-only", "--json")
    [row] = json.loads(printed.out)["tables"]["populations"]
    assert (status, row["sitio"], row["mle"]) == (0, "a", pytest.approx(1075**2 / 30))


def test_a_table_of_sites_may_be_a_named_sheet_with_the_usual_names(tmp_path):
    sheets = {
        name: [["site", "Non marqués", "Marqués"], ["a", 60, marked]] for name, marked in [("May", 9), ("June", 15)]
    }
    found = analyse(rc.populations, workbook(tmp_path / "a.xlsx", sheets), alpha=1, sheet="June", mle_only=True)
    assert found.tables["populations"]["mle"].tolist() == pytest.approx([75**2 / 30])


def test_a_batch_passes_over_notes_but_not_over_a_table_that_it_cannot_read(tmp_path, typed):
    typed("distance,count|10,50|30,20|60,4|90,0", "trial.csv")
    typed("Rain on day 3, about 12 mm.|Traps 4, 5 and 6 were moved.|The count was checked.", "field notes.txt")
    typed("", "empty.txt")
    typed("To do|order lures", "todo.csv")
    typed("abstand\tfang|10\t5|30\t2|60\t0", "german.txt")
    found = analyse(rc.batch, tmp_path, "k0", out=tmp_path / "out", mle_only=True, jobs=1)
    assert found.tables["trials"]["trial"].tolist() == ["german.txt", "trial.csv"]
    assert "Not tables, and left out: empty.txt, field notes.txt, todo.csv." in found.notes


def rewritten(file, old, new):
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in parts.values())
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))
    return file


def with_formula(path, result):
    return workbook(path, {"S": [HEADER, *ROWS]}, lambda sheet: sheet.write_formula(2, 2, "=1+1", None, result))


def test_a_formula_without_its_result_stops_whichever_program_wrote_it(tmp_path):
    """XlsxWriter stores 0, openxlsx no value, and xlwt an empty text. The ods file has a formula and nothing else."""
    files = [with_formula(tmp_path / "a.xlsx", 0)]
    files.append(rewritten(with_formula(tmp_path / "b.xlsx", 2), b"><f>1+1</f><v>2</v>", b' t="str"><f>1+1</f>'))
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for down, row in enumerate([HEADER, *ROWS]):
        for across, cell in enumerate(row):
            sheet.write(down, across, xlwt.Formula("1+1") if (down, across) == (2, 2) else cell)
    book.save(tmp_path / "c.xls")
    pd.DataFrame(ROWS, columns=HEADER).to_excel(tmp_path / "d.ods", engine="odf", index=False)
    cell = re.search(
        rb'<table:table-cell [^>]*value="2".*?</table:table-cell>',
        zipfile.ZipFile(tmp_path / "d.ods").read("content.xml"),
    )
    rewritten(tmp_path / "d.ods", cell[0], b'<table:table-cell table:formula="of:=1+1"/>')
    for file in [*files, tmp_path / "c.xls", tmp_path / "d.ods"]:
        with pytest.raises(rc.InputError, match="row 3: count is #FORMULA"):
            rc.read(file)


def test_a_formula_that_was_calculated_may_give_0_or_an_empty_text(tmp_path):
    assert rc.read(rewritten(with_formula(tmp_path / "a.xlsx", 0), b' fullCalcOnLoad="1"', b"")).caught == 7
    file = rewritten(with_formula(tmp_path / "b.xlsx", 2), b"><f>1+1</f><v>2</v>", b' t="str"><f>""</f><v></v>')
    assert len(rc.read(file).catches) == 2


def test_a_table_of_2002_columns_is_told_the_limit(typed):
    extra = range(1999)
    with pytest.raises(rc.InputError, match="limit of 2,000 columns"):
        rc.read(typed(f"trap,distance,count,{','.join(f'v{n}' for n in extra)}|A,10,3,{','.join(map(str, extra))}"))


@pytest.mark.parametrize("tag", ["Folder", "Placemark"])
def test_deeply_nested_kml_is_read(tmp_path, typed, tag):
    mark = "<Placemark><name>A</name><Point><coordinates>-3,45.001</coordinates></Point></Placemark>"
    (tmp_path / "a.kml").write_text(
        f"{'<!-- a -->' * 60}<kml>{f'<{tag}>' * 100_000}{mark}{f'</{tag}>' * 100_000}</kml>"
    )
    trial = rc.read(typed("trap,count|A,4"), traps=tmp_path / "a.kml", release_at=(45, -3))
    assert trial.catches["y"].tolist() == pytest.approx([111.132], abs=0.01)
