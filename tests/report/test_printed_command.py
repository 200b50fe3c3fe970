"""The command in a report, as each shell reads it."""

import html
import json
import re
import shutil
import subprocess
import sys

import pytest
from support import fit, simulated_rings

import recapture as rc
from recapture.report import methods

WORDS = ["my data.csv", "-5,3", "-x.csv", "a!=b", "it's", 'say "x"', "$HOME`id`", "50%", "%PATH%", "a&b|c;(d)", "@a"]
WORDS += ["野生", "a\u00a0b", "-\x1b%s\\n'", "a\nb", "“quoted”", "back\\", "0.10", "1e5", "a=b"]
ECHO = "import json, sys; print(json.dumps(sys.argv[1:]))"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sh")


def on_windows(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        return methods.for_the_shell(words)


@posix_only
def test_sh_reads_back_every_word_from_a_line_with_nothing_invisible():
    line = methods.for_the_shell([sys.executable, "-c", ECHO, *WORDS])
    assert line.isprintable()
    assert json.loads(subprocess.check_output(["sh", "-c", line])) == WORDS


@pytest.mark.skipif(not shutil.which("pwsh"), reason="PowerShell is not installed")
def test_powershell_reads_back_every_word(tmp_path):
    line = on_windows(["-c", ECHO, *WORDS]).splitlines()[1]
    (tmp_path / "line.ps1").write_text(f"& '{sys.executable}' {line}", encoding="utf-8")
    assert json.loads(subprocess.check_output(["pwsh", "-NoProfile", "-File", tmp_path / "line.ps1"])) == WORDS


def test_on_windows_one_line_with_double_quotes_serves_both_shells():
    words = [
        "recapture",
        "fit",
        "my data.csv",
        "--release-at",
        "-5,3",
        "--where",
        "dose=5%",
        "--prior",
        "a=Normal(0,1)",
    ]
    assert (
        on_windows(words) == 'recapture fit "my data.csv" --release-at "-5,3" --where "dose=5%" --prior "a=Normal(0,1)"'
    )


def test_on_windows_each_shell_gets_a_line_where_they_differ():
    assert on_windows(["recapture", "$a", "%b%", 'c"d', "e\\"]).splitlines() == [
        "In PowerShell:",
        r'recapture "`$a" "%b%" "c`"d" "e\"',
        "",
        "In cmd:",
        r'recapture "$a" ""^%"b"^%"" "c""d" "e\\"',
    ]


@posix_only
def test_the_command_repeats_a_fit_whose_file_and_values_begin_with_a_dash(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = simulated_rings().rename(columns={"distance": "x"}).assign(y=0, **{"-site": "a\u200cb"})
    table.to_csv("-simulated.csv", index=False)
    trial = rc.read("-simulated.csv", release_at=(-5, 3), where="-site=a\u200cb")
    fitted = fit(trial, "k0", counts="poisson", mle_only=True)
    [line] = re.findall('<pre id="command">recapture (.*)</pre>', fitted.report())
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {html.unescape(line)}"], encoding="utf-8")
    status, printed = command(*words.splitlines(), "--json")
    assert status == 0, printed.err
    assert json.loads(printed.out)["quantities"] == fitted.to_dict()["quantities"]
