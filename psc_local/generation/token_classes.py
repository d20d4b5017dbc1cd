"""The kinds of token that the generation layer treats specially."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from psc_local.constraint.bitmask import Bitmask, bitmask_of
from psc_local.vocabulary import Vocabulary

WHITESPACE = b" \t\r\n"


class TokenClasses:
    def __init__(self, vocabulary: Vocabulary) -> None:
        size = len(vocabulary)
        self.spellings = list(map(vocabulary.token_bytes, range(size)))
        stripped = [spelling.lstrip(WHITESPACE) for spelling in self.spellings]
        blank = [token for token, rest in enumerate(stripped) if not rest and self.spellings[token]]
        ticks = [token for token, rest in enumerate(stripped) if rest[:1] == b"`"]
        fences = [token for token in ticks if stripped[token][:2] == b"``"]
        self.ends = vocabulary.end_tokens
        self.fences = frozenset(fences or ticks)
        self.blank_bytes = [token for token in blank if len(self.spellings[token]) == 1]
        self.visible_bytes = [
            token
            for token, spelling in enumerate(self.spellings)
            if len(spelling) == 1 and b" " < spelling <= b"~" and token not in self.ends
        ]
        self.fence_mask = bitmask_of(self.fences, size)
        self.not_blank = ~bitmask_of(blank, size)
        self.not_line_break = ~bitmask_of((t for t in blank if b"\n" in self.spellings[t]), size)
        self.end_mask = bitmask_of(self.ends, size)
        self.visible = self.not_blank & ~self.end_mask

    def starting_with(self, *texts: bytes) -> Bitmask:
        return self._those(texts, lambda spelling: spelling.startswith(texts))

    def agreeing_with(self, text: bytes) -> Bitmask:
        """The tokens that begin the text, or begin with it."""
        return self._those([text], lambda own: own.startswith(text) or text.startswith(own))

    def _those(self, initials: Sequence[bytes], fits: Callable[[bytes], bool]) -> Bitmask:
        tokens = np.flatnonzero(np.isin(self._initials, [text[0] for text in initials])).tolist()
        spellings = self.spellings
        return bitmask_of(
            (t for t in tokens if spellings[t] and fits(spellings[t])), len(spellings)
        )

    @cached_property
    def _initials(self) -> NDArray[np.uint8]:
        return np.array(self.spellings, dtype="S1").view(np.uint8)
