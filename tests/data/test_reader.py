import numpy as np
import pandas as pd
import pytest

import recapture as rc

CLEAN = "trap,distance,count\nA,12.5,9\nB,40,3\nÉ,90,0\n"


def read(tmp_path, content, **options):
    path = tmp_path / "catches.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return rc.read(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , ").replace("count", "Count"),
        CLEAN.replace("\n", ",,\n\n"),
        "Spring trial,,\n\n" + CLEAN.rstrip(),
        CLEAN.replace("count\n", "count\n-,(m),-\n"),
        CLEAN.replace("12.5", "\uff11\uff12\uff0e\uff15"),
        CLEAN.replace("B,", "trap,distance,count\nB,") + ",,12\n",
        CLEAN + "D,120,NA\nE,150,\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    catches = read(tmp_path, content).catches
    assert catches[["trap", "distance", "count"]].to_numpy().tolist() == [["A", 12.5, 9], ["B", 40, 3], ["É", 90, 0]]


def test_a_dataframe_reads_as_its_file_does_and_is_left_alone(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(10):
        table = pd.DataFrame({"X": rng.normal(0, 90, 9), "y": rng.normal(0, 90, 9), "count": rng.poisson(3, 9)})
        before = table.copy()
        pd.testing.assert_frame_equal(rc.read(table).catches, read(tmp_path, table.to_csv(index=False)).catches)
        pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("distance,count\n", {}, "no rows"),
        ("distance,n_seen\n10,1\n", {}, "no column named count.*distance, n_seen.*--column count="),
        ("trap,count\nA,1\n", {}, "does not say where the traps stood"),
        ("x,count\n1,1\n", {}, "a column x but none named y"),
        ("distance,count,Count\n1,1,1\n", {}, "two columns for count.*--column count="),
        ("distance,count\n10,4\n\n20,-3\n", {}, "catches.csv, row 4: count is -3. Counts cannot be negative"),
        ("distance,count\n10,0.4\n", {}, "row 2: count is 0.4. Counts are whole numbers"),
        ("distance,count\n10,many\n", {}, "row 2: count is many"),
        ("distance,count\n10,3000000000\n", {}, "too large"),
        ('distance,count\n"1,200",4\n', {}, "decimals or thousands"),
        ("distance,count\n10,4\n,9\n", {}, "row 3: distance is empty"),
        ("distance,count\n10,0\n20,0\n", {}, "nothing was caught"),
        ("distance,count\n10,8\n20,5\n", {"released": 12}, r"more were caught \(13\) than released \(12\)"),
        ("distance,count,effort\n10,8,0\n", {}, "Effort must be above 0"),
        ("distance,count,day\n10,8,45123\n", {}, "not dates"),
        ("distance,count,start,end\n10,8,3,2\n", {}, "must be after start"),
        ("distance,count,released\n10,8,100\n20,1,200\n", {}, "row 3.*another number"),
        ("release,distance,count\na,10,8\nb,10,1\n", {"released": {"a": 50}}, "missing for b"),
        ("x,y,count\n500010,4000000,3\n500090,4000050,1\n", {}, "--release-at"),
        ('trap,distance,count\n"A,10,3\nB,20,1\n', {}, "quote is not closed"),
        (b"PK\x03\x04", {}, "workbook"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, content, options, message):
    with pytest.raises(rc.InputError, match=message):
        read(tmp_path, content, **options)


def test_distances_are_measured_from_the_release_point(tmp_path):
    assert read(tmp_path, "x,y,count\n103,54,2\n88,55,1\n", release_at=(100, 50)).catches["distance"].tolist() == [
        5,
        13,
    ]


def test_the_day_of_release_stops_a_model_with_time_until_it_is_settled(tmp_path):
    text = "distance,start,end,count\n10,0,0,7\n10,0,1,4\n50,0,0,1\n50,0,1,2\n"
    with pytest.raises(rc.InputError, match="--day-zero"):
        rc.build(read(tmp_path, text))
    timed = read(tmp_path, text, day_zero=0.25).catches
    assert timed[["start", "end"]].to_numpy().tolist() == [[0, 0.25], [0.25, 1]] * 2
    assert read(tmp_path, text, day_zero="drop").caught == 6


def test_the_bundled_medfly_trial_is_the_papers_figure():
    trial = rc.dataset("medfly")
    assert (len(trial.catches), trial.caught, trial.doubts) == (220, 8619, ())
    assert "Plant & Cunningham" in trial.notes[0]


def test_a_total_row_is_not_taken_for_an_insect_or_a_trap(tmp_path):
    single = read(tmp_path, "id,distance\na,12\nb,30\nTotal,42\nMean:,21\n")
    assert single.catches["distance"].tolist() == [12, 30]
    assert "Left out, as a total or a mean of the others: row 4, 5." in single.notes
    assert read(tmp_path, CLEAN + "TOTAL,,12\n").caught == 12
    assert read(tmp_path, "stage,distance,count\ntotal,10,4\ntotal,20,1\n").caught == 5
