"""One request's place in its grammar, under that request's own stop tokens."""

import logging
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from psc_local.constraint.constraint import Constraint
from psc_local.errors import GrammarError

_log = logging.getLogger("psc_local")


class RequestMatcher:
    """Stepping raises nothing, since an error in a scheduler would end every request.

    Where the grammar fails, the mask holds only the stop tokens and `advance` refuses them, which
    the engines report as that one request's error.
    """

    def __init__(self, constraint: Constraint, stop_tokens: Iterable[int] = ()) -> None:
        self.constraint = constraint
        self._matcher = constraint.matcher()
        self.stop_at(stop_tokens)

    def stop_at(self, tokens: Iterable[int]) -> None:
        """These end the answer too. They are allowed where it is complete, and never as text."""
        vocabulary = self.constraint.vocabulary
        self._own_stops = {t for t in tokens if 0 <= t < len(vocabulary)} - vocabulary.end_tokens
        self._stops = vocabulary.end_tokens | self._own_stops
        self._text_stops = set(filter(vocabulary.token_bytes, self._own_stops))

    def fill(self, row: NDArray[np.int32]) -> None:
        try:
            self._matcher.fill_bitmask(row)
            if self._own_stops:
                self._place_own_stops(row)
        except GrammarError as error:
            _log.error("a request cannot go on under its grammar: %s", error)
            _allow(row, self._stops)

    def _place_own_stops(self, row: NDArray[np.int32]) -> None:
        if self._matcher.is_complete():
            _allow(row, self._own_stops)
        elif self._text_stops:
            words = row.view(np.uint32)
            for token in self._text_stops:
                words[token >> 5] &= 0xFFFFFFFF ^ 1 << (token & 31)
            if not row.any():
                raise GrammarError("only one of its stop tokens could continue the text")

    def advance(self, token: int) -> bool:
        try:
            return self._stop(token) if token in self._stops else self._matcher.advance(token)
        except GrammarError as error:
            _log.error("a request cannot go on under its grammar: %s", error)
            return False

    def _stop(self, token: int) -> bool:
        matcher = self._matcher
        if matcher.is_complete():
            return matcher.advance(min(self.constraint.vocabulary.end_tokens))
        # The grammar may name the token as its last marker.
        if token in self._text_stops or not matcher.advance(token):
            return False
        if not matcher.is_complete():
            matcher.rollback(1)
            return False
        return True

    def rollback(self, count: int) -> None:
        self._matcher.rollback(count)

    def reset(self) -> None:
        self._matcher.reset()

    def is_finished(self) -> bool:
        return self._matcher.is_finished()


def _allow(row: NDArray[np.int32], tokens: Iterable[int]) -> None:
    words = row.view(np.uint32)
    for token in tokens:
        words[token >> 5] |= 1 << (token & 31)
