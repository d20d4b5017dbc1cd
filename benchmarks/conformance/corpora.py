"""Real texts in each language."""

import json
import subprocess
import zipfile
from pathlib import Path

from .parsers import MissingError, goroot, jdk, python


def read_corpus(language: str, path: Path | None = None, every: int = 1) -> dict[str, bytes]:
    """Every n-th text by name, from a folder, a zip archive or a file of Spider's queries."""
    path = path or _installed_corpus(language)
    if not path.exists():
        raise MissingError(f"{path} does not exist")
    suffix = ".py" if language == "python" else f".{language}"
    if path.is_dir():
        files = sorted(file for file in path.rglob(f"*{suffix}") if file.is_file())
        return {str(file.relative_to(path)): file.read_bytes() for file in files[::every]}
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = sorted(name for name in archive.namelist() if name.endswith(suffix))
            return {name: archive.read(name) for name in names[::every]}
    queries = [example["query"].encode() for example in json.loads(path.read_bytes())]
    return {f"query {number}": queries[number] for number in range(0, len(queries), every)}


def _installed_corpus(language: str) -> Path:
    if language == "go":
        return goroot() / "src"
    if language == "java":
        return jdk() / "lib" / "src.zip"
    if language == "python":
        asked = [python(), "-c", "import sysconfig; print(sysconfig.get_path('stdlib'))"]
        return Path(subprocess.check_output(asked, text=True).strip())
    raise MissingError(f"no {language} corpus is installed; give one with --corpus")
