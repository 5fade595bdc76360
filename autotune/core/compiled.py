"""How numba kernels are compiled and cached.

Kernels are serial and release the GIL; callers spread them over a thread pool. numba's own
parallel layers either need TBB, abort after a fork, or abort on concurrent calls.
"""

import hashlib
import inspect
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import codegen, event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Everything in fastmath except the promise that no value is NaN or infinite: NaN marks no data.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)
_cache_setting = threading.Lock()
_config: Any = numba.config


def kernel(function: _Function) -> _Function:
    """Compile on first use, vectorising sums, and cache the machine code on disk."""
    return _compile(function, fastmath=_FAST_MATH)


def exact_kernel(function: _Function) -> _Function:
    """Like `kernel`, but arithmetic runs as written, so a result is the same in any tile."""
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """A scalar helper that is pasted into the kernels that call it, so their loops vectorise."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


def _compile(function: _Function, **options: Any) -> _Function:
    # numba's cache notices edits to a kernel's own file only. Naming the folder after the
    # helpers' sources as well makes an edited helper recompile its callers.
    folder = _cache_root() / _processor() / _fingerprint(function.__module__)
    with _cache_setting:
        users_folder = _config.CACHE_DIR
        _config.CACHE_DIR = str(folder)
        try:
            compiler = numba.njit(nogil=True, cache=True, error_model="numpy", **options)
            dispatcher = compiler(function)
            dispatcher._cache = _ForgivingCache(dispatcher._cache)
            return cast(_Function, dispatcher)
        except RuntimeError:  # no folder is writable, so compile in every process
            return cast(_Function, numba.njit(nogil=True, error_model="numpy", **options)(function))
        finally:
            _config.CACHE_DIR = users_folder


class _ForgivingCache:
    """numba's cache, which may be full, read-only or damaged: a kernel is then compiled afresh."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_CACHE_FAULTS):
            return self._cache.load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_CACHE_FAULTS):
            self._cache.save_overload(signature, compiled)


@cache
def _processor() -> str:
    """Machines that share a home would number their files alike, and could load each other's."""
    name = _config.CPU_NAME or llvm.get_host_cpu_name()
    features = _config.CPU_FEATURES
    if features is None:
        features = codegen.get_host_cpu_features()
    return hashlib.sha256(f"{llvm.get_process_triple()} {name} {features}".encode()).hexdigest()[:8]


def _cache_root() -> Path:
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base), "sar-autotune")  # noqa: PTH111 - never raises


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module's source and of every module of ours that it takes functions from."""
    digest = hashlib.sha256(f"{_config.BOUNDSCHECK} {sorted(_FAST_MATH)}".encode())
    digest.update(Path(sys.modules[module].__file__ or "").read_bytes())
    functions = filter(inspect.isroutine, vars(sys.modules[module]).values())
    origins = {getattr(function, "__module__", None) or "" for function in functions}
    for helper in sorted(name for name in origins - {module} if name.startswith("autotune.")):
        digest.update(_fingerprint(helper).encode())
    return digest.hexdigest()[:16]


class _CompilationNotice(event.Listener):
    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith("autotune."):
            self.given = True
            logging.getLogger(__name__).info(
                "Compiling kernels for this machine. They are cached, so this happens once."
            )

    def on_end(self, ended: event.Event) -> None:
        """Nothing to say: the listener interface requires the method."""


event.register("numba:compile", _CompilationNotice())
