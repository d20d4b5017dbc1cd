"""One generation as the logits hook follows it."""

from collections.abc import Callable
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from psc_local import _core
from psc_local.constraint.bitmask import Bitmask, bitmask_of, first_token
from psc_local.constraint.preamble import Preamble
from psc_local.engines.llama.hook_completion import Completion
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
        matcher: _core.Matcher,
        prompt: list[int],
        preamble: Preamble,
        completion: Completion | None,
    ) -> None:
        self._vocabulary = vocabulary
        self._matcher = matcher
        self._short = short_tokens(self._vocabulary)
        self._row = np.empty_like(self._short)
        self._tokens = prompt
        self._prompt_length = len(prompt)
        self._preamble = preamble
        self._completion = completion
        self._lead: list[int] | None = None
        """What must still come before the answer; None until the preamble is over."""
        self._answer = bytearray()
        self._fault: str | None = None
        self._note_lead()

    def loss(self) -> GenerationError | None:
        """What the binding has done to the text. It shows no processor the last token."""
        return self._completion.loss(self._is_valid_without) if self._completion else None

    def _is_valid_without(self, dropped: int) -> bool:
        """Whether the answer is valid, less that many bytes at its end."""
        assert self._completion is not None
        matcher, tokens = self._matcher.fork(), list(self._completion.tokens)
        unseen = tokens[len(self._tokens) - self._prompt_length :]
        if self._lead or not all(map(matcher.advance, unseen)):
            return False
        tail = b""
        while len(tail) < dropped and matcher.token_count():
            matcher.rollback(1)
            tail = self._vocabulary.token_bytes(tokens.pop()) + tail
        kept = map(self._vocabulary.token_id, tail[: len(tail) - dropped].decode(errors="replace"))
        return (
            len(tail) >= dropped
            and (self._lead is not None or self._preamble.is_choosing)
            and all(token is not None and matcher.advance(token) for token in kept)
            and matcher.is_complete()
        )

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
        preamble = self._preamble
        if preamble.is_choosing:
            thinking, direct = preamble.ways
            if token == thinking:
                self._matcher.reset()
                self._answer.clear()
            elif direct is None and self._vocabulary.token_bytes(token).isspace():
                self._advance(token)  # a blank line does not settle it
                return
            preamble.choose(token)
            self._note_lead()
        if self._lead is None:
            self._require(preamble.forced in (None, token), token)
            preamble.take(token)
            self._note_lead()
        elif self._lead:
            self._require(self._lead.pop(0) == token, token)
        else:
            self._advance(token)

    def _note_lead(self) -> None:
        """Mere whitespace is left to the grammar."""
        if self._preamble.is_over:
            lead, spell = self._preamble.lead, self._vocabulary.token_bytes
            self._lead = [] if all(spell(token).isspace() for token in lead) else list(lead)

    def _advance(self, token: int) -> None:
        self._require(self._matcher.advance(token), token)
        self._answer += self._vocabulary.token_bytes(token)

    def _require(self, was_allowed: bool, token: int) -> None:
        if not was_allowed:
            raise GenerationError(
                f"token {token} was sampled although it was masked; "
                "does a later processor or sampler undo the mask?"
            )

    def _fill_row(self) -> None:
        preamble, size = self._preamble, len(self._vocabulary)
        forced = self._lead[0] if self._lead else preamble.forced
        if forced is not None:
            self._row[:] = bitmask_of([forced], size)
        elif (inside := preamble.mask) is not None:
            self._row[:] = inside
        elif not preamble.is_choosing:
            self._matcher.fill_bitmask(self._row)
        else:
            thinking, direct = preamble.ways
            if direct is None:
                self._matcher.fill_bitmask(self._row)
            else:
                self._row[:] = bitmask_of([direct], size)
            self._row |= bitmask_of([thinking], size)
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
