"""The trials that come with the package: a real one, and simulated ones for the papers that print no counts."""

from contextlib import AbstractContextManager
from importlib import resources
from pathlib import Path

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
SIMULATED = CREDITS.keys() - {"medfly"}


def is_bundled(data: object) -> bool:
    """A user's own file of that name comes first."""
    return isinstance(data, str) and data in CREDITS and not Path(data).is_file()


def file_of(name: str) -> AbstractContextManager[Path]:
    return resources.as_file(resources.files(__name__) / f"{name}.csv")
