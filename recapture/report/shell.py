"""A command as text that can be pasted into the shell of this system."""

import re
import shlex
import sys
from collections.abc import Sequence

_PLAIN_ON_WINDOWS = re.compile(r"--[a-z-]+|\w[\w./=+-]*", re.ASCII)
_SPECIAL_IN_POWERSHELL = re.compile('[$`"\u201c-\u201e]')  # between double quotes
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _for_sh(word: str) -> str:
    """What cannot be seen would not survive copying, so printf makes it."""
    if word.isprintable():
        return shlex.quote(word)
    spelt = (
        letter
        if letter.isalnum() or letter in " .=_"
        else "".join(f"\\{byte:03o}" for byte in letter.encode(errors="surrogateescape"))
        for letter in word
    )
    return f"\"$(printf '{''.join(spelt)}')\""


def _for_powershell(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    escaped = _SPECIAL_IN_POWERSHELL.sub(r"`\g<0>", word)
    return '"' + _CONTROL.sub(lambda found: f"$([char]{ord(found[0])})", escaped) + '"'


def _for_cmd(word: str, has_variables: bool) -> str:
    """cmd expands %NAME% even between quotes. A program takes backslashes before a quote in pairs."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    parts = word.split("%") if has_variables else [word]
    doubled = (re.sub(r'(\\+)(?="|$)', r"\1\1", part).replace('"', '""') for part in parts)
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], "^%".join(f'"{part}"' for part in doubled))


def join(words: Sequence[str]) -> str:
    """Return one line. On Windows, return one for each shell if no line suits both."""
    if sys.platform != "win32":
        return " ".join(map(_for_sh, words))
    has_variables = "".join(words).count("%") > 1
    cmd = " ".join(_for_cmd(word, has_variables) for word in words)
    powershell = " ".join(map(_for_powershell, words))
    return cmd if cmd == powershell else f"In PowerShell:\n{powershell}\n\nIn cmd:\n{cmd}"
