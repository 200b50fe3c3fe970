"""Compiling a function with Numba once for each install, and keeping the machine code safely.

Numba's own cache has an index that two processes can spoil, loads damaged files, fails where no folder can be
written, and misses a change to a function that is called from another file. Replacing it takes private parts of
Numba; where they differ, its public cache is used.

With NUMBA_DISABLE_JIT a compiled function runs in Python. It should call NumPy's `exp`, `log` and `sqrt`, which give
infinity or NaN as machine code does, where those of `math` raise.
"""

import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba

from recapture.files import replacing

log = logging.getLogger(__name__)


@cache
def _announce(kept: bool) -> None:
    later = "later runs start at once" if kept else "set NUMBA_CACHE_DIR to a writable folder to keep the result"
    log.warning("Compiling, which takes up to a minute; %s.", later)


@cache
def source_checksum(folder: Path) -> str:
    """Return a checksum of the compiled sources in a folder and in `ops`. They may call each other."""
    files = {*folder.glob("*.py"), *Path(__file__).with_name("ops").glob("*.py")}
    texts = [file.read_bytes() for file in sorted(files)]
    return sha256(b"".join(text for text in texts if b"@compiled" in text)).hexdigest()[:12]


class _Files:
    """One file for each signature. It starts with its own checksum, and appears whole or not at all."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._name = folder, f"{function.__module__}.{function.__name__}"
        self._checksum = source_checksum(Path(function.__code__.co_filename).parent)

    def _path(self, key: Any) -> Path:
        machine = sha256(repr((key, numba.__version__, sys.version)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{self._checksum}-{machine}.nbc"

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if sha256(content[32:]).digest() == content[:32]:
                return pickle.loads(content[32:])
        return None

    def save(self, key: Any, data: Any) -> None:
        content = numba.core.serialize.dumps(data)
        with suppress(OSError), replacing(self._path(key)) as scratch:
            scratch.write_bytes(sha256(content).digest() + content)
            for file in self._folder.glob(f"{self._name}-*.nbc"):
                if self._checksum not in file.name:
                    file.unlink()


class _Cache:
    """Numba's cache of one function, in our files. Any failure to load or to save costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._numba: Any = None
        with suppress(RuntimeError):  # neither the install nor the user's cache folder can be written
            self._numba = numba.core.caching.FunctionCache(function)
            _replace(self._numba, "_cache_file", _Files(Path(self._numba.cache_path), function))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numba or numba.core.caching.NullCache(), name)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            if (found := self._numba.load_overload(*arguments)) is not None:
                return found
        return _announce(self._numba is not None)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._numba.save_overload(*arguments)


def _replace(owner: Any, field: str, value: Any) -> Any:
    """Return `owner` with a new value in a private field. Raises AttributeError if there is no such field."""
    getattr(owner, field)
    setattr(owner, field, value)
    return owner


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with NumPy's rules for division by zero, and without the GIL."""
    jit = partial(numba.njit, error_model="numpy", nogil=True, **options)

    def decorate(function: Callable[..., Any]) -> Any:
        with suppress(AttributeError, TypeError):
            return _replace(jit(function), "_cache", _Cache(function))
        with suppress(RuntimeError):  # nowhere to write
            return jit(function, cache=True)
        return jit(function)

    return decorate


@cache
def callback(dispatcher: Any, signature: Any) -> Any:
    """Return a `compiled` function as a C function, for a caller outside Python."""
    function, options = dispatcher.py_func, {"error_model": "numpy"}
    with suppress(ImportError, AttributeError, TypeError):
        from numba.core.ccallback import CFunc

        made = CFunc(function, (signature.args, signature.return_type), {}, options)
        _replace(made, "_cache", _Cache(function)).compile()
        return made
    return numba.cfunc(signature, **options)(function)
