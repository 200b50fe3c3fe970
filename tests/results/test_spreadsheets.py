"""The CSV files and the workbook, as another program reads them."""

import csv
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from recapture.results.spreadsheets import csv_text, workbook

ORDINARY = ["piège\u00a01", "می\u200cروم", "क्\u200dष", "野\u3000生", "a\\b", 'say "x", twice']


def sheets(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_control_characters_are_escaped_in_cells_and_headers_and_ordinary_text_is_not():
    cells = ["a\x00b", "\t=1", "a\r\nb", "\x9b1", "\u202ea", "\udcff", *ORDINARY]
    table = pd.DataFrame({"kind\x1b[2J": cells}, dtype=object)
    escaped = [r"kind\x1b[2J", r"a\x00b", r"\t=1", r"a\r\nb", r"\x9b1", r"\u202ea", r"\udcff"]
    expected = [[text] for text in (*escaped, *ORDINARY)]
    assert list(csv.reader(io.StringIO(csv_text(table)))) == expected
    assert sheets(workbook({"table": table}))["table"] == expected


def test_text_in_the_workbook_is_never_a_formula_a_link_or_a_number():
    texts = ["=1+1", "{=A1}", "https://example.org", "mailto:a@example.org", "007", "<r>a & b</r>", "_x000D_"]
    content = workbook({"table": pd.DataFrame({"=name": texts})})
    assert sheets(content)["table"] == [[text] for text in ("=name", *texts)]
    xml = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert b"<f" not in xml
    assert b"hyperlink" not in xml


def test_a_missing_number_is_an_empty_cell_and_an_infinite_one_is_text():
    table = pd.DataFrame({"row": range(4), "x": [1.5, np.nan, np.inf, -np.inf], "y": [None, "a", True, pd.NA]})
    assert sheets(workbook({"t": table}))["t"][1:] == [[0, 1.5, ""], [1, "", "a"], [2, "inf", True], [3, "-inf", ""]]


def test_the_workbook_keeps_within_the_limits_of_excel_and_says_what_it_left_out():
    small = pd.DataFrame({"text": ["a" * 40_000]})
    tables = dict.fromkeys(["a/b:c", "x" * 40, "X" * 41, "History"], small)
    found = sheets(workbook(tables | {"long": pd.DataFrame({"row": range(1_048_576)})}))
    assert list(found) == ["a_b_c", "x" * 31, "X" * 29 + " 2", "History 2", "long"]
    assert found["a_b_c"][1] == ["a" * 32_766 + "…"]
    assert found["long"] == [["This table has 1,048,576 rows, and is too large for the workbook. See its CSV file."]]


def test_the_workbook_has_every_table_and_simulated_ones_say_so(command, tmp_path):
    saved = Path(__file__).parents[1] / "saved" / "format-1-simulated-comparison.nc"
    assert command("report", saved, "--out", tmp_path)[0] == 0
    found = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None, engine="calamine")
    assert list(found) == ["summary", "fitted", "within", "compare-models", "compare-estimates", "compare-averaged"]
    assert all(table["source"].str.contains("simulated").all() for table in found.values())
    for file in tmp_path.glob("*.csv"):
        pd.testing.assert_frame_equal(found[file.stem], pd.read_csv(file), check_dtype=False, rtol=1e-12, atol=0)
