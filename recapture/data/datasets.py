"""The trials that come with the package: a real one, and simulated ones for the papers that print no counts."""

from contextlib import AbstractContextManager
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from recapture.data.reading.options import Options
from recapture.data.reading.reader import Reading, opened
from recapture.data.reading.sites import read_sites
from recapture.errors import InputError, listed

CREDITS = {
    "medfly": (
        "Sterile Mediterranean fruit flies, from Fig. 1 of Plant & Cunningham (1991), Environmental "
        "Entomology 20:1493-1503. A count is the printed mean times the number of releases (effort), rounded."
    ),
    "simulated-wireworm": (
        "Simulated counts, not real ones: 250 of the 725 traps of a lattice like that of Yamamura et al. (2003), "
        "with 0.000761 traps per square metre. The insects had the paper's estimates, and so a mean of 144 m."
    ),
    "simulated-cutworm": (
        "Simulated counts, not real ones: 96 pairs of trap and release like those of Yamamura (2002). The insects "
        "had the paper's estimates for July, and so a mean of 4,600 m. The traps removed none."
    ),
    "simulated-clerid": (
        "Simulated counts, not real ones: the five releases and the cross of Cronin et al. (2000). The insects had "
        "the paper's two scales, 69 and 1,391 m, and so a mean of 1,790 m. The traps removed none."
    ),
    "simulated-moth": "Simulated counts, not real ones: scheme D of Wileyto (1994), with N = 250 and p = 0.6.",
}


def dataset(name: str, **options: Any) -> Any:
    """A bundled `Trial`: medfly, simulated-wireworm, simulated-cutworm or simulated-clerid, with the options of `read`.

    simulated-moth is a `SelfMarking`.
    """
    if name not in CREDITS:
        raise InputError(f"There is no bundled trial named {name}. Choose from: {', '.join(CREDITS)}.")
    if name != "simulated-moth":
        return opened_by_name(name, Options.of(**options))()
    if options:
        raise InputError(f"{name} is a self-marking trial, for which {listed(options)} has no meaning.")
    with _file(name) as path:
        [(_, trial)] = read_sites(path, None, None, Options())[1]
    return trial and replace(trial, source=name)


def _file(name: str) -> AbstractContextManager[Path]:
    return resources.as_file(resources.files("recapture.data") / "bundled" / f"{name}.csv")


def opened_by_name(name: str, options: Options) -> Reading:
    with _file(name) as path:
        reading = opened(path, options)
    return replace(reading, name=name, argument=name, notes=(CREDITS[name], *reading.notes))
