"""The saved fit: one netCDF file, with no pickle. docs/output.md describes it.

Every later release must open these files. To change what is written, raise FORMAT_VERSION and migrate in `read`.
"""

import io
import json
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, fields, replace
from datetime import date
from hashlib import sha256
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd
import xarray as xr

from recapture.data.frame import Calendar, Frame, Origin
from recapture.data.ground import Ground
from recapture.data.reading.cells.labels import described_by
from recapture.data.trial import Guess, SelfMarking, Trial
from recapture.data.weather import Weather
from recapture.errors import InputError
from recapture.files import patiently
from recapture.inference.result import Result, with_tuples
from recapture.locks import is_locked
from recapture.report import tables
from recapture.settings import Settings
from recapture.wording import with_flags

# Format 1 has no ledger. It and format 2 have no frame, calendar or guesses. They open with those unknown.
# Before format 4, a trial's name said whether it was simulated, and its command which rows it had.
# Before format 5 there was no weather, ground, survival curve, background, table of rounds or release in parts, and
# their defaults say so.
FORMAT_VERSION = 5
STAMP = "fitted_from"  # an attribute of the fits of a batch
_NOT_DETAILS = ("catches", "release_day", "reread")
_SAVED_AS = {"time_fault": "_time_fault", "day_zero": "_day_zero", "arguments": "_arguments"}
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError)
_NOT_A_FIT = "{} is not a fit saved by recapture, or it is damaged. Fit the trial again."
_SEAL = b"sha256 of this file: "
_UNSEALED = _SEAL + b"0" * 64
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
Parts = tuple[Trial | SelfMarking, xr.DataTree, Settings, Result]


def details(trial: Trial | SelfMarking) -> dict[str, Any]:
    """All of a trial but its table."""
    names = (each.name for each in fields(trial) if each.name not in _NOT_DETAILS)
    about = {_SAVED_AS.get(name, name): getattr(trial, name) for name in names}
    if isinstance(trial, Trial):
        about["frame"] = trial.frame and asdict(trial.frame)
        about["calendar"] = trial.calendar and trial.calendar.day_zero.isoformat()
        about["weather"] = trial.weather and trial.weather.to_dict()
        about["ground"] = trial.ground and trial.ground.to_dict()
    return about


