"""Random texts that a constraint's masks allow, token by token."""

import random
import re
from functools import cache

import numpy as np

from psc_local import Constraint, Matcher

# Half of the structured walks start inside a body, which chance alone seldom reaches.
_OPENINGS = {
    "go": [b"package p\nfunc f() {\n", b"package p\nvar v = ", b"package p\ntype T"],
    "java": [b"class A { void f() { ", b"class A { int a = ", b"class A { ", b"module m { "],
    "json": [b"[", b'{"a":'],
    "python": [b"def f():\n  ", b"x = ", b"match x:\n case ", b"try:\n  if x:\n    ", b'f"{'],
    "sql": [b"SELECT ", b"SELECT a FROM ", b"CREATE TABLE t (a ", b"INSERT INTO t "],
}
_OPERANDS = [b"a", b"b1", b"T", "é".encode(), b"0", b"17", b"0x1F", b"1.5e3", b'"s"', b"'c'", b"+="]
_MARGINS = [b"\n", b"\n ", b"\n   ", b":\n ", b":\n   ", b":\n     ", b"\n\t"]
_CLOSERS = [b"\n", b"*/", b'"', b"'", b"`", b"]", b'"""']
_STEPS = (30, 120)
_ATTEMPTS = 300


class StructuredWalk:
    """Random keywords, marks and operands, then the shortest way to an end.

    Tokens drawn straight from the mask mostly lengthen a name or a comment, and try few rules.
    """

    def __init__(self, constraint: Constraint) -> None:
        self._constraint = constraint
        self._vocabulary = vocabulary = constraint.vocabulary
        self._ids = {vocabulary.token_bytes(token): token for token in range(len(vocabulary))}
        self._row = np.zeros((len(vocabulary) + 31) // 32, dtype=np.int32)
        self._pieces = _pieces(constraint.grammar.source)
        self._tokens = cache(self._tokenise)

    def __call__(self, rng: random.Random) -> bytes | None:
        """A whole text, or None if the walk found no way to an end."""
        matcher, text = self._constraint.matcher(), bytearray()
        if rng.random() < 0.5:
            text += self._spell(matcher, rng.choice(_OPENINGS[self._constraint.grammar.name]))
        for _ in range(rng.randint(*_STEPS)):
            piece = self._step(matcher, rng)
            if not piece and matcher.is_complete():
                break
            text += piece or self._any_token(matcher, rng)
        return self._finish(matcher, text)

    def _step(self, matcher: Matcher, rng: random.Random) -> bytes:
        # Only strings and comments allow DEL; leave them soon.
        in_free_text = matcher.allows(self._ids[b"\x7f"])
        if rng.random() < (0.6 if in_free_text else 0.02):
            return self._any_token(matcher, rng)
        pool = _CLOSERS if in_free_text else self._pieces
        for _ in range(_ATTEMPTS):
            if piece := self._spell(matcher, pool[int(rng.random() * len(pool))]):
                return piece
        return b""

    def _spell(self, matcher: Matcher, piece: bytes) -> bytes:
        """Take the whole piece, or nothing."""
        for taken, token in enumerate(self._tokens(piece)):
            if not matcher.advance(token):
                matcher.rollback(taken)
                return b""
        return piece

    def _tokenise(self, piece: bytes) -> list[int]:
        size = next(size for size in range(len(piece), 0, -1) if piece[:size] in self._ids)
        return [self._ids[piece[:size]], *(self._tokenise(piece[size:]) if piece[size:] else ())]

    def _any_token(self, matcher: Matcher, rng: random.Random) -> bytes:
        matcher.fill_bitmask(self._row)
        mask = np.unpackbits(self._row.view(np.uint8), bitorder="little").view(bool)
        mask[list(self._vocabulary.end_tokens)] = False
        allowed = np.flatnonzero(mask)
        return self._take(matcher, int(allowed[rng.randrange(len(allowed))]))

    def _take(self, matcher: Matcher, token: int) -> bytes:
        if not matcher.advance(token):
            raise AssertionError(f"token {token} was offered and then refused")
        return self._vocabulary.token_bytes(token)

    def _finish(self, matcher: Matcher, text: bytearray) -> bytes | None:
        completion = matcher.shortest_completion()
        if completion is None:
            return None
        text += b"".join(self._take(matcher, token) for token in completion)
        return bytes(text) if matcher.is_complete() else None


def _pieces(source: str) -> list[bytes]:
    """Words, marks and operands in the proportion 5:5:1, most of them followed by a space."""
    literals = _literals(source)
    words = [literal for literal in literals if literal[-1:].isalpha()]
    marks = [literal for literal in literals if literal not in words]
    pieces = words * (500 // len(words)) + marks * (500 // len(marks))
    pieces += _MARGINS * 20 * ("_INDENT" in source)
    pieces += _OPERANDS * (100 // len(_OPERANDS))
    return [piece + gap for piece in pieces for gap in [b" "] * 10 + [b"\n", b""]]


def _literals(source: str) -> list[bytes]:
    """The quoted strings of a Lark grammar, outside its comments and regular expressions."""
    found = re.findall(r'"([^"\\\s]+)"|"(?:\\.|[^"\\])*"|//.*|/(?:\\.|[^/\\\n])+/', source)
    return sorted({literal.encode() for literal in found if literal not in ("", "/*", "*/")})
