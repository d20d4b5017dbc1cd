"""Sets of strings (by their decoded text) and of numbers and literals (by their spelling)."""

import re
from collections.abc import Iterable, Sequence
from functools import reduce
from json.encoder import encode_basestring, encode_basestring_ascii
from typing import NamedTuple, TypeAlias

from psc_local.errors import LimitError
from psc_local.grammar.frontends.schema.limits import MAX_CONDITION_LENGTH
from psc_local.grammar.intermediate.pattern import (
    ANY_TEXT,
    NOTHING,
    AllOf,
    AnyOf,
    Not,
    Pattern,
    Text,
)
from psc_local.grammar.to_core.pattern_pool import PatternPool
from psc_local.grammar.to_core.pattern_queries import count_texts, fullmatch

_SURROGATE = re.compile("[\ud800-\udfff]")

Spans: TypeAlias = tuple[tuple[float, float], ...]


class Language(NamedTuple):
    """A condition on text, bracketed by two patterns where one cannot state it exactly.

    Grammars allow `sure`. Negation and emptiness go by `maybe`, so that they too err on the side
    of refusing a text.
    """

    name: str
    """Reads after "a string" or "a number". Equal names mean equal languages."""
    sure: Pattern
    maybe: Pattern
    spans: Spans = ()
    """Of numbers: closed ranges that lie wholly in the language, so an exponent will do."""


def exactly(name: str, pattern: Pattern) -> Language:
    return Language(name, pattern, pattern)


ANY = exactly("", ANY_TEXT)


class Scalars(NamedTuple):
    """The listed texts, and those of the language."""

    listed: frozenset[str] = frozenset()
    language: Language | None = None

    def is_blank(self) -> bool:
        """Whether the set is empty on its face."""
        return not self.listed and self.language is None

    def has(self, text: str) -> bool:
        """Whether the text is surely in the set."""
        if text in self.listed or self.language is ANY:
            return True
        return self.language is not None and _is_text(text) and fullmatch(self.language.sure, text)

    def may_have(self, text: str) -> bool:
        if text in self.listed or self.language is ANY:
            return True
        if self.language is None:
            return False
        return not _is_text(text) or fullmatch(self.language.maybe, text)


NO_SCALARS = Scalars()
ALL_SCALARS = Scalars(language=ANY)


def matching(language: Language) -> Scalars:
    return Scalars(language=language)


def spell_string(text: str) -> str:
    """The spelling of `json.dumps`, with the lone surrogates that UTF-8 cannot hold escaped."""
    return encode_basestring(text) if _is_text(text) else encode_basestring_ascii(text)


def count_strings(strings: Scalars, most: int) -> int:
    """How many are surely in the set, up to `most`."""
    language = strings.language
    if language is None:
        return min(len(strings.listed), most)
    if language is ANY or _is_all_but_listed(language.sure):
        return most
    others = strings.listed - _select(strings.listed, language.sure)
    return min(len(others) + count_texts(language.sure, most), most)


def _is_all_but_listed(pattern: Pattern) -> bool:
    if not isinstance(pattern, Not) or not isinstance(pattern.pattern, AnyOf):
        return False
    return all(isinstance(option, Text) for option in pattern.pattern.options)


def intersect(first: Scalars, second: Scalars) -> Scalars:
    if first is ALL_SCALARS or second is NO_SCALARS:
        return second
    if second is ALL_SCALARS or first is NO_SCALARS:
        return first
    listed = set(first.listed & second.listed)
    doubtful: set[str] = set()
    for mine, other in ((first, second.language), (second, first.language)):
        if other is not None:
            listed |= _select(mine.listed - listed, other.sure)
            if other.maybe is not other.sure:
                doubtful |= _select(mine.listed - listed, other.maybe)
    languages = []
    if first.language is not None and second.language is not None:
        languages.append(all_of([first.language, second.language]))
    if doubtful:
        among = _among(doubtful)
        languages.append(Language(f"perhaps {among.name}", NOTHING, among.maybe))
    return Scalars(frozenset(listed), any_of(languages) if languages else None)


def _select(texts: frozenset[str], pattern: Pattern) -> frozenset[str]:
    if not texts or pattern is ANY_TEXT:
        return texts
    pool = PatternPool()
    added = pool.add(pattern)
    return frozenset(text for text in texts if _is_text(text) and pool.core.fullmatch(added, text))


def unite(sets: Iterable[Scalars]) -> Scalars:
    sets = [scalars for scalars in sets if not scalars.is_blank()]
    if len(sets) <= 1:
        return sets[0] if sets else NO_SCALARS
    languages = [scalars.language for scalars in sets if scalars.language is not None]
    if any(language is ANY for language in languages):
        return ALL_SCALARS
    listed = frozenset().union(*(scalars.listed for scalars in sets))
    return Scalars(listed, any_of(languages) if languages else None)


def other_strings(strings: Scalars) -> Scalars:
    if strings.language is ANY:
        return NO_SCALARS
    languages = [_among(strings.listed)] if strings.listed else []
    if strings.language is not None:
        languages.append(strings.language)
    return matching(negation(any_of(languages))) if languages else ALL_SCALARS


def negation(language: Language) -> Language:
    name = f"not ({language.name})"
    if language.sure is language.maybe:
        return exactly(name, Not(language.sure))
    return Language(name, Not(language.maybe), Not(language.sure))


def all_of(languages: Sequence[Language]) -> Language:
    languages = [language for language in languages if language is not ANY]
    return _combine(languages, "and", AllOf) if languages else ANY


def any_of(languages: Sequence[Language]) -> Language:
    return _combine(languages, "or", AnyOf)


def _combine(languages: Sequence[Language], word: str, kind: type[AllOf | AnyOf]) -> Language:
    by_name = {language.name: language for language in languages}
    if len(by_name) == 1:
        return languages[0]
    name = "(" + f" {word} ".join(by_name) + ")"
    if len(name) > MAX_CONDITION_LENGTH:
        raise LimitError(
            "the conditions on one string or number pass "
            f"MAX_CONDITION_LENGTH ({MAX_CONDITION_LENGTH} characters)"
        )
    sure = _flatten(kind, [language.sure for language in by_name.values()])
    maybe = sure
    if any(language.sure is not language.maybe for language in languages):
        maybe = _flatten(kind, [language.maybe for language in by_name.values()])
    spans = [language.spans for language in languages]
    return Language(name, sure, maybe, reduce(_overlap, spans) if kind is AllOf else sum(spans, ()))


def _overlap(first: Spans, second: Spans) -> Spans:
    pairs = {(max(a, c), min(b, d)) for a, b in first for c, d in second}
    return tuple(sorted((low, high) for low, high in pairs if low <= high))


def _flatten(kind: type[AllOf | AnyOf], patterns: list[Pattern]) -> Pattern:
    parts: list[Pattern] = []
    for pattern in patterns:
        if isinstance(pattern, kind):
            parts += pattern.parts if isinstance(pattern, AllOf) else pattern.options
        else:
            parts.append(pattern)
    return kind(tuple(parts))


def _among(texts: Iterable[str]) -> Language:
    texts = sorted(texts)
    return exactly(f"in {texts}", AnyOf(tuple(Text(text) for text in texts if _is_text(text))))


def _is_text(text: str) -> bool:
    return text.isascii() or not _SURROGATE.search(text)
