"""Write docs/reference.md from the code: python docs/tools/reference.py"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import recapture as rc
from recapture import kernels, ops
from recapture.cli import BY_TASK, app
from recapture.cli.reading import Data

PAGE = Path(__file__).parents[1] / "reference.md"
_METHODS = {"Fit": "summary to_dict plot report save predict to_arviz", "Analysis": "to_dict plot"}


def _cell(text: str) -> str:
    return re.sub(r"([|*<\[])", r"\\\1", " ".join(text.split()))


def _table(parameters: list[Any]) -> Iterator[str]:
    yield "| Option | Meaning |\n| --- | --- |"
    for each in parameters:
        is_option = each.opts[0].startswith("-")
        name = " / ".join([*each.opts, *each.secondary_opts]) if is_option else each.name.upper()
        value = f" {each.metavar}".replace("|", "\\|") if is_option and each.metavar else ""
        default = "" if each.default in (None, False) or each.required else f" [default: {each.default}]"
        yield f"| `{name}{value}` | {_cell((each.help or '') + default)} |"
    yield ""


def _commands() -> Iterator[str]:
    commands, reading = typer.main.get_command(app).commands, inspect.signature(Data).parameters.keys()  # type: ignore[attr-defined]
    yield "## Options for reading a table\n"
    yield "Every command that reads catches takes these. [Data](data.md) explains them.\n"
    yield from _table([each for each in commands["fit"].params if each.name in reading])
    for task, functions in BY_TASK.items():
        yield f"## {task}\n"
        for function in functions:
            parameters = commands[function.__name__].params
            reads = {each.name for each in parameters} >= reading - {"data"}
            text = (inspect.getdoc(function) or "").partition("\b")[0].strip()
            yield f"### `recapture {function.__name__}`\n\n{text}\n"
            if reads:
                yield "It takes the [options for reading a table](#options-for-reading-a-table), and these.\n"
            yield from _table([each for each in parameters if not (reads and each.name in reading)])


def _entry(name: str, thing: Any, has_arguments: bool = True) -> str:
    parameters = inspect.signature(thing).parameters.values() if has_arguments else ()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    call = f"`{name}{inspect.Signature(plain)}`\n\n" if has_arguments else ""
    return f"### `{name}`\n\n{call}```text\n{inspect.getdoc(thing)}\n```\n"


def _python() -> Iterator[str]:
    yield "## Python\n\nThe examples begin with `import numpy as np, pandas as pd, recapture as rc`.\n"
    for name in sorted(rc.__all__, key=str.casefold):
        thing = getattr(rc, name)
        yield _entry(f"rc.{name}", thing, inspect.isfunction(thing) or thing is rc.SelfMarking)
        yield from (_entry(f"{name}.{each}", getattr(thing, each)) for each in _METHODS.get(name, "").split())
    yield "## Kernels and Ops\n"
    for module in (kernels, ops):
        yield from (_entry(f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__)


def text() -> str:
    title = "# Reference\n\n<!-- Written from the code by `make figures`. Edit the docstrings, and not this page. -->\n"
    return "\n".join([title, *_commands(), *_python()])


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
