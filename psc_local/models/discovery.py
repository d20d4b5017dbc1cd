"""The GGUF models already on this machine. Whatever cannot be read is passed over."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from psc_local.errors import InputError
from psc_local.models import stores
from psc_local.models.entry import ModelEntry, located
from psc_local.models.filenames import is_model_file, model_stem, quant_of
from psc_local.textfile import read_text

_MAX_DEPTH = 5
_OLLAMA_WEIGHTS = "application/vnd.ollama.image.model"


def discover() -> Iterator[ModelEntry]:
    for source, found in (
        ("Hugging Face", _hugging_face()),
        ("LM Studio", _loose(*stores.lm_studio_folders())),
        ("Ollama", _ollama()),
        ("llama.cpp", _loose(stores.llama_cpp_folder())),
    ):
        for name, path in found:
            entry = located(ModelEntry(name, source), path)
            if entry.on_disk:
                yield entry


def cached_hub_files() -> Iterator[tuple[str, str, Path]]:
    """Repository, file name and path of each model in the hub's cache, current revisions first."""
    for folder in stores.hugging_face_folders():
        for repository in _children(folder):
            if not repository.name.startswith("models--"):
                continue
            name = repository.name.removeprefix("models--").replace("--", "/")
            for snapshot in _snapshots(repository):
                for path in model_files(snapshot):
                    yield name, path.relative_to(snapshot).as_posix(), path


def model_files(folder: Path, depth: int = _MAX_DEPTH) -> list[Path]:
    return [path for path in _files(folder, depth) if is_model_file(path.name)]


def _hugging_face() -> Iterator[tuple[str, Path]]:
    for repository, _, path in cached_hub_files():
        yield f"{repository}:{quant_of(path.name) or path.name}", path


def _snapshots(repository: Path) -> list[Path]:
    current = None
    with suppress(InputError):
        current = read_text(repository / "refs" / "main").strip()
    return sorted(_children(repository / "snapshots"), key=lambda path: path.name != current)


def _loose(*folders: Path) -> Iterator[tuple[str, Path]]:
    return ((model_stem(path.name), path) for folder in folders for path in model_files(folder))


def _ollama() -> Iterator[tuple[str, Path]]:
    for folder in stores.ollama_folders():
        for manifest in _files(folder / "manifests", _MAX_DEPTH):
            with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
                *repository, tag = manifest.relative_to(folder / "manifests").parts
                # Like Ollama, leave out its own registry and that registry's default namespace.
                name = re.sub(r"^[^/]*\bollama\b[^/]*/(library/)?", "", "/".join(repository))
                for layer in json.loads(read_text(manifest))["layers"]:
                    if layer["mediaType"] == _OLLAMA_WEIGHTS:
                        yield f"{name}:{tag}", folder / "blobs" / layer["digest"].replace(":", "-")


def _files(folder: Path, depth: int) -> Iterator[Path]:
    """Links are followed, so the depth is what ends a cycle."""
    for child in _children(folder):
        if os.path.isfile(child):
            yield child
        elif depth > 1:
            yield from _files(child, depth - 1)


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (OSError, ValueError):
        return []