def to_bytes(trial: Trial | SelfMarking, idata: xr.DataTree, settings: Settings, result: Result) -> bytes:
    """Return the file's content. HDF5 is kept from the disk, because it crashes the process when that is full."""
    tree = idata.copy()
    if isinstance(trial, Trial):
        # A covariate's name is the user's, and netCDF does not allow every character.
        columns = {quote(name, ":"): ("line", trial.catches[name].to_numpy()) for name in trial.catches}
        tree["trial"] = xr.Dataset(columns)
    tree.attrs.update(
        format_version=FORMAT_VERSION,
        checksum=_UNSEALED.decode(),
        trial_details=json.dumps(details(trial)),
        settings=json.dumps(settings.saved()),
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
    # With a Dask client about, xarray would ask its scheduler for a lock, and those have no name for a file in memory.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        tree.to_netcdf(stream := io.BytesIO(), engine="h5netcdf", encoding=encoding)
    content = stream.getvalue()
    return content.replace(_UNSEALED, _SEAL + sha256(content).hexdigest().encode(), 1)


def _check_whole(stream: BinaryIO, about: Mapping[Any, Any]) -> None:
    """Raise a ValueError if any byte has changed. The checksum is of the file with zeros in its own place."""
    if "checksum" in about and np.all(about["format_version"] <= FORMAT_VERSION):
        stream.seek(0)
        seal = str(about["checksum"]).encode()
        if _SEAL + sha256(stream.read().replace(seal, _UNSEALED, 1)).hexdigest().encode() != seal:
            raise ValueError("checksum")


def _trial(tree: xr.DataTree, about: dict[str, Any]) -> Trial | SelfMarking:
    about.setdefault("simulated", "simulated" in about.get("source", "").casefold())  # once, the name decided
    if "trial" not in tree.children:
        return SelfMarking(**about)
    catches = pd.DataFrame({unquote(str(name)): column.to_numpy() for name, column in tree["trial"].data_vars.items()})
    del tree["trial"]
    own = {key.removeprefix("_"): value for key, value in with_tuples(about).items()}
    own["frame"] = Frame(**own["frame"]) if own.get("frame") else None
    own["calendar"] = Calendar(date.fromisoformat(own["calendar"])) if own.get("calendar") else None
    own["weather"] = Weather.from_dict(own["weather"]) if own.get("weather") else None
    own["ground"] = Ground.from_dict(own["ground"]) if own.get("ground") else None
    own["origins"] = {name: Origin(*each) for name, each in own.get("origins", {}).items()}
    own["guesses"] = tuple(Guess(*each) for each in own.get("guesses", ()))
    if "describes" not in own:  # the labels that formats 1 and 2 kept still show it
        headers = {"group": own.get("by") or "", "release": ""}
        found = {
            name: described_by(header, catches[name].unique()) for name, header in headers.items() if name in catches
        }
        own["describes"] = {name: what for name, what in found.items() if what}
    own.setdefault("from_memory", own.get("arguments", ())[:1] == ("DataFrame",))
    own.setdefault("selection", tuple(text for flag, text in pairwise(own.get("arguments", ())) if flag == "--where"))
    return Trial(catches, **own)


def _probe(file: Path) -> None:
    with file.open("rb") as stream:
        stream.read(1)  # a lock on Windows stops the reading, and not the opening


@contextmanager
def _opened(file: Path) -> Iterator[BinaryIO]:
    """Yield the file, and name the cause of any failure to read it. HDF5 takes no lock on a file that Python opens."""
    try:
        if not file.is_file():
            raise InputError(f"There is no file {file}. Give the path of a saved fit, such as fit.nc.")
        patiently(_probe, file)
        stream = file.open("rb")
    except OSError as error:
        raise InputError(
            f"Cannot read {file}: {error.strerror}. Close any program that has it open, and check its permissions."
        ) from error
    try:
        with stream:
            yield stream
    except _DAMAGE as error:
        # h5py's frames hold what it had half opened. If that outlives Python, HDF5 crashes in closing it.
        traceback.clear_frames(error.__traceback__)
        if is_locked(file):
            raise InputError(f"{file} is locked by another program. Close it there, and try again.") from error
        raise InputError(_NOT_A_FIT.format(file.name)) from error


def attributes(file: Path) -> dict[str, Any]:
    """Return the attributes of a saved fit's root, without reading the draws."""
    import h5py

    with _opened(file) as stream, h5py.File(stream, "r") as opened:
        about = {name: value.decode() if isinstance(value, bytes) else value for name, value in opened.attrs.items()}
        _check_whole(stream, about)
        return about


def is_saved_fit(file: Path) -> bool:
    try:
        return {"format_version", "recapture_version", "result"} <= attributes(file).keys()
    except InputError:
        return False


def is_damaged(file: Path) -> bool:
    """Return whether the file begins as a saved fit does, is not locked, and yet cannot be opened."""
    try:
        attributes(file)
    except InputError:
        with suppress(OSError):
            if file.is_file() and not is_locked(file):
                with file.open("rb") as stream:
                    return _HDF5_SIGNATURE.startswith(stream.read(len(_HDF5_SIGNATURE)))
    return False


def is_result(text: str | bytes, result: Result) -> bool:
    """Return whether this JSON text, of any release, is of that result. Wording and the wild density may differ."""
    try:
        saved = Result.from_dict(json.loads(text))
    except _DAMAGE:
        return False
    saved = replace(saved, wild=result.wild, all_found=result.all_found)
    with with_flags():
        return tables.as_json(saved) == tables.as_json(result)


def has_result(file: Path, result: Result) -> bool:
    return is_result(attributes(file)["result"], result)


def read(path: str | os.PathLike[str]) -> Parts:
    file = Path(path).expanduser()
    with _opened(file) as stream:
        with xr.open_datatree(stream, engine="h5netcdf") as opened:
            tree = opened.load()
        _check_whole(stream, tree.attrs)
        tree.attrs.pop("checksum", None)
        version = int(tree.attrs.pop("format_version"))
        if version <= FORMAT_VERSION:
            about, settings, result = (
                json.loads(tree.attrs.pop(key)) for key in ("trial_details", "settings", "result")
            )
            result.setdefault("all_found", bool(about.get("individuals") and not about.get("search_radius")))
            return _trial(tree, about), tree, Settings(**with_tuples(settings)), Result.from_dict(result)
    raise InputError(
        f"{file.name} has format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade recapture."
    )
