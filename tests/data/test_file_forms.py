"""A simulated trial gives the same catches however it is written down. The forms are drawn with fixed seeds."""

import csv
import datetime
import io
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import recapture as rc
from recapture.data import limits

RELEASED_ON = datetime.date(2024, 6, 10)
HEADERS = {
    "trap": ["trap", "Trap ID", "TRAP_NO", "Trap name"],
    "distance": ["distance", "Dist", "Distance from release", "DISTANCE"],
    "date": ["date", "Collection date", "Date collected"],
    "count": ["count", "Catch", "No. recaptured", "Recaptures", "n", "Marked"],
}
SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y/%m/%d 09:30", "%Y%m%d"]
METRES = {"m": 1, "km": 1000, "ft": 0.3048}


def simulated(rng):
    """Every catch, with its interval."""
    days, traps = np.cumsum(rng.integers(1, 4, 4)), ["Étang", "B-2", "07x", "near road", "E"]
    rows = pd.MultiIndex.from_product([range(5), range(4)]).to_frame().to_numpy().T
    distance = (12.5 * np.array([1, 3, 7, 20, 101]))[rows[0]]
    count = rng.poisson(400 / distance) * (distance < 1000)
    places = {"trap": np.array(traps, object)[rows[0]], "distance": distance}
    return pd.DataFrame(places | {"start": np.r_[0, days][rows[1]], "end": days[rows[1]], "count": count})


def assert_same(trial, wanted):
    found, wanted = (each[list(wanted)].sort_values(["distance", "end"]) for each in (trial.catches, wanted))
    assert found["trap"].tolist() == wanted["trap"].tolist()
    np.testing.assert_allclose(found.iloc[:, 1:].to_numpy(float), wanted.iloc[:, 1:].to_numpy(float), rtol=1e-8)


def written(table, rng, text):
    """Rows of cells, long or wide, with what people put around them."""
    names, unit = {role: rng.choice(each) for role, each in HEADERS.items()}, rng.choice(list(METRES))
    spelling, mark = rng.choice([*SPELLINGS, "serial", "cell"]), rng.choice(list(".,")) if text else "."
    in_cell = text and rng.random() < 0.3
    names["distance"] += "" if in_cell else rng.choice([f" ({unit})", f"_{unit}", f" [{unit}]"])

    def date(day):
        when = RELEASED_ON + datetime.timedelta(int(day))
        if spelling == "serial":
            return (when - datetime.date(1899, 12, 30)).days
        return (when.isoformat() if text else when) if spelling == "cell" else when.strftime(spelling)

    def length(metres):
        value = metres / METRES[unit]
        return f"{value:.10g}".replace(".", mark) + f" {unit}" * bool(in_cell) if text else value

    if rng.random() < 0.3:
        wide = table.pivot(index=["trap", "distance"], columns="end", values="count")
        head = [names["trap"], names["distance"], *map(date, wide.columns), "Total"]
        body = [
            [trap, length(metres), *counts, sum(counts)]
            for (trap, metres), counts in zip(wide.index, wide.to_numpy().tolist(), strict=True)
        ]
    else:
        head = list(names.values())
        body = [
            [row.trap, length(row.distance), date(row.end), row.count]
            for row in table.sample(frac=1, random_state=rng).itertuples()
        ]
    if text and rng.random() < 0.3:
        head, *body = ([f" {cell}\u00a0" for cell in row] for row in [head, *body])
    body.insert(2, [])
    title = [["Spring trial, block 2"], ["Date", "10 June"], []] * int(rng.integers(2))
    total = [["Total", *[""] * (len(head) - 2), int(table["count"].sum())]] * int(rng.integers(2))
    return [*title, head, *body, *total, *[[], ["Counted in the laboratory"]] * int(rng.integers(2))]


def save_workbook(path, sheets):
    if path.suffix == ".xls":
        book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="D-MMM-YY")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for (down, across), cell in (((i, j), cell) for i, row in enumerate(rows) for j, cell in enumerate(row)):
                sheet.write(down, across, cell, *[style] * isinstance(cell, datetime.date))
        book.save(path)
    else:
        with pd.ExcelWriter(path, engine="odf" if path.suffix == ".ods" else "xlsxwriter") as book:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object).to_excel(
                    book, sheet_name=name, header=False, index=False
                )


