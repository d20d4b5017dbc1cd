"""Where a model or a grammar comes from, in a form that can be sent to the worker."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any

from psc_local.generation import Model
from psc_local.grammar.grammar import Grammar
from psc_local.grammar.schema_defaults import GENERATING_SCHEMA_OPTIONS
from psc_local.interface.grammar_names import find_grammar

Opener = Callable[..., Model]


class Notation(StrEnum):
    LARK = "Lark"
    GBNF = "GBNF"
    SCHEMA = "JSON Schema"
    REGEX = "Regex"
    DATABASE = "Database"


@dataclass(frozen=True)
class TemplateOpener:
    """Unlike a `partial`, it still equals itself in the worker process."""

    chat_template: str | None

    def __call__(self, name: str | None, **options: Any) -> Model:
        return Model(name, chat_template=self.chat_template, **options)


@dataclass(frozen=True)
class ModelSource:
    name: str | None
    """What `--model` takes; None is the default model."""
    opener: Opener = Model


@dataclass(frozen=True)
class GrammarSource:
    text: str
    """What `--grammar` takes or, with a notation, the grammar itself."""
    notation: Notation | None = None

    def load(self) -> Grammar:
        if self.notation is None:
            return find_grammar(self.text, GENERATING_SCHEMA_OPTIONS)
        grammar = _READERS[self.notation](self.text)
        grammar.name = str(self.notation)
        return grammar


_SCHEMA_OPTIONS: dict[str, Any] = GENERATING_SCHEMA_OPTIONS
_READERS: dict[Notation, Callable[[str], Grammar]] = {
    Notation.LARK: Grammar.from_lark,
    Notation.GBNF: Grammar.from_gbnf,
    Notation.SCHEMA: partial(Grammar.from_json_schema, **_SCHEMA_OPTIONS),
    # The editor's last line break is not meant as a part of the pattern.
    Notation.REGEX: lambda text: Grammar.from_regex(text.rstrip("\n")),
    # With a line break, the text is never taken for a file's name.
    Notation.DATABASE: lambda text: Grammar.from_database(text + "\n"),
}
