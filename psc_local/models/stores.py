"""The folders where other programs keep their models."""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs

from psc_local.errors import InputError
from psc_local.textfile import read_text

_OLLAMA_SERVICE = Path("/usr/share/ollama/.ollama/models")


def hugging_face_folders() -> list[Path]:
    """llama.cpp's -hf option uses the same layout, in LLAMA_CACHE if that is set."""
    cache = _variable("XDG_CACHE_HOME") or _home() / ".cache"
    home = _variable("HF_HOME") or cache / "huggingface"
    hub = _variable("HF_HUB_CACHE") or _variable("HUGGINGFACE_HUB_CACHE") or home / "hub"
    return [hub, llama_cpp_folder()]


def llama_cpp_folder() -> Path:
    return _variable("LLAMA_CACHE") or platformdirs.user_cache_path() / "llama.cpp"


def ollama_folders() -> list[Path]:
    own = _variable("OLLAMA_MODELS") or _home() / ".ollama" / "models"
    return [own, _OLLAMA_SERVICE] if sys.platform == "linux" else [own]


def lm_studio_folders() -> list[Path]:
    home = _lm_studio_home()
    folders = [home / "models"]
    for settings in (platformdirs.user_config_path(roaming=True) / "LM Studio", home):
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            if moved := json.loads(read_text(settings / "settings.json"))["downloadsFolder"]:
                folders.append(Path(os.path.expanduser(moved)))
    return folders


def _lm_studio_home() -> Path:
    if moved := _variable("LMSTUDIO_HOME"):
        return moved
    with suppress(InputError):
        if pointed := read_text(_home() / ".lmstudio-home-pointer").strip():
            return Path(pointed)
    older = _home() / ".cache" / "lm-studio"
    return older if os.path.isdir(older) else _home() / ".lmstudio"


def _variable(name: str) -> Path | None:
    value = os.environ.get(name)
    return Path(os.path.expanduser(value)) if value else None


def _home() -> Path:
    return Path(os.path.expanduser("~"))
