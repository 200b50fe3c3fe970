"""The saved fit: one netCDF file, with no pickle. docs/output.md describes it.

Every later release must open these files. To change what is written, raise FORMAT_VERSION and migrate in `read`.
"""

import json
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import pandas as pd
import xarray as xr

from recapture.data.trial import SelfMarking, Trial
from recapture.errors import InputError
from recapture.files import replacing
from recapture.inference.result import Result, with_tuples
from recapture.models.settings import Settings

FORMAT_VERSION = 1
_NOT_DETAILS = ("catches", "_reread")
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError)
_NOT_A_FIT = "{} is not a fit saved by recapture, or it is damaged. Fit the trial again."
Parts = tuple[Trial | SelfMarking, xr.DataTree, Settings, Result]


def details(trial: Trial | SelfMarking) -> dict[str, Any]:
    """All of a trial but its table."""
    return {each.name: getattr(trial, each.name) for each in fields(trial) if each.name not in _NOT_DETAILS}


def write(
    path: str | os.PathLike[str],
    trial: Trial | SelfMarking,
    idata: xr.DataTree,
    settings: Settings,
    result: Result,
) -> None:
    tree = idata.copy()
    if isinstance(trial, Trial):
        # A covariate's name is the user's, and netCDF does not allow every character.
        columns = {quote(name, ":"): ("line", trial.catches[name].to_numpy()) for name in trial.catches}
        tree["trial"] = xr.Dataset(columns)
    tree.attrs.update(
        format_version=FORMAT_VERSION,
        trial_details=json.dumps(details(trial)),
        settings=json.dumps(asdict(settings)),
        result=json.dumps(result.to_dict()),
    )
    encoding = {
        node.path: {
            name: {"zlib": True}
            for name, values in node.data_vars.items()
            if values.size > 10_000 and values.dtype.kind == "i"
        }
        for node in tree.subtree
    }
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def _trial(tree: xr.DataTree, about: dict[str, Any]) -> Trial | SelfMarking:
    if "trial" not in tree.children:
        return SelfMarking(**about)
    catches = pd.DataFrame({unquote(str(name)): column.to_numpy() for name, column in tree["trial"].data_vars.items()})
    del tree["trial"]
    return Trial(catches, **with_tuples(about))


def attributes(file: Path) -> dict[str, Any]:
    """Those of the root, without the draws."""
    import h5py

    try:
        with h5py.File(file) as opened:
            return {name: value.decode() if isinstance(value, bytes) else value for name, value in opened.attrs.items()}
    except _DAMAGE as error:
        raise InputError(_NOT_A_FIT.format(file.name)) from error


def read(path: str | os.PathLike[str]) -> Parts:
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {file}. Give the path of a saved fit, such as fit.nc.")
    try:
        with xr.open_datatree(file, engine="h5netcdf") as opened:
            tree = opened.load()
        version = int(tree.attrs.pop("format_version"))
        if version <= FORMAT_VERSION:
            about, settings, result = (
                json.loads(tree.attrs.pop(key)) for key in ("trial_details", "settings", "result")
            )
            return _trial(tree, about), tree, Settings(**with_tuples(settings)), Result.from_dict(result)
    except _DAMAGE as error:
        raise InputError(_NOT_A_FIT.format(file.name)) from error
    raise InputError(
        f"{file.name} has format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade recapture."
    )
