"""The report of simulated trials, as a browser shows it."""

import csv
import html
import json
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy import special
from support import fit, simulated_rings

import recapture as rc
from recapture.report import rounding
from recapture.results import folder
from recapture.results.names import Format

pytestmark = pytest.mark.xdist_group("report")
NAMES = ["<script>", "[red]", "$x^$", "=1+1"]


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """A fit with awkward names for its traps, its releases and its groups."""
    where, table = tmp_path_factory.mktemp("report"), simulated_rings(shape=8.0)
    angle, distance = 2.4 * np.arange(42), table.pop("distance")
    table = table.assign(x=distance * np.cos(angle), y=distance * np.sin(angle), trap=[*range(38), *NAMES])
    table["source"] = "simulated"
    table.assign(kind=NAMES[::2] * 21, release=NAMES[1::2] * 21).to_csv(where / "simulated <b>.csv", index=False)
    fitted = fit(rc.read(where / "simulated <b>.csv", released=50_000), "k0", by="kind", chains=2, draws=500)
    folder.write(fitted, where / "out", Format("svg"))
    return where


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        (pytest.fail if os.environ.get("RECAPTURE_NEEDS_BROWSER") else pytest.skip)("Chromium is not installed")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # where it does not start with its sandbox
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, chromium_sandbox=not as_root)


@pytest.mark.long
@pytest.mark.parametrize("width", [375, 1280])
@pytest.mark.both_stacks
def test_the_page_needs_no_network_fits_the_screen_and_keeps_names_as_text(place, browser, width):
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 800}, offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto((place / "out" / "report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert not errors
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 8
    assert page.locator("script, b").count() == 0
    assert {*NAMES} <= {*page.locator("td").all_inner_texts()}
    assert "These data are simulated" in page.inner_text("body")
    assert "The ratio <script>/$x^$ of mean distance is" in page.inner_text("#summary")
    first, *_, last = page.locator("h2").all_inner_texts()
    assert (first, last) == ("How far they went", "Methods")


def test_nothing_is_cut_off_in_print(place, browser):
    page = browser.new_page(viewport={"width": 657, "height": 900})  # A4, less its margins
    page.goto((place / "out" / "report.html").as_uri())
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 657


def test_names_stay_text_in_the_tables_the_plots_and_the_terminal(place, command):
    cells = {
        cell
        for path in (place / "out").glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    }
    assert {"<script>", "[red]", "$x^$", "'=1+1"} <= cells
    assert not any(cell.startswith("=") for cell in cells)
    drawn = html.unescape((place / "out" / "map.svg").read_text())
    assert all(f">{name}</text>" in drawn for name in NAMES)
    assert "<script" not in (place / "out" / "map.svg").read_text()
    assert "[red], =1+1" in command("describe", place / "simulated <b>.csv", "--released", "z=1")[1].err


def test_the_command_in_the_report_repeats_the_fit(place, command, monkeypatch):
    monkeypatch.chdir(place)
    [line] = re.findall('<pre id="command">(.*)</pre>', (place / "out" / "report.html").read_text())
    _, printed = command(*shlex.split(html.unescape(line))[1:], "--json")
    assert json.loads(printed.out) == json.loads((place / "out" / "summary.json").read_text())


def test_the_share_within_a_radius_is_the_kernel_s(place):
    fitted = rc.load(place / "out" / "fit.nc")
    z = fitted.idata["within"]["radius"].to_numpy() / fitted.summary()["median"]["scale[$x^$]"]
    assert fitted.idata["within"]["share"][0, 1].to_numpy() == pytest.approx(1 - z * special.k1(z), abs=0.01)


@pytest.mark.parametrize(
    "saved", sorted((Path(__file__).parents[1] / "saved").glob("*.nc")), ids=lambda path: path.stem
)
@pytest.mark.long
def test_every_kind_of_saved_fit_has_a_report(saved, tmp_path, command):
    assert command("report", saved, "--out", tmp_path, "--figures", "pdf")[0] == 0
    subjects = {"population": "the population is", "programme": "In a typical round the mean distance was"}
    subject = next((words for kind, words in subjects.items() if kind in saved.name), "on average")
    assert subject in re.search('<p id="summary">(.*)</p>', (tmp_path / "report.html").read_text())[1]
    plot = "rounds.pdf" if "programme" in saved.name else "profile.pdf"
    assert (tmp_path / plot).read_bytes().startswith(b"%PDF")


def test_a_population_without_recaptures_is_given_as_a_bound():
    assert "the population is at least" in fit(rc.SelfMarking(40, 0, 1)).report()


@pytest.mark.parametrize(
    ("value", "interval", "shown"),
    [
        (209.14, (190.81, 232.9), ("209", "191", "233")),
        (30.281, (28.41, 32.35), ("30.3", "28.4", "32.4")),
        (161.3, (103.8, 320.2), ("160", "100", "320")),
        (2.804, (1.262, 45.53), ("2.8", "1.3", "46")),
        (1_732_400, (1_106_000, None), ("1,700,000", "1,100,000", None)),
        (9.48e-5, (2.409e-5, 2.29e-4), ("9.5e-05", "2.4e-05", "0.00023")),
        (0.4, (0.399996, 0.800916), ("0.40", "0.40", "0.80")),
        (-0.04, (-12.3, 11.9), ("0", "-12", "12")),
    ],
)
def test_numbers_are_rounded_to_what_their_intervals_support(value, interval, shown):
    assert rounding.shown(value, interval) == shown


def test_rows_are_named_in_words():
    page = rc.load(next((Path(__file__).parents[1] / "saved").glob("*settling*.nc"))).report()
    assert all(name in page for name in ["Radius holding 90%", "Radius holding 95%, day 1", "Mean distance, day 1"])
