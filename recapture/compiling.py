"""Compiling a function with Numba once for each install, and keeping the machine code safely.

Numba's own cache has an index that two processes can spoil, loads damaged files, fails where no folder can be
written, and misses a change to a function that is called from another file.
"""

import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.ccallback import CFunc

from recapture.files import replacing

log = logging.getLogger(__name__)


@cache
def _announce(kept: bool) -> None:
    later = "later runs start at once" if kept else "set NUMBA_CACHE_DIR to a writable folder to keep the result"
    log.warning("Compiling, which takes up to half a minute; %s.", later)


@cache
def _edition(folder: Path) -> str:
    """Return a checksum of the compiled sources in a folder and in `ops`. They may call each other."""
    files = {*folder.glob("*.py"), *Path(__file__).with_name("ops").glob("*.py")}
    texts = [file.read_bytes() for file in sorted(files)]
    return sha256(b"".join(text for text in texts if b"@compiled" in text)).hexdigest()[:12]


class _Files:
    """One file for each signature. It starts with its own checksum, and appears whole or not at all."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, f"{function.__module__}.{function.__name__}"
        self._edition = _edition(Path(function.__code__.co_filename).parent)

    def _path(self, key: Any) -> Path:
        machine = sha256(repr((key, numba.__version__, sys.version)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{self._edition}-{machine}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if sha256(content[32:]).digest() == content[:32]:
                return pickle.loads(content[32:])
        _announce(True)
        return None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        with suppress(OSError), replacing(self._path(key)) as scratch:
            scratch.write_bytes(sha256(content).digest() + content)
            for file in self._folder.glob(f"{self._name}-*.nbc"):
                if self._edition not in file.name:
                    file.unlink()


class _Nowhere(caching.NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce(False)


def _cache_of(function: Callable[..., Any]) -> Any:
    try:
        kept = caching.FunctionCache(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return _Nowhere()
    kept._cache_file = _Files(Path(kept.cache_path), function)
    return kept


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with NumPy's rules for division by zero, and without the GIL."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(function, error_model="numpy", nogil=True, **options)
        dispatcher._cache = _cache_of(function)
        return dispatcher

    return decorate


@cache
def callback(dispatcher: Any, signature: Any) -> CFunc:
    """A `compiled` function, for a caller outside Python."""
    made: Any = CFunc(dispatcher.py_func, (signature.args, signature.return_type), {}, {"error_model": "numpy"})
    made._cache = _cache_of(dispatcher.py_func)
    made.compile()
    return made
