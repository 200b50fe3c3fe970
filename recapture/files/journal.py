"""Exchanging several files of a folder for new ones, in a way that can be undone from any point.

A scratch folder holds the new files under NEW. A journal names them before anything moves. Every old file then leaves
for OLD before the first new one arrives, so that the folder never shows both kinds. Deleting the journal ends the swap.
The caller holds the folder's lock.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from hashlib import file_digest
from pathlib import Path

NEW, OLD, JOURNAL = "new", "old", "journal.json"


def checksum(file: Path) -> str:
    with file.open("rb") as opened:
        return file_digest(opened, "sha256").hexdigest()


def write_to_disk(file: Path, content: bytes) -> None:
    with file.open("xb") as opened:
        opened.write(content)
        opened.flush()
        os.fsync(opened.fileno())


def swap(scratch: Path, leaving: Sequence[str], arriving: Sequence[str]) -> None:
    """Move the files in the order given. After an exception the folder is as it was."""
    folder, new, old = scratch.parent, scratch / NEW, scratch / OLD
    old.mkdir()
    moves = [(folder / name, old / name) for name in leaving] + [(new / name, folder / name) for name in arriving]
    try:
        write_to_disk(scratch / JOURNAL, json.dumps({name: checksum(new / name) for name in arriving}).encode())
        for source, target in moves:
            os.replace(source, target)
        (scratch / JOURNAL).unlink()
    except BaseException:
        with suppress(OSError):  # the journal then stays, and the next run tries again
            undo(scratch)
        raise


def undo(scratch: Path) -> None:
    """Put back the old files of an unfinished swap. A file that someone has since made or edited stays."""
    folder, new, old = scratch.parent, scratch / NEW, scratch / OLD
    try:
        arriving = json.loads((scratch / JOURNAL).read_bytes())
    except FileNotFoundError:
        return
    except ValueError:  # it was cut short, so nothing has moved
        arriving = {}
    if arriving and not (new.is_symlink() or old.is_symlink()):
        arrived = set(arriving) - set(os.listdir(new))
        for file in [file for file in folder.iterdir() if file.name in arrived]:
            if file.is_file() and checksum(file) == arriving[file.name]:
                os.replace(file, new / file.name)
        for file in list(old.iterdir()):
            if not os.path.lexists(folder / file.name):
                os.replace(file, folder / file.name)
    (scratch / JOURNAL).unlink()
