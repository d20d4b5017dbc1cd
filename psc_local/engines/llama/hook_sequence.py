"""One generation as the logits hook follows it."""

from collections.abc import Callable
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from psc_local import _core
from psc_local.constraint.bitmask import Bitmask, bitmask_of, first_token
from psc_local.constraint.reasoning import Phase, ReasoningTags
from psc_local.errors import DeadEndError, GenerationError, VocabularyError
from psc_local.vocabulary import Vocabulary

NewMatcher: TypeAlias = Callable[[], _core.Matcher]

# `Llama.detokenize` returns nothing for a longer token, which would leave a hole in the text.
MAX_TOKEN_BYTES = 32

_short_tokens: WeakKeyDictionary[Vocabulary, Bitmask] = WeakKeyDictionary()


def short_tokens(vocabulary: Vocabulary) -> Bitmask:
    if vocabulary not in _short_tokens:
        lengths = map(len, map(vocabulary.token_bytes, range(len(vocabulary))))
        long = (token for token, length in enumerate(lengths) if length > MAX_TOKEN_BYTES)
        _short_tokens[vocabulary] = ~bitmask_of(long, len(vocabulary))
    return _short_tokens[vocabulary]


class MaskedSequence:
    def __init__(
        self,
        vocabulary: Vocabulary,
        new_matcher: NewMatcher,
        prompt: NDArray[np.intc],
        tags: ReasoningTags | None,
        reasoning_budget: int,
    ) -> None:
        self._vocabulary = vocabulary
        self._matcher = new_matcher()
        self._short = short_tokens(self._vocabulary)
        self._row = np.empty_like(self._short)
        self._tokens: list[int] = prompt.tolist()
        self._answer = bytearray()
        self._fault: str | None = None
        self._tags = tags
        self._budget = reasoning_budget
        self._phase = tags.phase_after(self._tokens, self._vocabulary) if tags else Phase.ANSWERING

    def text(self) -> str:
        return self._answer.decode(errors="replace")

    def is_continued_by(self, tokens: NDArray[np.intc]) -> bool:
        """Whether they are the tokens so far and at most one more, which is not an end token."""
        seen = len(self._tokens)
        return (
            seen <= len(tokens) <= seen + 1
            and tokens[:seen].tolist() == self._tokens
            and self._vocabulary.end_tokens.isdisjoint(tokens[seen:].tolist())
        )

    def mask(self, tokens: NDArray[np.intc], scores: NDArray[np.float32]) -> None:
        """Take the tokens not yet seen, and mask the next. A fault recurs at later calls."""
        if self._fault is not None:
            raise GenerationError(self._fault)
        try:
            for token in tokens[len(self._tokens) :].tolist():
                self._take(token)
            self._fill_row()
            self._apply_row(scores)
        except BaseException as error:
            self._fault = str(error) or type(error).__name__
            raise

    def _take(self, token: int) -> None:
        self._tokens.append(token)
        if self._tags and self._phase is Phase.THINKING:
            self._budget -= 1
            if token == self._tags.closing:
                self._phase = Phase.ANSWERING
        elif self._tags and self._phase is Phase.MAY_THINK and token == self._tags.opening:
            self._phase = Phase.THINKING
        elif self._matcher.advance(token):
            self._phase = Phase.ANSWERING
            self._answer += self._vocabulary.token_bytes(token)
        else:
            raise GenerationError(
                f"token {token} was sampled although it was masked; "
                "does a later processor or sampler undo the mask?"
            )

    def _fill_row(self) -> None:
        tags, size = self._tags, len(self._vocabulary)
        if tags and self._phase is Phase.THINKING:
            self._row[:] = tags.inside if self._budget > 0 else bitmask_of([tags.closing], size)
        else:
            self._matcher.fill_bitmask(self._row)
            if tags and self._phase is Phase.MAY_THINK and self._budget > 0:
                self._row |= bitmask_of([tags.opening], size)
        self._row &= self._short

    def _apply_row(self, scores: NDArray[np.float32]) -> None:
        if len(scores) < len(self._vocabulary):
            raise VocabularyError(
                f"the model has {len(scores)} tokens, but the grammar was compiled for "
                f"{len(self._vocabulary)}"
            )
        first = first_token(self._row)
        if first is None:
            raise DeadEndError(
                f"only tokens of over {MAX_TOKEN_BYTES} bytes can follow, and llama-cpp-python "
                "drops those from its text"
            )
        _core.apply_bitmask(scores, self._row)
        # From nothing but -inf llama.cpp would sample any token.
        if not (scores[first] > -np.inf or (scores > -np.inf).any()):
            raise GenerationError("another processor has ruled out every token that is allowed")
