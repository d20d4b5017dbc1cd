"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_PARTIAL_PREFIX = ".psc-partial-"
_ABANDONED_AFTER_SECONDS = 24 * 3600


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` once the block ends without an error.

    Missing folders are made. Failures are `OSError`s, and leave `path` as it was.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device has to be written to, not replaced.
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(target.parent)
    # Unlike tempfile's private files, one made by `open` follows the umask.
    partial = target.with_name(_PARTIAL_PREFIX + secrets.token_hex(8))
    try:
        with open(partial, "xb") as file:
            with suppress(OSError):
                partial.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()


def _remove_abandoned(folder: Path) -> None:
    """Delete what killed writers left behind."""
    for partial in folder.glob(_PARTIAL_PREFIX + "*"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                partial.unlink()