@pytest.mark.parametrize("seed", range(60))
def test_any_text_file_reads_the_same(tmp_path, seed):
    rng, stream = np.random.default_rng(seed), io.StringIO(newline="")
    table, ending = simulated(rng), rng.choice(["\n", "\r\n", "\r"])
    csv.writer(stream, delimiter=rng.choice(list(",;\t")), lineterminator=ending).writerows(written(table, rng, True))
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    (tmp_path / "trial.csv").write_bytes(stream.getvalue().encode(encoding))
    trial = rc.read(tmp_path / "trial.csv", release_date=RELEASED_ON)
    assert_same(trial, table)
    assert trial.doubts == ()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_any_workbook_reads_the_same(tmp_path, kind, seed):
    table = simulated(rng := np.random.default_rng(seed))
    save_workbook(
        path := tmp_path / f"trial.{kind}", {"Notes": [["Rain on the third day"]], "June": written(table, rng, False)}
    )
    assert_same(rc.read(path, release_date=RELEASED_ON), table)


@pytest.mark.parametrize("seed", range(12))
def test_three_tables_without_the_zeros_read_the_same(tmp_path, seed):
    table = simulated(rng := np.random.default_rng(seed))
    dated = table.assign(date=[RELEASED_ON + datetime.timedelta(int(day)) for day in table["end"]])
    tables = {
        "caught": dated.loc[dated["count"] > 0, ["trap", "date", "count"]].sample(frac=1, random_state=rng),
        "places": table[["trap", "distance"]].drop_duplicates(),
        "let go": pd.DataFrame({"date": [RELEASED_ON], "Number released": [5000]}),
    }
    save_workbook(
        path := tmp_path / "trial.xlsx",
        {name: [list(each), *each.to_numpy().tolist()] for name, each in tables.items()},
    )
    caught, traps, releases = tables.values()
    for trial in [rc.read(path), rc.read(caught, traps=traps, releases=releases)]:
        assert_same(trial, table)
        assert trial.released == {"": 5000}
        assert any(f"{(table['count'] == 0).sum()} zeros were restored" in note for note in trial.notes)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(["Ловушка для жуков", "Опушка леса"], "cp1251"), (["東の畑のトラップ", "西の林のトラップ"], "cp932")],
)
def test_other_scripts_keep_their_names(tmp_path, names, encoding):
    (tmp_path / "a.csv").write_bytes(f"trap,distance,count\n{names[0]},10,3\n{names[1]},30,0\n".encode(encoding))
    assert rc.read(tmp_path / "a.csv").catches["trap"].tolist() == names


def test_a_latin_code_page_is_named_and_can_be_overruled(tmp_path):
    (tmp_path / "a.csv").write_bytes("trap,distance,count\nŘeka,10,3\nb,30,0\n".encode("cp1250"))
    assert "`encoding`" in rc.read(tmp_path / "a.csv").notes[0]
    assert rc.read(tmp_path / "a.csv", encoding="cp1250").catches["trap"][0] == "Řeka"


def test_one_damaged_byte_does_not_spoil_the_other_names(tmp_path):
    (tmp_path / "a.csv").write_bytes("trap,distance,count\nGädé-Göß,10,3\n".encode() + b"b\xff,30,0\n")
    assert rc.read(tmp_path / "a.csv").catches["trap"][0] == "Gädé-Göß"


def test_cells_merged_downwards_hold_for_each_row(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["", "distance", "count"], ["", 1.125, 4], ["", 20, 0]]):
            sheet.write_row(number, 0, row)
        sheet.write(0, 0, "release")
        sheet.merge_range(1, 0, 2, 0, "May")
    assert rc.read(tmp_path / "a.xlsx").catches[["release", "distance"]].to_numpy().tolist() == [
        ["May", 1.125],
        ["May", 20],
    ]


