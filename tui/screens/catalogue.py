"""The two pickers, and what they list."""

from rich.filesize import decimal

from psc_local.grammar.grammar import Grammar
from psc_local.interface.grammar_names import summary_of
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
    hint = "A name, or the path of a .lark, .gbnf or .json file"
    return Picker("Grammar", hint, _grammars, (".lark", ".gbnf", ".json"))


def _model(entry: ModelEntry) -> Item:
    absent = "missing" if entry.path else "download"
    presence = decimal(entry.size or 0) if entry.on_disk else absent
    return Item(entry.name, f"{presence:>8}  {entry.description or f'from {entry.source}'}")


def _grammars() -> list[Item]:
    return [*(Item(name, summary_of(name)) for name in Grammar.builtin_names()), *TYPED]
