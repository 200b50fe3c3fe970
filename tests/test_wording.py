"""Python names its arguments, and only the command line names a flag."""

import ast
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest
import typer
from support import fit, simulated_rings

import recapture as rc
from recapture.cli import app
from recapture.results.contents import PLOT_SIGNATURE
from recapture.wording import flag_of, option, with_flags, worded

PACKAGE = Path(rc.__file__).parent


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ("Give `removal='exact'` or `mle_only`.", "Give --removal exact or --mle-only."),
        ("`drift=False` `released=N` `release_at=(LAT, LON)`", "--no-drift --released N --release-at LAT,LON"),
        ("`columns={'day': None, 'x': 'HEADER'}`", "--column day= --column x=HEADER"),
        ("`models=['k0', 'gamma']`", "--model k0 --model gamma"),
        (option("by", "it's `sex`; N"), """--by 'it'"'"'s `sex`; N'"""),
        ("`recapture fit` has no options here", "`recapture fit` has no options here"),
    ],
)
def test_an_argument_becomes_its_flag_only_at_the_command_line(python, flags):
    assert worded(python) == python
    with with_flags():
        assert worded(python) == flags


def messages():
    for file in PACKAGE.rglob("*.py"):
        if file.parent.name != "cli" and file.name != "wording.py":
            nodes = list(ast.walk(ast.parse(file.read_text())))
            docstrings = {each.value for each in nodes if isinstance(each, ast.Expr)}
            texts = (each for each in nodes if isinstance(each, ast.Constant) and each not in docstrings)
            yield from (each.value for each in texts if isinstance(each.value, str))


def test_no_message_of_the_library_names_a_flag():
    found = [text for text in messages() if re.search(r"\s--(?!nthreads)[a-z]|^--[a-z-]+ ", text)]
    assert found == [PLOT_SIGNATURE]  # which is written into files, and is no message


def test_every_option_in_a_message_is_an_argument_and_has_a_flag():
    public = [getattr(rc, name) for name in rc.__all__ if name.islower() or name == "SelfMarking"]
    public.append(rc.Fit.plot)
    arguments = {name for each in public for name in inspect.signature(each).parameters}
    flags = {flag for each in typer.main.get_command(app).commands.values() for x in each.params for flag in x.opts}
    named = {name for text in messages() for name in re.findall(r"`([a-z_]+)[`=]", text)}
    assert named - arguments == {"write_recipe"}  # which only the command line does
    in_python_only = {"idata", "potentials", "quantities", "ax", "width"}  # of intervals and of plot
    assert {flag_of(name) for name in named - in_python_only} <= flags


def test_the_advice_of_an_error_can_be_pasted_into_the_call():
    table = pd.DataFrame({"distance": [10, 50], "males": [4, 1], "females": [5, 0]})
    with pytest.raises(rc.InputError) as raised:
        rc.read(table)
    advice = re.findall(r"`(columns=[^`]*)`", str(raised.value))[-1]
    assert eval(f"rc.read(table, {advice})").caught == 10


def test_one_fit_warns_in_python_s_words_and_in_its_command_s(command, tmp_path):
    fitted = fit(rc.read(simulated_rings(shape=0.5)), "k0", counts="poisson", mle_only=True)
    assert "`counts='negbin-both'`" in " ".join(fitted.warnings)
    assert " --" not in str(fitted) + str(fitted.to_dict())
    fitted.save(tmp_path / "fit.nc")
    assert command("report", tmp_path / "fit.nc", "--out", tmp_path)[0] == 0
    for name in ("summary.txt", "summary.json", "report.html"):
        text = " ".join((tmp_path / name).read_text().split())
        assert ("--counts negbin-both" in text, "`counts" in text) == (True, False)
