from collections.abc import Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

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
