"""Numba, with the compiled code kept on disk between runs."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pickle import UnpicklingError
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])
_njit: Any = numba.njit


def compiled(function: F) -> F:
    """For a function that Python calls. It releases the GIL, so threads run it side by side."""
    return _cached(function)


def compiled_loop(function: F) -> F:
    """The same for one that allocates nothing. Without reference counts it is several times as fast."""
    return _cached(function, _nrt=False)


def inlined(function: F) -> F:
    """For a part of a `compiled_loop`."""
    return _njit(function, _nrt=False, forceinline=True, error_model="numpy", no_cpython_wrapper=True)


@intrinsic
def _prefetch_at(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(
            hint, [builder.inttoptr(arguments[0], cgutils.voidptr_t), *map(cgutils.int32_t, (0, 2, 1))]
        )
        return context.get_dummy_value()

    return numba.void(numba.uintp), build


@inlined
def prefetch(row: Any) -> None:
    """Starts to load a row into the processor's cache. A large city's matrix does not fit there."""
    for offset in range(0, row.size * row.itemsize, 64):
        _prefetch_at(row.ctypes.data + numba.uintp(offset))  # type: ignore[call-arg]


class _ForgivingCache(FunctionCache):
    """Numba's own ends the call on a file that a power cut emptied, and on a full disk."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(sig, data)


def _cached(function: Any, **options: bool) -> Any:
    # Numba watches only the function's own file, and would miss a change in one that it calls.
    function.__qualname__ += f"_{_sources_hash()}"
    build = _njit(nogil=True, error_model="numpy", **options)
    dispatcher = build(function)
    try:
        dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        if folder := _private_folder():
            before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder  # type: ignore[attr-defined]
            dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001
            numba.config.CACHE_DIR = before  # type: ignore[attr-defined]
    return dispatcher


@cache
def _sources_hash() -> str:
    sources = sorted((file for file in files(__package__).iterdir() if file.name.endswith(".py")), key=str)
    return hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()[:8]


def _private_folder() -> str | None:
    """Cached code is run, so nobody else may be able to write it."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = f"{tempfile.gettempdir()}/emsplan-compiled-{os.getuid()}"
        os.makedirs(folder, 0o700, exist_ok=True)  # noqa: PTH103
        found = os.lstat(folder)
    except OSError:
        return None
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private else None
