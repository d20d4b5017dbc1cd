"""The two pickers, and what they list."""

from pathlib import Path

from rich.filesize import decimal

from psc_local.grammar.file_names import DATA_SUFFIXES
from psc_local.grammar.grammar import Grammar
from psc_local.interface.grammar_names import DATABASE_SUFFIXES, summary_of
from psc_local.models import ModelEntry, list_models

from ..samples import EXAMPLES
from .picker import Item, Picker

TYPED = {
    Item(notation, "Type your own, starting from an example"): notation for notation in EXAMPLES
}


def model_picker() -> Picker:
    hint = "A name, the path of a GGUF file, or owner/repo:quant"
    return Picker("Model", hint, lambda: list(map(_model, list_models())), (".gguf",))


def grammar_picker() -> Picker:
    hint = "A name, or the path of a .lark, .gbnf, schema or SQLite file"
    suffixes = ".lark", ".gbnf", *DATA_SUFFIXES, *DATABASE_SUFFIXES
    return Picker("Grammar", hint, _grammars, suffixes)


def _model(entry: ModelEntry) -> Item:
    absent = "missing" if entry.path else "download"
    presence = decimal(entry.size or 0) if entry.on_disk else absent
    return Item(entry.name, f"{presence:>8}  {entry.description or f'from {entry.source}'}")


def _grammars() -> list[Item]:
    bundled = [Item(name, summary_of(name)) for name in Grammar.builtin_names()]
    # A folder may hold many .sql files, and few of them define tables.
    files = sorted(p.name for p in Path().glob("*") if p.suffix.lower() in DATABASE_SUFFIXES[:-1])
    return [*bundled, *TYPED, *(Item(name, "Queries on this database") for name in files)]
