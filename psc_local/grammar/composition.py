"""The methods of `Grammar` that join grammars and read their captures."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from psc_local.errors import GrammarError, InputError
from psc_local.grammar.captures import CaptureReader, Captures
from psc_local.grammar.intermediate import compose
from psc_local.grammar.intermediate.compose import quoted
from psc_local.grammar.intermediate.spec import GrammarSpec, Presentation, TokenSet
from psc_local.grammar.mismatch import Mismatch
from psc_local.grammar.to_core.compiled import CompiledGrammar

COMPOSED = "composed"
# A description is shown to the model only if it fits, and can double with each step.
_LONGEST_DESCRIPTION = 200_000
_DESCRIPTIONS = {
    COMPOSED: "{}",
    "database": "(one SQLite statement on these tables:\n{}\n)",
    "choice": "(one of {})",
    "regex": "(text that matches the regular expression {})",
    "json_schema": "(JSON that follows the schema {})",
}


class Composable:
    """Each part keeps its own lexing. A string stands for itself."""

    kind: str
    spec: GrammarSpec

    if TYPE_CHECKING:

        def __init__(
            self,
            spec: GrammarSpec,
            kind: str,
            source: str,
            options: Mapping[str, Any] | None = None,
            *,
            checked: bool = False,
        ) -> None: ...
        @property
        def shown(self) -> str: ...
        def first_error(self, text: str | bytes) -> Mismatch | None: ...
        @cached_property
        def _compiled_for_text(self) -> CompiledGrammar: ...

    @classmethod
    def literal(cls, text: str) -> Self:
        return cls._composed(compose.literal(text), quoted(text))

    @classmethod
    def token(cls, token: str | int) -> Self:
        """One special token of the model, by spelling or by id."""
        return cls._composed(compose.token(token), token if isinstance(token, str) else "(a token)")

    @classmethod
    def text(cls, without: str | Iterable[str] = ()) -> Self:
        """Any text, even none, that holds none of the strings."""
        banned = [without] if isinstance(without, str) else list(without)
        spec = compose.text(banned)
        exceptions = f" without {' or '.join(map(quoted, banned))}" if banned else ""
        return cls._composed(spec, f"(any text{exceptions})")

    @classmethod
    def until(cls, delimiter: "str | Self", capture: str | None = None) -> Self:
        """Any text up to and including the first `delimiter`, a string or a `token`.

        `capture` names the text before the delimiter.
        """
        if isinstance(delimiter, str):
            spec = compose.until(delimiter, capture)
            return cls._composed(spec, f"(any text), then {quoted(delimiter)}")
        patterns = [own.pattern for own in cls._part(delimiter).spec.terminals.values()]
        if delimiter.kind != COMPOSED or not patterns or not isinstance(patterns[0], TokenSet):
            raise GrammarError("a delimiter is a string or a Grammar.token")
        before = cls.text(without=patterns[0].names)
        return (before if capture is None else before.capture(capture)) + delimiter

    @classmethod
    def sequence(cls, *parts: "Self | str") -> Self:
        grammars = [cls._part(part) for part in parts]
        spec = compose.sequence(*(grammar.spec for grammar in grammars))
        return cls._composed(spec, ", then ".join(map(_described, grammars)), grammars)

    @classmethod
    def _one_of(cls, parts: Iterable["Self | str"]) -> Self:
        grammars = [cls._part(part) for part in parts]
        spec = compose.choice(*(grammar.spec for grammar in grammars))
        description = "; or ".join(map(_described, grammars))
        return cls._composed(spec, f"(either {description})", grammars)

    def optional(self) -> Self:
        spec = compose.optional(self.spec)
        return self._composed(spec, f"(optionally {_described(self)})", [self])

    def repeat(self, least: int = 0, most: int | None = None) -> Self:
        spec = compose.repeat(self.spec, least, most)
        times = f"{least} or more" if most is None else f"{least} to {most}"
        return self._composed(spec, f"({times} times: {_described(self)})", [self])

    def capture(self, name: str) -> Self:
        """The same grammar, whose text can be read under this name."""
        spec = replace(compose.capture(name, self.spec), presentation=self.spec.presentation)
        grammar = copy.copy(self)
        grammar.spec = spec
        for derived in ("compiled", "_compiled_for_text", "capture_names"):
            vars(grammar).pop(derived, None)
        return grammar

    def __add__(self, other: "Self | str") -> Self:
        return self.sequence(self, other)

    def __radd__(self, other: str) -> Self:
        return self.sequence(other, self)

    def __or__(self, other: "Self | str") -> Self:
        return self._one_of([self, other])

    def __ror__(self, other: str) -> Self:
        return self._one_of([other, self])

    @cached_property
    def capture_names(self) -> frozenset[str]:
        specs = compose.all_specs(self.spec)
        return frozenset(name for spec in specs for name in spec.captures.values())

    def captures(self, text: str | bytes) -> Captures:
        """Those of a whole text, which must match."""
        if mismatch := self.first_error(text):
            raise InputError(f"the text does not match the grammar: {mismatch}")
        reader = self.capture_reader()
        reader.feed(text)
        return reader.captures(final=True)

    def capture_reader(self) -> CaptureReader:
        """For the captures of a text that is still growing."""
        return CaptureReader(self._compiled_for_text)

    @classmethod
    def _part(cls, part: "Self | str") -> Self:
        if not isinstance(part, str | Composable):
            raise GrammarError(f"a part is a Grammar or a string, not {type(part).__name__}")
        return cls.literal(part) if isinstance(part, str) else part

    @classmethod
    def _composed(cls, spec: GrammarSpec, description: str, parts: Iterable[Self] = ()) -> Self:
        penalty = max((part.spec.presentation.repeat_penalty for part in parts), default=1.0)
        spec = replace(spec, presentation=Presentation(repeat_penalty=penalty))
        return cls(spec, COMPOSED, description[:_LONGEST_DESCRIPTION], checked=True)


def _described(grammar: Composable) -> str:
    presentation = grammar.spec.presentation
    if presentation.fence and presentation.instruction:
        return f"({presentation.fence} code)"
    if presentation.instruction:
        return f"(text for which this holds: {presentation.instruction})"
    usual = f"(text that follows this {grammar.kind} grammar:\n{{}}\n)"
    return _DESCRIPTIONS.get(grammar.kind, usual).format(grammar.shown.strip())
