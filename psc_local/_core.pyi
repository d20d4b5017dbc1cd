from array import array
from collections.abc import Callable, Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

@final
class Patterns:
    def chars(self, ranges: Sequence[tuple[int, int]], /) -> int: ...
    def text(self, text: str, /) -> int: ...
    def concat(self, parts: Sequence[int], /) -> int: ...
    def any_of(self, options: Sequence[int], /) -> int: ...
    def all_of(self, parts: Sequence[int], /) -> int: ...
    def negate(self, pattern: int, /) -> int: ...
    def repeat(self, pattern: int, least: int, most: int, /) -> int: ...
    def json_string(self, content: int, /) -> int: ...
    def automaton(
        self, edges: Sequence[Sequence[tuple[int, int, int]]], endings: Sequence[int], /
    ) -> int: ...
    def contents(self, pattern: int, /) -> tuple[bool, bool]:
        """Whether it matches the empty text, and whether it matches any other."""
    def fullmatch(self, pattern: int, text: str, /) -> bool: ...

@final
class Syntax:
    def __init__(
        self,
        patterns: Patterns,
        terminals: Sequence[tuple[int, int, bool, str, int, int, int, bool, Sequence[int]]],
        rules: Sequence[Sequence[int]],
        symbol_count: int,
        /,
    ) -> None:
        """A terminal is its pattern, priority, ignored, label, lexing, scope, rank, lazy, skips."""
    def repair(
        self, looking_ahead: Sequence[int], /
    ) -> tuple[
        list[tuple[int, list[int], bool, list[int] | None]],
        bool,
        tuple[int, int] | None,
        list[tuple[int, int]],
        list[tuple[int, int]],
        bool,
    ]:
        """The repairs, and then the fields of a LexingReport: see core/repairing/repair.hpp."""
    def example(self, terminal: int, /) -> bytes: ...
    def lexer_bytes(self) -> int: ...
    def matches(self, text: bytes, /) -> bool: ...
    def first_mismatch(self, text: bytes, /) -> tuple[int, list[str]] | None: ...

@final
class CaptureReader:
    def __init__(
        self,
        syntax: Syntax,
        captured: Sequence[tuple[int, bool]],
        empty: Sequence[tuple[int, int, int]],
        /,
    ) -> None: ...
    def feed(self, text: bytes, /) -> None: ...
    def feed_token(self, text: bytes, terminals: Sequence[int], width: int, /) -> None: ...
    def spans(self, final: bool, /) -> list[tuple[int, int, int, bool]]:
        """Each capture's number, start and end, and whether it is complete; in order of start."""

@final
class Engine:
    @staticmethod
    def unbuilt(
        syntax: Syntax,
        trie: TokenTrie,
        token_terminals: Sequence[tuple[int, Sequence[int]]],
        cache_bytes: int,
        /,
    ) -> Engine: ...
    def build(
        self, threads: int, memory_bytes: int, watch: Callable[[float], None], /
    ) -> tuple[bytes, int, int]:
        """The tables, and the classifier's states and edges."""
    def with_tables(self, tables: bytes, /) -> Engine: ...
    def matcher(self) -> Matcher: ...
    def cached_bytes(self) -> int: ...

@final
class TokenTrie:
    def __init__(self, tokens: Sequence[bytes], end_tokens: Sequence[int]) -> None: ...

@final
class Matcher:
    """One text's position in a constraint."""

    def fill_bitmask(self, row: NDArray[np.int32], /) -> None:
        """Write the mask: token t is bit t % 32 of word t // 32. Spare words become zero."""
    def mask_logits(self, logits: NDArray[np.float32], /) -> None:
        """Set the logits of forbidden tokens to -inf, in place and at any stride."""
    def advance(self, token: int, /) -> bool:
        """Take a token; False, with nothing changed, if it is outside the mask."""
    def allows(self, token: int, /) -> bool:
        """Whether `advance` would take the token."""
    def is_complete(self) -> bool:
        """Whether the text so far is valid as it stands."""
    def is_finished(self) -> bool:
        """Whether an end token was taken. Only end tokens can follow one."""
    def rollback(self, n: int = 1) -> None:
        """Undo the last `n` tokens."""
    def reset(self) -> None:
        """Undo every token."""
    def fork(self) -> Matcher:
        """An independent copy with the same history, in constant time."""
    def token_count(self) -> int:
        """How many tokens were taken."""
    def allowed_count(self) -> int:
        """How many tokens the mask allows."""
    def forced_bytes(self, limit: int = 256) -> bytes:
        """The bytes that every valid continuation starts with. May end inside a character."""
    def shortest_completion(self) -> list[int] | None:
        """Tokens that spell a shortest text to a complete answer; None if none was found."""
    def expected_terminals(self) -> list[str]:
        """The terminals that the next byte may continue or start, ignored ones aside."""
    def stack_depth_read(self) -> int:
        """How many parser stack symbols decide the current mask."""

def fill_bitmasks(matchers: Sequence[Matcher | None], rows: NDArray[np.int32]) -> None:
    """Fill row i from matcher i, in one call. None allows every token."""

def apply_bitmask(logits: NDArray[np.float32], row: NDArray[np.int32]) -> None:
    """Set the logits whose bit is clear or missing to -inf, in place and at any stride."""

def set_marks(syntax: Syntax, rosters: Sequence[object], marks: Sequence[object], /) -> None: ...
def can_fill(roster: object, ways: Sequence[tuple[int, Sequence[int]]], /) -> bool: ...
def can_write_any(syntax: Syntax, /) -> bool:
    """Whether a marked grammar that starts with an array or object has any text."""

def count_texts(patterns: Patterns, pattern: int, most: int, /) -> int: ...
def few_texts(patterns: Patterns, pattern: int, most: int, /) -> list[str]: ...
def vector_instructions() -> str: ...

@final
class Sampler:
    def __init__(
        self,
        temperature: float,
        top_k: int,
        top_p: float,
        min_p: float,
        repeat_penalty: float,
        presence_penalty: float,
        frequency_penalty: float,
        biases: Sequence[tuple[int, float]],
        /,
    ) -> None: ...
    def choose(
        self, logits: memoryview, mask: NDArray[np.int32] | None, written: array[int], draw: float
    ) -> tuple[int | None, bool]:
        """The token that a uniform `draw` selects, and whether the mask blocks the likeliest."""

@final
class Lookup:
    def push(self, token: int, spelling: bytes, /) -> None: ...
    def truncate(self, count: int, /) -> None: ...
    def find(self, near: int, /) -> tuple[int, int, int, bool]:
        """Where the text's end came before: the next token, its place, the bytes that match (0 if
        none), and whether as long a match goes on otherwise."""

def likeliest(logits: memoryview, mask: NDArray[np.int32] | None, count: int) -> list[int]:
    """Up to `count` allowed tokens with logits above -inf, best first."""
