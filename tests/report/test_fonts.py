"""Names in a script that Matplotlib's own font lacks. A raw warning of a missing glyph fails any test here."""

import io

import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from support import simulated_rings

from recapture.report.fonts import supply_letters

pytestmark = pytest.mark.filterwarnings("error:Glyph")
NAMES = ["野生", "不妊"]


@pytest.fixture
def installed(monkeypatch):
    """The files of the system's fonts, at first none."""
    files = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    return files


def font_of_triangles(file, letters):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = {".notdef": pen.glyph()}
    glyphs["triangle"] = glyphs[".notdef"]
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": file.stem, "styleName": "Regular", "psName": file.stem})
    builder.setupOS2()
    builder.setupPost()
    builder.save(file)
    return str(file)


def drawn():
    """Return the labels of a figure that has been saved in every form."""
    figure = Figure()
    axes = figure.subplots()
    axes.set_yticks([0, 1], NAMES)
    axes.set_title(f"é {NAMES[0]}\x1b")
    supply_letters([figure])
    for form in ("png", "svg", "pdf"):
        figure.savefig(io.BytesIO(), format=form)
    return [axes.get_title(), *(label.get_text() for label in axes.get_yticklabels())]


def test_names_are_drawn_in_whichever_installed_fonts_have_their_letters(installed, tmp_path, caplog):
    (tmp_path / "broken.ttf").write_bytes(b"no font")
    installed += [font_of_triangles(tmp_path / f"font{i}.ttf", name) for i, name in enumerate(NAMES)]
    installed.append(str(tmp_path / "broken.ttf"))
    assert drawn() == ["é 野生\\x1b", *NAMES]
    assert not caplog.messages


@pytest.mark.usefixtures("installed")
def test_letters_that_no_font_has_are_shown_as_codes():
    assert drawn() == [r"é \u91ce\u751f\x1b", r"\u91ce\u751f", r"\u4e0d\u598a"]


@pytest.mark.usefixtures("installed")
@pytest.mark.filterwarnings("error:constrained_layout")
def test_the_codes_of_a_long_name_leave_room_for_the_plot():
    figure = Figure(layout="constrained")
    (axes := figure.subplots()).set_yticks([0.5], [NAMES[0] * 10])
    supply_letters([figure])
    figure.savefig(io.BytesIO())
    assert axes.get_position().width > 0.5


@pytest.mark.usefixtures("installed")
@pytest.mark.parametrize("line", ["fit --model k0", "compare --model k0 --model gaussian --jobs 1"])
@pytest.mark.long
def test_a_run_without_the_font_earns_one_note(command, tmp_path, line):
    table = pd.concat(simulated_rings(seed=seed).assign(strain=name) for seed, name in enumerate(NAMES))
    table.to_csv(tmp_path / "simulated.csv", index=False)
    options = ["--by", "strain", "--counts", "poisson", "--mle-only", "--out", tmp_path / "out"]
    status, printed = command(*line.split(), tmp_path / "simulated.csv", *options)
    assert (status, printed.err.count("no installed font has 不, 妊, 生, 野")) == (0, 1)
    assert NAMES[0] in (tmp_path / "out" / "summary.csv").read_text(encoding="utf-8")
