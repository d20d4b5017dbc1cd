"""What is known about a model before it is loaded."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from psc_local.vocabulary.gguf import model_parts


@dataclass(frozen=True)
class Wheel:
    """A GGUF file inside a wheel on the package index."""

    requirement: str
    file: str
    size: int
    sha256: str


@dataclass(frozen=True)
class ModelEntry:
    """A model, on disk or still to be downloaded. A setting of None is left to the caller."""

    name: str
    source: str  # "models.toml", "Hugging Face", "LM Studio", "Ollama", "llama.cpp" or "file"
    description: str = ""
    path: Path | None = None  # of a split model, the first part
    size: int | None = None  # in bytes, of all parts
    context_size: int | None = None
    gpu_layers: int | None = None  # -1 is all
    # Any of temperature, top_k, top_p, min_p and repeat_penalty.
    sampling: Mapping[str, float] = field(default_factory=dict, hash=False)
    is_default: bool = False
    hub: str | None = None  # owner/repo:quant
    wheel: Wheel | None = None

    @property
    def on_disk(self) -> bool:
        return self.path is not None and all(map(os.path.isfile, model_parts(self.path)))


def located(entry: ModelEntry, path: Path | None) -> ModelEntry:
    """The entry with the path and size of the model that `path` is any part of."""
    if path is None:
        return entry
    parts = model_parts(path)
    try:
        return replace(entry, path=parts[0], size=sum(part.stat().st_size for part in parts))
    except OSError:
        return replace(entry, path=path)
