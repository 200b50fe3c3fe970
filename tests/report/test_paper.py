"""Figures for a journal. The fits are of simulated trials."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import recapture as rc

SAVED = Path(__file__).parents[1] / "saved"
FITS = [
    "format-5-simulated-programme",
    "format-2-simulated-auto",
    "format-5-simulated-weather",
    "format-1-simulated-population",
]


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", [FITS[0], *(pytest.param(each, marks=pytest.mark.long) for each in FITS[1:])])
def test_at_85_mm_every_label_is_legible_in_words_and_on_the_page(name):
    fitted = rc.load(SAVED / f"{name}.nc")
    for kind, figure in fitted.plot(width="85mm").items():
        figure.canvas.draw()
        assert figure.get_figwidth() == pytest.approx(85 / 25.4)
        assert figure.get_figheight() < 240 / 25.4
        assert figure.get_suptitle() == "Simulated data" * fitted.result.simulated
        assert min(each.get_fontsize() for each in figure.findobj(Text) if each.get_text()) >= 6
        labels = [text for axes in figure.axes for text in (axes.title, axes.xaxis.label, axes.yaxis.label)]
        for text in [*labels, *(each for legend in figure.legends for each in legend.get_texts())]:
            box = text.get_window_extent()
            assert not re.search(r"\w_\w|\^", text.get_text()), kind
            assert not text.get_text() or figure.bbox.padded(2).count_contains(box.corners()) == 4, (kind, text)


def test_files_keep_their_text_and_have_the_size_that_was_asked_for(command, tmp_path):
    saved = SAVED / "format-1-simulated-population.nc"
    for form in ("pdf", "svg", "png"):
        flags = ["--figures", form, "--figure-width", "2.5in", "--dpi", 300]
        assert command("report", saved, "--out", tmp_path / form, *flags)[0] == 0
    assert b"/Type3" not in (pdf := (tmp_path / "pdf" / "profile.pdf").read_bytes())
    assert b"/FontFile2" in pdf
    assert ">Population (insects)</text>" in (tmp_path / "svg" / "profile.svg").read_text()
    assert pyplot.imread(tmp_path / "png" / "profile.png").shape[1] == 750
    for flags, words in [(["--figure-width", "8mm", "--out", tmp_path], "from 60mm"), (["--dpi", 300], "needs --out")]:
        status, printed = command("describe", "medfly", *flags)
        assert status == 2
        assert words in printed.err


def test_a_plot_of_one_panel_is_drawn_on_the_users_axes():
    fitted, (figure, (left, right)) = rc.load(SAVED / f"{FITS[0]}.nc"), pyplot.subplots(1, 2, figsize=(6, 3))
    assert fitted.plot("within", ax=left) == {"within": figure}
    assert (left.get_xlabel(), left.get_title()) == ("Radius (m)", "Simulated data")
    with pytest.raises(rc.InputError, match="has 4 panels"):
        fitted.plot("days", ax=right)
    assert not right.has_data()
    fitted.plot("map", ax=right)
    assert (figure.get_size_inches().tolist(), figure.get_suptitle(), pyplot.get_fignums()) == ([6, 3], "", [1])
