"""Options in messages. A message writes one as Python does, between backticks: `removal='exact'`, or just `removal`.

The command line turns these into its flags, --removal exact and --removal, as it prints or writes them.
"""

import ast
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_FLAGS: ContextVar[bool] = ContextVar("flags", default=False)
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_OPTION = re.compile(rf"""`([a-z][a-z_]*)(?:=((?:{_TEXT}|[^`'"])+))?`""")
_FORM = re.compile(rf"({_TEXT})|\b[A-Z]+\b")
# An argument that holds several values has a flag that is given once for each.
_REPEATED = {"columns": "column", "covariates": "covariate", "distance_covariates": "distance-covariate"}
_REPEATED |= {"priors": "prior", "quantiles": "quantile", "values": "value", "models": "model", "layouts": "layout"}
_REPEATED |= {"radii": "radius", "mortality_covariates": "mortality-covariate"}


def option(name: str, value: object) -> str:
    """Return an option with a value that may hold a user's text."""
    return f"`{name}={value!r}`"


def flag_of(name: str) -> str:
    return f"--{_REPEATED.get(name, name.replace('_', '-'))}"


def _as_flag(found: re.Match[str]) -> str:
    flag = flag_of(found[1])
    try:  # a word without quotes, such as N, only shows the form
        value = ast.literal_eval(_FORM.sub(lambda word: word[1] or repr(word[0]), found[2] or "True"))
    except (ValueError, SyntaxError):
        return found[0]
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    if isinstance(value, tuple):
        return f"{flag} {','.join(map(str, value))}"
    words = [f"{key}={'' if x is None else x}" for key, x in value.items()] if isinstance(value, dict) else value
    return " ".join(f"{flag} {_quoted(str(word))}" for word in (words if isinstance(words, list) else [words]))


def _quoted(word: str) -> str:
    """cmd knows no single quotes, and PowerShell takes double ones too."""
    if re.fullmatch(r"[\w@%+=:,./-]+", word):
        return word
    return '"' + word.replace('"', '""') + '"' if sys.platform == "win32" else shlex.quote(word)


@contextmanager
def with_flags() -> Iterator[None]:
    """Make `worded` give flags, for the command line."""
    token = _FLAGS.set(True)
    try:
        yield
    finally:
        _FLAGS.reset(token)


def worded(said: Any) -> Any:
    """Return text, or the texts in a list or a mapping, with their options as the user would give them."""
    if isinstance(said, str):
        return _OPTION.sub(_as_flag, said) if _FLAGS.get() and "`" in said else said
    if isinstance(said, Mapping):
        return {key: worded(each) for key, each in said.items()}
    return type(said)(map(worded, said)) if type(said) in (list, tuple) else said
