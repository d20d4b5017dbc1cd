"""What a grammar file's name says."""

import os
from pathlib import Path

YAML_SUFFIXES = (".yaml", ".yml")
MARKDOWN_SUFFIXES = (".md", ".markdown")
DATA_SUFFIXES = (".json", ".jsonc", ".json5", *YAML_SUFFIXES)
SCHEMA_SUFFIXES = (*DATA_SUFFIXES, *MARKDOWN_SUFFIXES)


def split_pointer(name: str | os.PathLike[str]) -> tuple[Path, str]:
    """`FILE#/pointer` as its two parts. A file may have # in its name."""
    text = os.path.expanduser(name)
    marks = [] if os.path.exists(text) else [at for at, char in enumerate(text) if char == "#"]
    at = next((at for at in marks if os.path.isfile(text[:at])), text.find("#/") if marks else -1)
    return (Path(text), "") if at < 0 else (Path(text[:at]), text[at + 1 :])


def names_schema(name: str | os.PathLike[str]) -> bool:
    path, pointer = split_pointer(name)
    return bool(pointer) or path.suffix.lower() in SCHEMA_SUFFIXES
