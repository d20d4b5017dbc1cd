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
        seen = set()
        for root in (folder / "manifests-v2", folder / "manifests"):
            for manifest in _files(root, _MAX_DEPTH):
                *repository, tag = manifest.relative_to(root).parts
                # Like Ollama, leave out its own registry and that registry's default namespace.
                name = re.sub(r"^[^/]*\bollama\b[^/]*/(library/)?", "", "/".join(repository))
                # The older layout may still hold what a name meant before its last pull.
                if (name, tag) not in seen and (weights := _ollama_weights(folder, manifest)):
                    seen.add((name, tag))
                    yield f"{name}:{tag}", weights


def _ollama_weights(folder: Path, manifest: Path, *, nested: bool = False) -> Path | None:
    """A manifest holds layers, or lists a manifest for each runner, of which few are pulled."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        document = json.loads(read_text(manifest))
        for part in document.get("layers") or document["manifests"]:
            blob: Path = folder / "blobs" / part["digest"].replace(":", "-")
            if part.get("mediaType") == _OLLAMA_WEIGHTS:
                return blob
            is_gguf = not document.get("layers") and part.get("format", "gguf") == "gguf"
            if is_gguf and not nested and (weights := _ollama_weights(folder, blob, nested=True)):
                return weights
    return None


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
