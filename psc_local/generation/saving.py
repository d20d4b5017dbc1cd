"""Saving an answer."""

import os
from pathlib import Path

from psc_local.errors import InputError


def save_text(name: str, text: str) -> Path:
    """Write a new file. An existing one is never overwritten."""
    path = Path(os.path.expanduser(name))
    try:
        with path.open("xb") as file:
            file.write(text.encode())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{name!r} is not a file name: {error}") from error
    return path
