"""The saved fits of a batch. Each records what it was made from, so a rerun knows which are still good."""

import json
import re
import zlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

from recapture import __version__
from recapture.data.trial import Trial
from recapture.errors import InputError
from recapture.inference.result import Result
from recapture.results import folder, storage
from recapture.settings import Settings

_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")  # on Windows


def fingerprint(trial: Trial, settings: Settings) -> str:
    """Return a checksum of all that the numbers depend on. Notes and ledger change with a file's other trials."""
    about = storage.details(replace(trial, notes=(), ledger={}, arguments=(), guesses=()))
    tables = [trial.catches, *([trial.release_day.catches] if trial.release_day else [])]
    if kernels := [each for each in (settings.kernel, *settings.own_kernels) if each]:
        from recapture.models.empirical.user_kernel import formulas

        about["kernels"] = list(map(formulas, kernels))
    cells = [each.to_csv(index=False, lineterminator="\n") for each in tables]  # as on every system
    text = json.dumps([__version__, settings.saved(), about, cells])
    return sha256(text.encode()).hexdigest()


def file_names(trials: Collection[str], are_files: bool) -> dict[str, str]:
    """Safe on any system, and distinct where letter case is not."""
    stems = {name: Path(name).stem if are_files else name for name in trials}
    uses = Counter(stem.casefold() for stem in stems.values())

    def safe(name: str, stem: str) -> str:
        plain = re.sub(r"[^\w .+-]", "_", stem)[:60].strip(" .-+")
        kept = plain == stem and uses[stem.casefold()] == 1 and not _RESERVED.fullmatch(stem)
        return f"{plain}.nc" if kept else f"_{plain}-{zlib.crc32(name.encode(errors='replace')):08x}.nc"

    return {name: safe(name, stem) for name, stem in stems.items()}


@dataclass(frozen=True)
class FitCache:
    folder: Path

    def result(self, file: str, stamp: str) -> Result | None:
        """If the file is whole, and was made from this input."""
        try:
            about = storage.attributes(self.folder / file)
            return Result.from_dict(json.loads(about["result"])) if about.get(storage.STAMP) == stamp else None
        except InputError:
            return None

    def check(self, files: Collection[str]) -> None:
        """Refuse, before any fitting, if one of these names is taken by a file that is not ours."""
        folder.check_writable(self.folder, files)

    def put(self, file: str, content: bytes) -> None:
        folder.write_files({file: content}, self.folder, unit=file)

    def others(self, current: Collection[str]) -> list[str]:
        """Return the names of the saved fits that are not among these."""
        files = (file for file in self.folder.glob("[!.]*.nc") if file.name not in current)
        return sorted(file.name for file in files if storage.is_saved_fit(file))
