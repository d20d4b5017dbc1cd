"""A backreference to a group of few texts is regular: spell out one option for each text."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import TypeAlias

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.regex.tree import (
    ALWAYS,
    NEVER,
    Choice,
    Group,
    Look,
    Loop,
    Node,
    Reference,
    Series,
    choice,
    series,
    walk,
)
from psc_local.grammar.frontends.source import Source
from psc_local.grammar.intermediate.pattern import Chars, Ranges

MAX_BACKREFERENCE_TEXTS = 1_000
MAX_BACKREFERENCE_STEPS = 500_000

_Ways: TypeAlias = list[tuple[str | None, Node]]
"""A node taken apart by the text that it leaves in the group; None where it leaves none."""


def expand_references(
    node: Node, numbers: Mapping[int | str, int], source: Source, unset_matches: bool
) -> Node:
    """`numbers` has the group of each reference. One to a group that took no part fails, or not."""
    expansion = _Expansion(numbers, source, unset_matches)
    # Backwards, `walk` gives the groups in the order in which they close.
    for group in reversed([part for part in walk(node) if isinstance(part, Group)]):
        node = expansion.expand(node, group.number)
    if left := next((part for part in walk(node) if isinstance(part, Reference)), None):
        reason = "backreferences are supported only after their group, and in the same option"
        raise source.error(reason, left.offset)
    return node


class _Expansion:
    def __init__(self, numbers: Mapping[int | str, int], source: Source, unset_matches: bool):
        self._numbers = numbers
        self._source = source
        self._unset = ALWAYS if unset_matches else NEVER
        self._number = self._offset = self._steps = 0

    def expand(self, node: Node, number: int) -> Node:
        self._number = number
        self._offset = min((part.offset for part in self._references(node)), default=0)
        return self._expand(node, in_loop=False)

    def _expand(self, node: Node, in_loop: bool) -> Node:
        if not self._holds_group(node) or (isinstance(node, Group) and node.number == self._number):
            return node
        if isinstance(node, Loop | Look):
            repeats = isinstance(node, Loop) and node.most != 1
            return replace(node, body=self._expand(node.body, in_loop or repeats))
        assert not isinstance(node, Chars)
        items = [self._expand(item, in_loop) for item in node.items]
        if isinstance(node, Series):
            first = next(at for at, item in enumerate(node.items) if self._holds_group(item))
            users = [at for at, item in enumerate(items) if any(self._references(item))]
            if users and users[-1] > first:
                rest = series(items[first + 1 : users[-1] + 1])
                ways = self._ways(items[first])
                if in_loop and any(text is None for text, _ in ways):
                    raise self._refusal("that a round of their loop may pass over")
                options = [series([way, self._fill(rest, text)]) for text, way in ways]
                items[first : users[-1] + 1] = [choice(options)]
        return replace(node, items=tuple(items))

    def _ways(self, node: Node) -> _Ways:
        if isinstance(node, Group) and node.number == self._number:
            texts = dict.fromkeys(self._texts(node))
            return [(text, replace(node, items=_spelt(text))) for text in texts]
        if not self._holds_group(node):
            return [(None, node)]
        match node:
            case Choice(items):
                return [way for item in items for way in self._ways(item)]
            case Series(items):
                at = max(at for at, item in enumerate(items) if self._holds_group(item))
                return [
                    (text, replace(node, items=(*items[:at], way, *items[at + 1 :])))
                    for text, way in self._ways(items[at])
                ]
            case Loop(body, least, most):
                ways = self._ways(body) if most != 0 else []
                if ways and most != 1:
                    if any(text is None for text, _ in ways):
                        raise self._refusal("that a round of its loop may pass over")
                    if self._holds_another_group(body):
                        raise self._refusal("that shares its loop with another such group")
                    earlier = replace(node, least=max(least - 1, 0), most=most and most - 1)
                    ways = [(text, series([earlier, way])) for text, way in ways]
                skipped: _Ways = [] if least else [(None, ALWAYS)]
                return skipped + ways if node.lazy else ways + skipped
        raise self._refusal("inside a lookaround")

    def _texts(self, node: Node) -> list[str]:
        self._spend(1)
        match node:
            case Reference():
                raise self._refusal("that holds an open backreference")
            case Chars(ranges):
                self._check_count(sum(last - first + 1 for first, last in ranges))
                return [chr(code) for first, last in ranges for code in range(first, last + 1)]
            case Series(items):
                return self._products([self._texts(item) for item in items])
            case Choice(items):
                texts = [text for item in items for text in self._texts(item)]
            case Loop(body, least, most):
                self._check_count(MAX_BACKREFERENCE_TEXTS + 1 if most is None else most)
                one, counts = self._texts(body), range(least, (most or 0) + 1)
                ordered = counts if node.lazy else reversed(counts)
                texts = [text for count in ordered for text in self._products([one] * count)]
            case Look():
                raise self._refusal("that holds a lookaround or an anchor")
        self._check_count(len(texts))
        return texts

    def _products(self, parts: list[list[str]]) -> list[str]:
        count = prod(map(len, parts))
        self._check_count(count)
        self._spend(count * sum(max(map(len, part), default=0) for part in parts))
        return list(map("".join, product(*parts)))

    def _fill(self, node: Node, text: str | None) -> Node:
        self._spend(1)
        if isinstance(node, Reference) and self._numbers[node.group] == self._number:
            if text is None:
                return self._unset
            self._spend(len(text))
            spelt = [_one(char) for char in text]
            return series(map(Chars, map(node.fold, spelt) if node.fold else spelt))
        if isinstance(node, Loop | Look):
            return replace(node, body=self._fill(node.body, text))
        if isinstance(node, Series | Choice):
            return replace(node, items=tuple(self._fill(item, text) for item in node.items))
        return node

    def _holds_another_group(self, node: Node) -> bool:
        return any(isinstance(part, Group) and part.number != self._number for part in walk(node))

    def _holds_group(self, node: Node) -> bool:
        parts = self._parts(node)
        return any(isinstance(part, Group) and part.number == self._number for part in parts)

    def _references(self, node: Node) -> Iterator[Reference]:
        for part in self._parts(node):
            if isinstance(part, Reference) and self._numbers[part.group] == self._number:
                yield part

    def _parts(self, node: Node) -> Iterator[Node]:
        for part in walk(node):
            self._spend(1)
            yield part

    def _check_count(self, count: int) -> None:
        if count > MAX_BACKREFERENCE_TEXTS:
            reason = (
                "backreferences are supported only to a group of at most "
                f"MAX_BACKREFERENCE_TEXTS ({MAX_BACKREFERENCE_TEXTS:,}) texts"
            )
            raise self._source.error(reason, self._offset, LimitError)

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_BACKREFERENCE_STEPS:
            reason = (
                "spelling out the backreferences takes more than "
                f"MAX_BACKREFERENCE_STEPS ({MAX_BACKREFERENCE_STEPS:,})"
            )
            raise self._source.error(reason, self._offset, LimitError)

    def _refusal(self, group: str) -> GrammarError:
        return self._source.error(
            f"backreferences to a group {group} are not supported", self._offset
        )


def _one(char: str) -> Ranges:
    return ((ord(char), ord(char)),)


def _spelt(text: str) -> tuple[Node, ...]:
    return tuple(Chars(_one(char)) for char in text)
