"""Facts worth remembering between runs: a file that passed a slow check, a notice once given."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from psc_local.paths import cache_folder

# With a read-only cache, a fact is still remembered until the process ends.
_in_memory: set[Path] = set()


def is_marked(*fact: object) -> bool:
    return _marker(fact) in _in_memory or os.path.exists(_marker(fact))


def mark(*fact: object) -> None:
    marker = _marker(fact)
    _in_memory.add(marker)
    with suppress(OSError):
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()


def file_version(path: Path) -> tuple[object, ...]:
    """Changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return os.path.realpath(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _marker(fact: tuple[object, ...]) -> Path:
    return cache_folder() / "marks" / hashlib.sha256(ascii(fact).encode()).hexdigest()[:32]
