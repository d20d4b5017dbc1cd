"""Sets of tokens in the layout of `Matcher.fill_bitmask`."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bitmask: TypeAlias = NDArray[np.int32]


def bitmask_of(tokens: Iterable[int], vocabulary_size: int) -> Bitmask:
    bits = np.zeros(-(-vocabulary_size // 32) * 32, dtype=np.bool_)
    bits[list(tokens)] = True
    return np.packbits(bits, bitorder="little").view("<i4").astype(np.int32)


def tokens_of(mask: Bitmask) -> NDArray[np.intp]:
    """Quick where the tokens are few."""
    words = np.flatnonzero(mask != 0)
    bits = np.flatnonzero(
        np.unpackbits(mask[words].astype("<i4").view(np.uint8), bitorder="little")
    )
    return np.asarray(words[bits >> 5] * 32 + (bits & 31), dtype=np.intp)


def first_token(mask: Bitmask) -> int | None:
    index = int((mask != 0).argmax())
    word = int(mask[index])
    return index * 32 + (word & -word).bit_length() - 1 if word else None


def contains(mask: Bitmask, token: int) -> bool:
    return bool(int(mask[token >> 5]) >> (token & 31) & 1)


def without(mask: Bitmask | None, token: int, vocabulary_size: int) -> Bitmask:
    """A copy of the mask, or of every token for None, that lacks one."""
    other = ~bitmask_of((token,), vocabulary_size)
    return other if mask is None else mask & other
