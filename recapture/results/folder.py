"""The `out` folder: checking it before the work, and replacing its files as one."""

import logging
import os
from collections.abc import Collection, Iterable, Mapping
from hashlib import sha256
from pathlib import Path

from recapture.errors import InputError, listed
from recapture.files import check_can_write, replacing, sweep, transaction
from recapture.results import contents, names, recipes, storage
from recapture.results.analysis import Analysis
from recapture.results.fit import Fit
from recapture.results.names import FOR_A_SCREEN, Format
from recapture.results.ownership import RECORD, Entry, Record, cells_of
from recapture.settings import Settings

log = logging.getLogger(__name__)

_FIT = "fit"  # the unit of a fit's files, and of those of the comparison in which it came first


def check_writable(folder: Path, planned: Collection[str] = (), data: Iterable[Path] = ()) -> None:
    """Refuse before the work, so that no one waits for a result that cannot be kept.

    It creates nothing, but clears up after a run that was killed. `planned` are the names that will be written.
    """
    try:
        nearest = next(place for place in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(place))
        check_can_write(nearest)
        sweep(folder)
        for name in _data_in(folder, data) & {name.casefold() for name in planned}:
            raise InputError(f"`out` {folder} would overwrite the data, {name}. Choose another folder.")
        if planned:
            Record.read(folder).check(planned)
    except OSError as error:
        raise InputError(
            f"Cannot write under `out` {folder}: {error.strerror}. Give a folder that you may write in."
        ) from None


def _data_in(folder: Path, data: Iterable[Path]) -> set[str]:
    files = (each.expanduser().resolve() for each in data)
    return {file.name.casefold() for file in files if file.parent == folder.resolve()}


def write_files(
    files: Mapping[str, bytes],
    folder: Path,
    unit: str,
    *,
    earlier: Iterable[str] = (),
    spared: Collection[str] = (),
    carried: Collection[str] = (),
    data: Iterable[Path] = (),
) -> None:
    """Write the files of a unit, and delete what is left of its last run, all or nothing.

    earlier: names that the last run may have written without a record.
    spared: names of the unit that still hold.
    carried: names whose new content holds the user's edits of the old, which may therefore be replaced.
    data: the files that were read, which are never deleted.
    """
    inputs = _data_in(folder, data)
    checksums = {name: sha256(content).hexdigest() for name, content in files.items()}
    with transaction(folder, files) as pending:
        record = Record.read(folder)
        record.check([name for name in files if name not in carried], unit)
        recorded = [name for name, entry in record.entries.items() if entry.unit == unit]
        before = record.entries.get(names.SAVED_FIT)
        is_same_fit = before is not None and before.sha256 == checksums.get(names.SAVED_FIT)
        is_new_fit = unit == _FIT and names.SAVED_FIT in files and not is_same_fit
        derived = [name for name, entry in record.entries.items() if entry.from_fit and is_new_fit]
        candidates = [
            name
            for name in dict.fromkeys([*recorded, *derived, *earlier])
            if name not in files and name not in spared and os.path.lexists(folder / name)
        ]
        stale = [name for name in candidates if name.casefold() not in inputs and record.objection(name) is None]
        entries = {name: entry for name, entry in record.entries.items() if name not in stale}
        entries |= {
            name: Entry(each, unit, names.SAVED_FIT in inputs, cells_of(name, files[name]))
            for name, each in checksums.items()
        }
        pending.add(RECORD, Record(folder, entries).to_bytes())
        pending.commit(stale)
    if deleted := [name for name in derived if name in stale]:
        log.warning("Note: these were made from the earlier fit, and were deleted with it: %s.", listed(deleted))
    if kept := [name for name in candidates if name in record.entries and name not in stale]:
        log.warning("Note: these are of an earlier run, and stay because you edited or used them: %s.", listed(kept))


def write_analysis(
    analysis: Analysis, command: str, folder: Path, data: Iterable[Path] = (), how: Format = FOR_A_SCREEN
) -> None:
    write_files(
        contents.of_analysis(analysis, command, how), folder, command, earlier=names.of_analysis(command), data=data
    )


def write(
    fit: Fit,
    folder: Path,
    how: Format = FOR_A_SCREEN,
    comparison: Analysis | None = None,
    data: Iterable[Path] = (),
    given: Settings | None = None,
) -> None:
    """Write a new fit, and the comparison in which it came first. With the settings `given`, write its recipe too."""
    files, file = contents.of_fit(fit, how, comparison=comparison), folder / names.RECIPE
    if given and (recipe := recipes.of_fit(fit, given, file)):
        files[names.RECIPE] = recipe
    carried = [names.RECIPE] if recipes.is_read_from(fit.trial, file) else []
    write_files(files, folder, _FIT, earlier=names.of_any_fit(), carried=carried, data=data)


def _refuse_another_fit(fit: Fit, folder: Path) -> None:
    saved = folder / names.SAVED_FIT
    if (storage.is_saved_fit(saved) and not storage.has_result(saved, fit.result)) or storage.is_damaged(saved):
        raise InputError(f"{saved} is another fit, and a folder holds only one. Give another `out`.")


def _has_summary_of(fit: Fit, folder: Path) -> bool:
    summary = folder / "summary.json"
    return summary.is_file() and storage.is_result(summary.read_bytes(), fit.result)


def write_report(fit: Fit, folder: Path, how: Format) -> None:
    """Write all but the saved fit. In the folder of the same fit, its other files stay."""
    _refuse_another_fit(fit, folder)
    files = contents.of_fit(fit, how, saved=False)
    _refuse_another_fit(fit, folder)  # one may have been written while the plots were drawn
    spared = names.of_any_fit() if _has_summary_of(fit, folder) else [names.SAVED_FIT]
    write_files(files, folder, _FIT, earlier=names.of_any_fit(), spared=spared)


def write_page(fit: Fit, file: Path) -> None:
    """Write the report alone. It holds its own checksum, and so needs no record beside it."""
    folder = file.parent
    check_writable(folder, [file.name])
    record = Record.read(folder)
    if file.name == names.REPORT:
        _refuse_another_fit(fit, folder)
        is_a_results_folder = (folder / "summary.json").is_file() and record.objection("summary.json") is None
        if is_a_results_folder and not _has_summary_of(fit, folder):
            raise InputError(f"{file} would stand among the tables of another fit. Give another `out`.")
    page = fit.report().encode()
    record.check([file.name])
    with replacing(file) as scratch:
        scratch.write_bytes(page)
