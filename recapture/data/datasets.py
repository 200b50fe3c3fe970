"""`dataset`: the trials that come with the package."""

from dataclasses import replace
from typing import Any

from recapture.data.bundled import CREDITS, file_of
from recapture.data.reading.reader import opened
from recapture.data.reading.recipe import Recipe
from recapture.data.reading.recipe_file import request
from recapture.data.reading.sites import read_sites
from recapture.errors import InputError, listed


def dataset(name: str, **options: Any) -> Any:
    """Return a trial that comes with the package.

    Parameters
    ----------
    name : str
        The real medfly; or simulated-wireworm, simulated-cutworm, simulated-clerid or simulated-moth.
    **options
        Those of `read`.

    Returns
    -------
    Trial or SelfMarking
        Only simulated-moth is a `SelfMarking`.

    Examples
    --------
    >>> rc.dataset("medfly").has_times
    True
    """
    if name not in CREDITS:
        raise InputError(f"There is no bundled trial named {name}. Choose from: {', '.join(CREDITS)}.")
    if name != "simulated-moth":
        return opened(request(name, options), is_bundled=True)()
    if options:
        raise InputError(f"{name} is a self-marking trial, for which {listed(options)} has no meaning.")
    with file_of(name) as path:
        [(_, trial)] = read_sites(path, {}, {}, Recipe())[1]
    return trial and replace(trial, source=name, simulated=True)
