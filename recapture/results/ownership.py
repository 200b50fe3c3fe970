"""Which files of a folder are ours to replace. A hidden record there has a checksum of each that was written."""

import io
import json
import os
import re
import stat
import sys
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile, ZipFile

from recapture.errors import InputError
from recapture.files import checksum, patiently
from recapture.report.checksum import has_valid_checksum
from recapture.results import recognition, storage

RECORD = ".recapture.json"
_MARK = "Files that recapture wrote here, and may replace while they are unchanged."
_OF_CELLS = re.compile(r"xl/(worksheets/[^/]*|sharedStrings|styles|comments[^/]*|drawings/[^/]*)\.xml")
_REMEDY = "Move or rename it, or give another `out`."


class Entry(NamedTuple):
    sha256: str
    unit: str  # the files of a unit are replaced together: "fit", or the name of another command
    from_fit: bool = False  # it was made from the saved fit of this folder
    cells: str | None = None  # of a workbook: a checksum of its sheets


def cells_of(name: str, content: bytes) -> str | None:
    """Return a checksum of a workbook's sheets. SharePoint rewrites the rest of one, though no one has edited it."""
    if not name.endswith(".xlsx"):
        return None
    try:
        with ZipFile(io.BytesIO(content)) as book:
            parts = sorted(each for each in book.namelist() if _OF_CELLS.fullmatch(each))
            return sha256(b"".join(each.encode() + book.read(each) for each in parts)).hexdigest()
    except (BadZipFile, zlib.error, EOFError, RuntimeError):
        return None


@dataclass(frozen=True)
class Record:
    folder: Path
    entries: dict[str, Entry]

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """Return the entries of the files that are still there. A damaged record has none."""
        file = folder / RECORD
        if not os.path.lexists(file):
            return cls(folder, {})
        if file.is_symlink() or not file.is_file() or not _is_record(content := file.read_bytes()):
            raise InputError(f"`out` would overwrite {file}, which recapture did not write. {_REMEDY}")
        present = set(os.listdir(folder))
        try:
            listed = json.loads(content)["files"]
            return cls(folder, {name: Entry(**entry) for name, entry in listed.items() if name in present})
        except (ValueError, LookupError, TypeError, AttributeError):
            return cls(folder, {})

    def to_bytes(self) -> bytes:
        files = {name: entry._asdict() for name, entry in sorted(self.entries.items())}
        return json.dumps({"about": _MARK, "files": files}, indent=1).encode() + b"\n"

    def objection(self, name: str) -> str | None:
        """Return why the existing file of this name is not ours to replace or delete, or None if it is."""
        file = self.folder / name
        mode = file.lstat().st_mode
        if not stat.S_ISREG(mode):
            return "is a link" if stat.S_ISLNK(mode) else "is a folder" if stat.S_ISDIR(mode) else "is not a plain file"
        try:
            found = checksum(file)
        except OSError as error:
            return f"cannot be read ({error.strerror}), and may be open in another program"
        if name not in self.entries:
            return None if recognition.is_ours(file) else "recapture did not write, or which has been edited"
        if found == self.entries[name].sha256:
            return None
        if (cells := self.entries[name].cells) and cells == cells_of(name, file.read_bytes()):
            return None
        if file.suffix == ".nc" and storage.is_damaged(file):  # the remedy for that is to fit again
            return None
        if file.suffix == ".html" and has_valid_checksum(file.read_text(encoding="utf-8", errors="replace")):
            return None
        return "has been changed since recapture wrote it"

    def check(self, names: Iterable[str], unit: str | None = None) -> None:
        """Raise an InputError if a file of one of these names exists and may not be replaced, or not by this unit."""
        existing = [name for name in names if os.path.lexists(self.folder / name)]
        objections = {name: why for name in existing if (why := self.objection(name))}
        for name in existing:
            if unit is not None and name in self.entries and self.entries[name].unit != unit:
                objections[name] = "belongs to the results of another command"
        if objections:
            first, *others = objections
            also = f" Do the same for {', '.join(others)}." if others else ""
            raise InputError(f"`out` would overwrite {self.folder / first}, which {objections[first]}. {_REMEDY}{also}")
        if sys.platform == "win32":  # other systems replace a file that is open
            for file in (self.folder / name for name in existing):
                try:
                    patiently(os.rename, file, file)
                except PermissionError:
                    raise InputError(f"{file} is open in another program. Close it, or give another `out`.") from None


def _is_record(content: bytes) -> bool:
    """Return whether a file begins as a record does, even if it was cut short."""
    start = b"".join(f'{{"about": "{_MARK}"'.encode().split())
    return start.startswith(b"".join(content.split())[: len(start)])
