"""A fit's plots as files and for its report. The command line has a second process draw some of them."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from recapture.inference.result import Result
from recapture.progress import tracked
from recapture.results import assistant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SIGNATURE = "recapture --out"
_OF_THE_ASSISTANT = ("distance", "within", "residuals")  # with the saved fit, about half of the work


class Drawn(NamedTuple):
    file: bytes
    for_page: dict[str, Any]


def as_file(figure: "Figure", form: str) -> bytes:
    metadata = {"Software" if form == "png" else "Creator": PLOT_SIGNATURE}
    figure.savefig(stream := io.BytesIO(), format=form, dpi=130, metadata=metadata)
    return stream.getvalue()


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

    kinds, found = figures.suitable(result, idata), dict[str, Drawn]()
    names = [result.source, *result.groups, *result.quantities]
    # A font that is lacking earns one note, so one process draws all that may need it.
    theirs = [kind for kind in kinds if kind in _OF_THE_ASSISTANT] if "".join(names).isascii() else []
    their_plots = assistant.begin(idata.nbytes, _draw, result, idata, theirs, form)
    yield found
    drawn = _draw(result, idata, [kind for kind in kinds if kind not in theirs], form) | their_plots()
    found |= {kind: drawn[kind] for kind in kinds}
