"""Runs the offline builder within its budgets."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from psc_local import _core
from psc_local.cores import usable_cores
from psc_local.errors import CancelledError, InputError, LimitError

DEFAULT_MEMORY_BYTES = 4 * 2**30
DEFAULT_SECONDS = 600.0


@dataclass(frozen=True)
class BuildReport:
    states: int
    edges: int
    file_bytes: int
    seconds: float
    peak_memory_bytes: int | None
    """Of the whole process, where the system tells."""
    path: Path | None
    """None if the cache could not be written; the constraint is built all the same."""


def build_tables(
    engine: _core.Engine,
    progress: Callable[[float], object] | None,
    cancelled: Callable[[], bool] | None,
    threads: int | None,
    max_memory_bytes: int,
    max_seconds: float,
) -> tuple[bytes, int, int]:
    """The tables, and the classifier's states and edges."""
    if max_memory_bytes <= 0 or not max_seconds > 0 or (threads is not None and threads <= 0):
        raise InputError("a build's threads, memory and seconds must be positive")
    deadline = time.monotonic() + max_seconds

    def watch(fraction: float) -> None:
        if cancelled and cancelled():
            raise CancelledError("the build was cancelled")
        if time.monotonic() > deadline:
            raise LimitError(f"past the time budget of {max_seconds:g} s")
        if progress:
            progress(fraction)

    try:
        return engine.build(threads or usable_cores(), min(max_memory_bytes, 2**62), watch)
    except LimitError as error:
        raise LimitError(
            f"the build stopped {error.reason}; the grammar still works unbuilt"
        ) from None


def peak_memory_bytes() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
