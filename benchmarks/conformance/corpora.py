"""Real texts in each language."""

import json
import zipfile
from pathlib import Path

from .parsers import MissingError, goroot, tool


def read_corpus(language: str, path: Path | None = None, every: int = 1) -> dict[str, bytes]:
    """Every n-th text by name, from a folder, a zip archive or a file of Spider's queries."""
    path = path or _installed_corpus(language)
    if not path.exists():
        raise MissingError(f"{path} does not exist")
    if path.is_dir():
        files = sorted(file for file in path.rglob(f"*.{language}") if file.is_file())
        return {str(file.relative_to(path)): file.read_bytes() for file in files[::every]}
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = sorted(name for name in archive.namelist() if name.endswith(f".{language}"))
            return {name: archive.read(name) for name in names[::every]}
    queries = [example["query"].encode() for example in json.loads(path.read_bytes())]
    return {f"query {number}": queries[number] for number in range(0, len(queries), every)}


def _installed_corpus(language: str) -> Path:
    if language == "go":
        return goroot() / "src"
    if language == "java":
        return Path(tool("javac")).resolve().parents[1] / "lib" / "src.zip"
    raise MissingError(f"no {language} corpus is installed; give one with --corpus")
