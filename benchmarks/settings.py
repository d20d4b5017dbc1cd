"""What a run measures, where its data is, and where its results go."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from .conformance.parsers import MissingError
from .process import Record

Size = TypeVar("Size")

VOCABULARIES = ("llama3", "qwen2", "gemma3")
MAIN_VOCABULARY = "llama3"
MODELS = {"smollm2": "smollm2*.gguf", "gemma3": "gemma-3-270m*.gguf"}
TASK_MODELS = {"qwen0.5b": "qwen2.5-coder-0.5b*.gguf", "qwen1.5b": "qwen2.5-coder-1.5b*.gguf"}
_VOCABULARY_FILES = {"llama3": "ggml-vocab-llama-bpe.gguf", "qwen2": "ggml-vocab-qwen2.gguf"}


@dataclass(frozen=True)
class Settings:
    data_folder: Path | None
    llama_cpp: Path | None
    models: Path | None
    output: Path
    engines: list[str]
    vocabularies: list[str]
    languages: list[str]
    quick: bool

    def size(self, full: Size, quick: Size) -> Size:
        return quick if self.quick else full

    @property
    def data(self) -> Path:
        return _folder(self.data_folder, "--data")

    def model(self, name: str) -> Path:
        pattern = (MODELS | TASK_MODELS)[name]
        for path in sorted(_folder(self.models, "--models").iterdir()):
            if Path(path.name.lower()).match(pattern):
                return path
        raise MissingError(f"{self.models} holds no {pattern}")

    def vocabulary(self, name: str) -> Path:
        if name in MODELS:
            return self.model(name)
        return self.llama_cpp_file("models", _VOCABULARY_FILES[name])

    def llama_cpp_file(self, *names: str) -> Path:
        path = _folder(self.llama_cpp, "--llama-cpp").joinpath(*names)
        if not path.is_file():
            raise MissingError(f"{path} does not exist")
        return path


def _folder(path: Path | None, option: str) -> Path:
    if path is None or not path.is_dir():
        raise MissingError(f"{option} must name a folder")
    return path


class Results:
    """One suite's JSON file. A new run replaces the one of the same key, and keeps the rest."""

    def __init__(self, folder: Path, suite: str) -> None:
        self._path = folder / f"{suite}.json"
        self._suite = suite
        self.runs: dict[str, Record] = {}
        if self._path.exists():
            self.runs = json.loads(self._path.read_bytes())

    def get(self, *key: str) -> Record:
        return self.runs.get("/".join(key), {})

    def put(self, *key: str, run: Record) -> None:
        self.runs["/".join(key)] = run
        draft = self._path.with_suffix(".part")
        draft.write_text(json.dumps(self.runs, separators=(",", ":")))
        draft.replace(self._path)
        if self._suite != "about":
            print(self._suite, *key, run.get("failure", ""), file=sys.stderr)
