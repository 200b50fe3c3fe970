"""The command line. It parses arguments and prints; the work is done elsewhere, and imported only when needed."""

import atexit
import gc
import logging
import sys
from typing import Any

import typer
from typer.core import TyperGroup

from recapture import __version__
from recapture.cli import (
    classical,
    fit,
    planning,
    population,
    report,
    surveillance,
    validation,
)
from recapture.cli.streams import tolerant
from recapture.errors import InputError, printable
from recapture.progress import shown
from recapture.wording import with_flags, worded
from recapture.workers import collect_garbage_seldom, silence_imports

BY_TASK: dict[str, tuple[Any, ...]] = {
    "Read a table": (classical.template, classical.describe),
    "Fit a trial": (fit.fit, population.population, fit.compare, fit.tail, fit.batch, report.report),
    "Use a fit": (surveillance.density, surveillance.detect, planning.spacing, planning.dose, planning.spread),
    "Plan a trial": (planning.plan, planning.simulate),
    "Repeat a paper's own analysis": (classical.regress, classical.daily),
    "Check this software": (validation.validate, validation.calibrate),
}


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, commands in BY_TASK.items():
            summaries = [(each.__name__.ljust(10), str(each.__doc__).splitlines()[0]) for each in commands]
            with formatter.section(task):
                formatter.write_dl(summaries)


class _WithFlags(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return str(worded(super().format(record)))


app = typer.Typer(
    cls=_ByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for commands in BY_TASK.values():
    for command in commands:
        app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"recapture {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version and exit."),
) -> None:
    """Analyse insect mark-release-recapture trials. To see a real one: recapture fit medfly --model auto"""


def main() -> None:
    collect_garbage_seldom()
    silence_imports()
    atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):  # a Windows code page cannot hold every trap's name
        sys.stdout.reconfigure(errors="backslashreplace")
    with tolerant("stderr"), with_flags():
        log = logging.getLogger("recapture")
        log.handlers = [handler := logging.StreamHandler()]
        handler.setFormatter(_WithFlags())
        log.setLevel(logging.INFO)
        log.propagate = False
        try:
            with tolerant("stdout"), shown():
                app(prog_name="recapture", windows_expand_args=False)  # or a * or % in a header would be expanded
        except InputError as error:
            print(f"Error: {printable(str(error))}", file=sys.stderr)
            sys.exit(2)
