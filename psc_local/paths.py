"""Where bundled and cached files live."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent


def bundled(name: str) -> Path:
    """A file or folder shipped inside the installed package, or beside it in a checkout."""
    installed = _PACKAGE / name
    return installed if installed.exists() else _PACKAGE.parent / name


def cache_folder() -> Path:
    moved = os.environ.get("PSC_LOCAL_CACHE")
    return Path(moved).expanduser() if moved else platformdirs.user_cache_path("psc-local", False)
