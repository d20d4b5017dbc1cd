"""llama.cpp's logging, which is one callback for the whole process."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import llama_cpp

from psc_local.engines.llama.release import require_usable_release

# Whatever reads a vocabulary or opens a model imports this module first.
require_usable_release()

_ERROR_LEVEL = 4  # GGML_LOG_LEVEL_ERROR
_lock = threading.RLock()
_errors: list[str] = []
_as_callback: Callable[[Callable[[int, bytes, object], None]], Any] = llama_cpp.llama_log_callback


# llama.cpp keeps only a pointer to a callback, so these must live as long as the process.
@_as_callback
def _discard(level: int, text: bytes, data: object) -> None:
    pass


@_as_callback
def _print(level: int, text: bytes, data: object) -> None:
    print(text.decode(errors="replace"), end="", file=sys.stderr, flush=True)


@_as_callback
def _collect(level: int, text: bytes, data: object) -> None:
    if level == _ERROR_LEVEL:
        _errors.append(text.decode(errors="replace"))


@_as_callback
def _collect_and_print(level: int, text: bytes, data: object) -> None:
    _collect(level, text, data)
    _print(level, text, data)


def set_verbose(verbose: bool) -> None:
    with _lock:
        llama_cpp.llama_log_set(_print if verbose else _discard, ctypes.c_void_p())


@contextmanager
def collected_errors(*, show: bool = False) -> Iterator[list[str]]:
    """Gather the errors that llama.cpp logs for a while. It is silent, unless `show`."""
    with _lock:
        callback, data = llama_cpp.llama_log_callback(), ctypes.c_void_p()
        llama_cpp.llama_log_get(ctypes.byref(callback), ctypes.byref(data))
        _errors.clear()
        llama_cpp.llama_log_set(_collect_and_print if show else _collect, ctypes.c_void_p())
        try:
            yield _errors
        finally:
            llama_cpp.llama_log_set(callback, data)
