"""What every source of tokens yields, and the one rule for which tokens are not text."""

import re
from collections.abc import Callable
from typing import NamedTuple

# Converters and vendors fill spare ids with such tokens, often without marking them as unused.
_PLACEHOLDER = re.compile(rb"\[(PAD\d*|unused\d+|EMPTY_\d+)\]|<(pad|unused\d+|reserved_\d+)>")


class TokenTable(NamedTuple):
    tokens: list[bytes]
    end_tokens: list[int]
    special_tokens: dict[str, int]


def token_table(
    pieces: list[bytes], end_tokens: list[int], spelling: Callable[[int], str | None]
) -> TokenTable:
    """Take the bytes from end tokens and placeholders, and name every token that has none."""
    tokens = [
        b"" if piece and piece[0] in b"<[" and _PLACEHOLDER.fullmatch(piece) else piece
        for piece in pieces
    ]
    for token in end_tokens:
        tokens[token] = b""
    spellings = ((spelling(token), token) for token, piece in enumerate(tokens) if not piece)
    return TokenTable(tokens, end_tokens, {name: token for name, token in spellings if name})
