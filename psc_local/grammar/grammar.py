"""The public face of all grammar front ends. Each is imported on first use, for a quick start."""

import json
import logging
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from psc_local.collector import collector_paused
from psc_local.errors import GrammarError, InputError, LimitError, in_file
from psc_local.grammar.composition import Composable
from psc_local.grammar.file_names import names_schema, split_pointer
from psc_local.grammar.intermediate import compose
from psc_local.grammar.intermediate.pattern import AnyOf, Text
from psc_local.grammar.intermediate.spec import GrammarSpec
from psc_local.grammar.mismatch import Mismatch, locate
from psc_local.grammar.to_core.compiled import CompiledGrammar, with_tokens_as_text
from psc_local.paths import bundled
from psc_local.suggest import suggest
from psc_local.textfile import read_text

if TYPE_CHECKING:
    from psc_local.constraint.constraint import Constraint
    from psc_local.database.database import Database
    from psc_local.database.sources import DatabaseSource
    from psc_local.grammar.frontends.python_types import PythonType
    from psc_local.vocabulary import Vocabulary

DEFAULT_CACHE_BYTES = 256 * 2**20


class Grammar(Composable):
    """A language of texts, independent of any model. Make one with a class method."""

    database: "Database | None" = None

    def __init__(
        self,
        spec: GrammarSpec,
        kind: str,
        source: str,
        options: Mapping[str, Any] | None = None,
        *,
        checked: bool = False,
    ) -> None:
        """A `checked` spec has only parts that are known to compile, so it can wait for its use."""
        self.kind = kind
        """One of "lark", "gbnf", "regex", "json_schema", "choice" and "composed"."""
        self.name = kind
        self.source = source
        self.options = dict(options or {})
        """The arguments that the source was read with."""
        self.spec = spec
        self.python_type: PythonType | None = None
        if not checked:
            for notice in self.compiled.notices:
                logging.getLogger("psc_local").warning("%s", notice)

    @cached_property
    def compiled(self) -> CompiledGrammar:
        return CompiledGrammar(self.spec)

    @cached_property
    def dropped(self) -> tuple[str, ...]:
        """What a lenient schema does not enforce."""
        return compose.all_dropped(self.spec)

    def __repr__(self) -> str:
        return f"<Grammar {self.name}>"

    @property
    def shown(self) -> str:
        """The source as a prompt shows it."""
        typed = self.python_type
        return json.dumps(typed.shown, ensure_ascii=False) if typed else self.source

    @staticmethod
    def builtin_names() -> list[str]:
        return sorted(path.stem for path in bundled("grammars").glob("*.lark"))

    @classmethod
    def builtin(cls, name: str) -> "Grammar":
        names = cls.builtin_names()
        if name.lower() not in names:
            raise GrammarError(
                f"{name!r} is not a bundled grammar ({', '.join(names)}){suggest(name, names)}"
            )
        return _bundled_grammar(name.lower())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        start: str | None = None,
        lexer: Literal["longest", "any"] | None = None,
        **schema_options: Any,
    ) -> "Grammar":
        """A .lark or .gbnf file, or a schema's, whose name may end in `#/pointer`."""
        if (start, lexer) != (None, None) and Path(path).suffix.lower() != ".lark":
            raise InputError(f"{path}: start and lexer apply only to a .lark file")
        if names_schema(path):
            return load_schema_file(path, schema_options)
        path = Path(os.path.expanduser(path))
        suffix = path.suffix.lower()
        if suffix not in (".lark", ".gbnf"):
            reason = "the name must end in .lark, .gbnf or .json (for a schema, also .yaml or .md)"
            raise GrammarError(reason, file=str(path))
        if schema_options:
            raise InputError(f"{path}: {', '.join(schema_options)} applies only to a JSON Schema")
        text = read_text(path)
        with in_file(path):
            grammar = (
                cls._from_lark(text, path, start=start, lexer=lexer)
                if suffix == ".lark"
                else cls.from_gbnf(text)
            )
        grammar.name = path.stem
        return grammar

    @classmethod
    def from_lark(
        cls, text: str, start: str | None = None, lexer: Literal["longest", "any"] | None = None
    ) -> "Grammar":
        """Lark, also as LLM tools write it. It reads no file of the user's.

        `start` and `lexer` are "start" and "longest", unless the text's directives say otherwise.
        """
        return cls._from_lark(text, None, start=start, lexer=lexer)

    @classmethod
    def _from_lark(cls, text: str, path: Path | None, **options: str | None) -> "Grammar":
        from psc_local.grammar.frontends.lark import read_lark

        given = {key: value for key, value in options.items() if value is not None}
        spec = read_lark(text, path, **given)
        is_bundled = path is not None and not given and path.parent == bundled("grammars")
        return cls(replace(spec, is_vetted=is_bundled), "lark", text, given)

    @classmethod
    def from_structural_tag(cls, tag: object, *, special_tokens: Collection[str] = ()) -> "Grammar":
        """An XGrammar structural tag: a dict, its JSON text or XGrammar's own model.

        Where its fixed strings spell one of `special_tokens`, they mean that token.
        """
        from psc_local.grammar.frontends.structural_tag import read_structural_tag, tag_text

        text = tag_text(tag)
        return cls(read_structural_tag(text, special_tokens), "structural_tag", text)

    @classmethod
    def from_gbnf(cls, text: str) -> "Grammar":
        from psc_local.grammar.frontends.gbnf import read_gbnf

        return cls(read_gbnf(text), "gbnf", text)

    @classmethod
    def from_regex(
        cls, pattern: str, *, dialect: Literal["python", "ecma", "rust"] = "python"
    ) -> "Grammar":
        """The texts that match whole, as with `re.fullmatch(pattern, text)`."""
        from psc_local.grammar.frontends.regex import parse_regex

        spec = compose.terminal(parse_regex(pattern, dialect=dialect), "text that matches")
        return cls(spec, "regex", pattern, {} if dialect == "python" else {"dialect": dialect})

    @classmethod
    def choice(cls, options: "Iterable[str | Grammar]") -> "Grammar":
        """Exactly one of the strings or grammars."""
        given = [] if isinstance(options, str) else list(options)
        if any(isinstance(option, Grammar) for option in given):
            return cls._one_of(given)
        texts = [text for text in given if isinstance(text, str)]
        if not texts or len(texts) < len(given):
            raise GrammarError("a choice needs a list of one or more strings")
        for text in texts:
            if any("\ud800" <= char <= "\udfff" for char in text):
                raise GrammarError(f"the choice {text!r} holds a surrogate, which is not text")
        spec = compose.terminal(AnyOf(tuple(map(Text, texts))), "one of the choices")
        return cls(spec, "choice", json.dumps(texts, ensure_ascii=False))

    @classmethod
    @collector_paused()
    def from_json_schema(
        cls,
        schema: object,
        *,
        whitespace: Literal["flexible", "spaced", "compact"] = "flexible",
        close_objects: bool = False,
        lenient: bool = False,
        key_order: Literal["declared", "any"] = "declared",
    ) -> "Grammar":
        """JSON that is valid under a schema: a dict, its text or a Python type.

        `close_objects` forbids undeclared properties where properties are listed. A keyword that
        cannot be enforced is an error, unless `lenient` drops it and lists it in `dropped`.
        Keys come in the order of the schema's text, unless `key_order` is "any".
        """
        from psc_local.grammar.frontends.schema import python_type, read_schema, schema_document

        typed = python_type(schema)
        document = schema_document(typed or schema)
        options: dict[str, Any] = {
            "whitespace": whitespace,
            "close_objects": close_objects,
            "lenient": lenient,
        }
        if key_order != "declared":  # Stored classifiers compare these options.
            options["key_order"] = key_order
        spec = read_schema(document, **options)
        source = json.dumps(document, ensure_ascii=False, default=str)
        try:
            grammar = cls(spec, "json_schema", source, options)
        except GrammarError as error:
            if not isinstance(error, LimitError):
                read_schema(document, **options, suspect=True)  # Names the contradiction.
            raise
        grammar.python_type = typed
        return grammar

    @classmethod
    def from_database(cls, source: "DatabaseSource", *, read_only: bool = True) -> "Grammar":
        """One query that SQLite prepares on a file, a connection or CREATE statements.

        Without `read_only` it may also be an INSERT, UPDATE or DELETE. Nothing is ever run.
        """
        from psc_local.database.database import Database
        from psc_local.grammar.frontends.database import read_database

        database = Database(source)
        spec = read_database(database, read_only=read_only)
        grammar = cls(spec, "database", database.definitions(), {"read_only": read_only})
        grammar.database, grammar.name = database, database.name
        return grammar

    def matches(self, text: str | bytes) -> bool:
        if self.database:
            return self.first_error(text) is None
        return self._compiled_for_text.core.matches(_encoded(text))

    def first_error(self, text: str | bytes) -> Mismatch | None:
        """Where the text first goes wrong and what was expected there; None if it matches."""
        data = _encoded(text)
        mismatch = self._compiled_for_text.core.first_mismatch(data)
        if mismatch is None and self.database:
            from psc_local.grammar.frontends.database import unprepared

            return unprepared(data.decode(), self.database)
        return None if mismatch is None else locate(data, *mismatch)

    @cached_property
    def _compiled_for_text(self) -> CompiledGrammar:
        return (
            CompiledGrammar(with_tokens_as_text(self.spec))
            if self.compiled.token_sets
            else self.compiled
        )

    def compile(
        self,
        vocabulary: "Vocabulary",
        *,
        classifier: str | os.PathLike[str] | None = None,
        cache_bytes: int = DEFAULT_CACHE_BYTES,
    ) -> "Constraint":
        """The grammar as a constraint on the vocabulary's tokens, usable at once.

        It takes the built `classifier` file, or else one from the cache folder if there is one.
        `cache_bytes` is the memory that it may keep for what it works out at run time.
        """
        # The one import against the grain, so that users can start from the grammar.
        from psc_local.constraint.constraint import Constraint

        return Constraint(self, vocabulary, classifier, cache_bytes)


def load_schema_file(name: str | os.PathLike[str], options: Mapping[str, Any]) -> Grammar:
    """Whatever the file is called, so that a pipe will do."""
    from psc_local.grammar.frontends.schema.files import load_schema

    path, pointer = split_pointer(name)
    with in_file(path):
        document = load_schema(path, pointer, lenient=options.get("lenient", False))
        grammar = Grammar.from_json_schema(document, **options)
    grammar.name = pointer.rpartition("/")[2] or path.stem
    return grammar


@cache
def _bundled_grammar(name: str) -> Grammar:
    return Grammar.load(bundled("grammars") / f"{name}.lark")


def _encoded(text: str | bytes) -> bytes:
    return text if isinstance(text, bytes) else text.encode(errors="surrogatepass")
