"""The per-user cache. Everything in it can be made again, so a broken cache is never an error."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ParamSpec

import numpy as np
from platformdirs import user_cache_path

from hwgen.arrays import FloatArray

P = ParamSpec("P")

_USER_CACHE = "XDG_CACHE_HOME"


def cache_folder(name: str) -> Path:
    """A writable folder under $HWGEN_CACHE or the user's cache, else a temporary one."""
    folder = Path(os.environ.get("HWGEN_CACHE") or user_cache_path("hwgen")).absolute() / name
    return folder if _is_writable(folder) else Path(_scratch(name).name)


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


@contextlib.contextmanager
def writable_user_cache() -> Iterator[None]:
    """Yosys stops if it cannot write the user's cache, as for a container's user with no home."""
    before = os.environ.get(_USER_CACHE)
    if not _is_writable(user_cache_path()):
        os.environ[_USER_CACHE] = str(cache_folder("yosys"))
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(_USER_CACHE, None)
        else:
            os.environ[_USER_CACHE] = before


@functools.cache
def _scratch(name: str) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=f"hwgen-{name}-")


@functools.cache
def _source_digest(module: str) -> bytes:
    """A digest of the package that holds `module`, so that new code never meets old results."""
    files = sorted(Path(str(sys.modules[module].__file__)).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def remembered(function: Callable[P, FloatArray]) -> Callable[P, FloatArray]:
    """Keep on disk the array that a slow, deterministic function returns.

    Arguments are arrays, or values whose `repr` tells them apart.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> FloatArray:
        key = hashlib.sha256(_source_digest(function.__module__) + function.__name__.encode())
        for name, value in [*enumerate(args), *sorted(kwargs.items())]:
            if isinstance(value, np.ndarray):
                value = (value.shape, value.dtype.str, value.tobytes())
            key.update(repr((name, value)).encode())
        path = cache_folder("filters") / f"{key.hexdigest()[:32]}.npy"
        with contextlib.suppress(OSError, ValueError, EOFError):
            return np.load(path, allow_pickle=False)
        result = function(*args, **kwargs)
        partial = path.with_suffix(f".{os.getpid()}.npy")
        with contextlib.suppress(OSError):
            np.save(partial, result, allow_pickle=False)
            partial.replace(path)
        return result

    return wrapper
