"""A fit's plots as files and for its report. The command line has a second process draw some of them."""

import io
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from recapture.inference.result import Result
from recapture.progress import tracked
from recapture.workers import assistant, cores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SIGNATURE = "recapture --out"
_ASSISTANT: ContextVar[Any] = ContextVar("assistant", default=None)
_MOST_SENT = 100_000_000  # bytes


class Drawn(NamedTuple):
    file: bytes
    for_page: dict[str, Any]


def as_file(figure: "Figure", form: str) -> bytes:
    metadata = {"Software" if form == "png" else "Creator": PLOT_SIGNATURE}
    figure.savefig(stream := io.BytesIO(), format=form, dpi=130, metadata=metadata)
    return stream.getvalue()


def _import_plots() -> None:
    import_module("recapture.report.figures")
    import_module("recapture.report.page")


@contextmanager
def assisted(is_wanted: bool) -> Iterator[None]:
    """Start the second process now, so that it imports Matplotlib while this one imports PyMC."""
    if not is_wanted or cores() == 1:
        yield
        return
    with assistant() as pool:
        pool.submit(_import_plots)
        token = _ASSISTANT.set(pool)
        try:
            yield
        finally:
            _ASSISTANT.reset(token)


def _draw(result: Result, idata: xr.DataTree, kinds: Iterable[str], form: str) -> dict[str, Drawn]:
    from matplotlib.figure import Figure

    from recapture.report import figures, page

    found = {}
    for kind, figure in tracked(figures.of_kinds(result, idata, Figure, kinds).items(), "Drawing the plots"):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine("none")  # or each of the two files would be laid out again
        found[kind] = Drawn(as_file(figure, form), page.picture(figure))
    return found


@contextmanager
def drawing(result: Result, idata: xr.DataTree, form: str) -> Iterator[dict[str, Drawn]]:
    """Yield a mapping that holds the plots once the block has ended. Some may be drawn meanwhile."""
    from recapture.report import figures

    kinds, pool, found = figures.suitable(result, idata), _ASSISTANT.get(), dict[str, Drawn]()
    names = [result.source, *result.groups, *result.quantities]
    # A font that is lacking earns one note, so one process draws all that may need it.
    theirs = [kind for kind in kinds[:6] if kind not in ("map", "effects")] if "".join(names).isascii() else []
    future = pool.submit(_draw, result, idata, theirs, form) if pool and idata.nbytes < _MOST_SENT else None
    yield found
    drawn = _draw(result, idata, [kind for kind in kinds if not future or kind not in theirs], form)
    with suppress(BrokenExecutor):
        drawn |= future.result() if future else {}
    drawn |= _draw(result, idata, [kind for kind in kinds if kind not in drawn], form)
    found |= {kind: drawn[kind] for kind in kinds}