def test_two_sheets_of_catches_need_a_choice(tmp_path):
    save_workbook(
        path := tmp_path / "a.xlsx",
        {name: [["distance", "count"], [10, count], [20, 0]] for name, count in [("May", 3), ("June", -1)]},
    )
    with pytest.raises(rc.InputError, match=r"May, June.*--sheet"):
        rc.read(path)
    with pytest.raises(rc.InputError, match=r"a\.xlsx, sheet June, row 2: count is -1"):
        rc.read(path, sheet="June")
    assert rc.read(path, sheet="may").caught == 3


def test_the_template_is_read_once_filled_in_and_is_never_overwritten(tmp_path, command):
    assert command("template", "--out", tmp_path)[0] == 0
    sheets = pd.read_excel(path := tmp_path / "trial.xlsx", None, engine="calamine")
    with pytest.raises(rc.InputError, match="sheet Catches has a header but no rows"):
        rc.read(path)
    filled = {
        "Catches": {"trap": ["a", "b"], "date": RELEASED_ON + datetime.timedelta(2), "count": [7, 0]},
        "Traps": {"trap": ["a", "b"], "x (m)": [3, 30], "y (m)": [4, 40]},
        "Releases": {"release": ["first"], "date": RELEASED_ON, "released": 500},
    }
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        for name, empty in sheets.items():
            (pd.DataFrame(filled[name]).reindex(columns=empty.columns) if name in filled else empty).to_excel(
                book, sheet_name=name, index=False
            )
    assert command("template", path)[0] == 2
    trial = rc.read(path)
    assert trial.catches[["distance", "end", "count"]].to_numpy().tolist() == [[5, 2, 7], [50, 2, 0]]
    assert list(trial.released.values()) == [500]


def test_a_small_workbook_that_would_be_huge_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "count")
        sheet.write("XFD1048576", 1)
    with zipfile.ZipFile(tmp_path / "far.ods", "w") as archive:
        cell = '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
        archive.writestr(
            "content.xml",
            f'<table:table><table:table-row table:number-rows-repeated="99999">{cell}</table:table-row></table:table>',
        )
    with (
        zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(61):
            part.write(bytes(10**7))
    with (tmp_path / "long.csv").open("wb") as file:
        file.truncate(251 * 10**6)
    for name, what in [
        ("far.xlsx", "cells"),
        ("far.ods", "cells"),
        ("packed.xlsx", "when unpacked"),
        ("long.csv", "250 megabytes"),
    ]:
        with pytest.raises(rc.InputError, match=f"{name} is too large.*{what}"):
            rc.read(tmp_path / name)


@pytest.mark.parametrize("what", ["rows", "traps", "sheets", "columns"])
def test_each_limit_is_kept(tmp_path, monkeypatch, what):
    rows = [["trap", "distance", "count"], ["a", 5, 3], ["b", 9, 0], ["c", 20, 0]]
    save_workbook(tmp_path / "a.xlsx", {"Catches": rows, "x": [["x"]], "y": [["y"]]})
    monkeypatch.setitem(limits.LIMITS, what, 2)
    with pytest.raises(rc.InputError, match=f"limit of 2 {what}"):
        rc.read(tmp_path / "a.xlsx")


@pytest.mark.long
@pytest.mark.example
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_a_million_rows_are_read_in_under_2_gb(tmp_path):
    rng, row = np.random.default_rng(0), np.arange(10**6)
    trap, day = row % 5000, row // 5000
    place = rng.normal(0, 0.003, (2, 5000)).round(6)[:, trap]
    dates = pd.date_range("2024-01-02", periods=200).strftime("%d/%m/%Y")[day]
    columns = {"id": row, "trap": trap, "lat": 11 + place[0], "lon": place[1] - 4, "date": dates, "sex": "male"}
    pd.DataFrame(columns | {"count": rng.poisson(0.3, row.size), "remark": "none"}).to_csv(
        tmp_path / "a.csv", index=False
    )
    program = (
        "import recapture as rc; trial = rc.read('a.csv', release_at=(11, -4), release_date='2024-01-01');"
        "print(len(trial.catches), open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    rows, kilobytes = map(int, subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split())
    assert rows == 10**6
    assert kilobytes < 2e6
