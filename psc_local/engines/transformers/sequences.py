"""Finds each row's place in the grammar from its tokens alone.

Beam search reorders and repeats rows and assisted decoding goes back, but each row that a logits
processor is shown is one that it has seen before, or such a row and one more token.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from psc_local._core import Matcher
from psc_local.constraint.bitmask import bitmask_of
from psc_local.constraint.constraint import Constraint


class Sequences:
    def __init__(self, constraint: Constraint) -> None:
        self._constraint = constraint
        self._only_ends = bitmask_of(constraint.vocabulary.end_tokens, len(constraint.vocabulary))
        # By a row's digest. None has left the grammar: a beam at -inf, or padding after the end.
        self._places: dict[bytes, Matcher | None] = {}
        self._length = 0

    def start(self, prompts: NDArray[np.int64]) -> list[Matcher | None]:
        matcher = self._constraint.matcher()
        self._places = {_digests(row)[1]: matcher for row in prompts}
        self._length = prompts.shape[1]
        return [matcher] * len(prompts)

    def follow(self, rows: NDArray[np.int64]) -> list[Matcher | None] | None:
        """The rows' matchers; None if they do not continue the prompts, and so are new ones."""
        went_back, self._length = rows.shape[1] <= self._length, rows.shape[1]
        matchers = []
        for row in rows:
            parent, key = _digests(row)
            if key not in self._places:
                if parent not in self._places:
                    return None
                self._places[key] = _after(self._places[parent], int(row[-1]))
            matchers.append(self._places[key])
        # Assisted decoding goes back only to what the grammar allowed.
        return None if went_back and None in matchers else matchers

    def masks(self, matchers: list[Matcher | None]) -> NDArray[np.int32]:
        masks = np.empty((len(matchers), len(self._only_ends)), np.int32)
        for matcher, mask in zip(matchers, masks, strict=True):
            if matcher is None:
                mask[:] = self._only_ends
            else:
                matcher.fill_bitmask(mask)
        return masks


def _digests(row: NDArray[np.int64]) -> tuple[bytes, bytes]:
    """Of the row without its last token, and with it."""
    digest = hashlib.sha256(row[:-1].tobytes())
    parent = digest.digest()
    digest.update(row[-1:].tobytes())
    return parent, digest.digest()


def _after(matcher: Matcher | None, token: int) -> Matcher | None:
    fork = matcher and matcher.fork()
    return fork if fork and fork.advance(token) else None
