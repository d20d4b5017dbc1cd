"""A constraint as a logits processor for llama-cpp-python.

The binding prints and ignores a processor's exceptions and then samples unconstrained, so nothing
may escape from `__call__`: after a fault only an end token is left.
"""

import logging
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from psc_local.engines.llama.hook_caller import (
    Caller,
    find_caller,
    require_same_vocabulary,
)
from psc_local.engines.llama.hook_completion import find_completion, is_in_binding
from psc_local.engines.llama.hook_reasoning import HookReasoning
from psc_local.engines.llama.hook_sequence import MaskedSequence, NewMatcher
from psc_local.vocabulary import Vocabulary

Tokens: TypeAlias = NDArray[np.intc]
Scores: TypeAlias = NDArray[np.float32]
Processor: TypeAlias = Callable[[Tokens, Scores], Scores]


def logits_processor(
    vocabulary: Vocabulary,
    new_matcher: NewMatcher,
    *,
    reasoning_budget: int | None = None,
    reasoning_tags: tuple[str, str] | None = None,
) -> "LogitsProcessor":
    """With a `reasoning_budget`, the model may first think for that many tokens, unconstrained."""
    reasoning = HookReasoning(vocabulary, reasoning_budget, reasoning_tags)
    return LogitsProcessor(_Masker(vocabulary, new_matcher, reasoning))


class LogitsProcessor(list[Processor]):
    """Pass it as `logits_processor=`. It is a list of processors, and also one itself."""

    def __init__(self, masker: "_Masker") -> None:
        super().__init__([masker])
        self._masker = masker

    def __call__(self, input_ids: Tokens, scores: Scores) -> Scores:
        for processor in self:
            scores = processor(input_ids, scores)
        return scores

    @property
    def error(self) -> BaseException | None:
        """Why the text that the latest generation returned is not whole, if it is not."""
        latest = self._masker.latest
        return self._masker.error or (latest.loss() if latest else None)

    @property
    def answer(self) -> str:
        """The latest generation's text without its reasoning, once it has ended by itself."""
        return self._masker.latest.text() if self._masker.latest else ""

    def reset(self) -> None:
        """Announce a new generation. Only a sampling loop of your own needs to."""
        self._masker.latest = self._masker.error = None

    def extend(self, processors: Iterable[Processor]) -> Any:
        """Given `logit_bias`, the binding goes on with what `extend` returns: None for a list."""
        if is_in_binding(sys._getframe(1)):
            return [*processors, *self]
        super().extend(processors)
        return None


class _Masker:
    def __init__(
        self, vocabulary: Vocabulary, new_matcher: NewMatcher, reasoning: HookReasoning
    ) -> None:
        self._new_matcher = new_matcher
        self._reasoning = reasoning
        self._vocabulary = vocabulary
        self._by_sampler: WeakKeyDictionary[object, MaskedSequence] = WeakKeyDictionary()
        self.latest: MaskedSequence | None = None
        self.error: BaseException | None = None

    def __call__(self, input_ids: Tokens, scores: Scores) -> Scores:
        caller = None
        try:
            caller = find_caller()
            sequence, tokens = self._locate(np.asarray(input_ids), caller)
            self.latest, self.error = sequence, None
            sequence.mask(tokens, scores)
        except BaseException as error:  # Ctrl-C too would be swallowed
            end = caller.llm.token_eos() if caller else min(self._vocabulary.end_tokens)
            scores = _only(end, scores)
            self.error = error
            logging.getLogger("psc_local").error(
                "the grammar could not be applied, so the answer was cut short: %s",
                str(error) or type(error).__name__,
            )
        return scores

    def _locate(self, input_ids: Tokens, caller: Caller | None) -> tuple[MaskedSequence, Tokens]:
        """The generation that this call belongs to, and its tokens up to the one being sampled."""
        if caller is None:
            if self.latest is not None and self.latest.is_continued_by(input_ids):
                return self.latest, input_ids
            return self._begin(input_ids, None), input_ids
        tokens = input_ids[: caller.position + 1]
        if caller.sampler not in self._by_sampler:
            self.latest = None
            require_same_vocabulary(caller.llm, self._vocabulary)
            self._by_sampler[caller.sampler] = self._begin(tokens, caller)
        return self._by_sampler[caller.sampler], tokens

    def _begin(self, prompt: Tokens, caller: Caller | None) -> MaskedSequence:
        tokens = prompt.tolist()
        preamble = self._reasoning.preamble(tokens, caller.llm if caller else None)
        completion = find_completion(self._vocabulary) if caller else None
        return MaskedSequence(self._vocabulary, self._new_matcher(), tokens, preamble, completion)


def _only(token: int, scores: Scores) -> Scores:
    if not (isinstance(scores, np.ndarray) and scores.flags.writeable):
        scores = np.empty(np.shape(scores), dtype=np.float32)
    scores[...] = -np.inf
    scores[..., token : token + 1] = 0  # a slice, because this must not raise
    return scores
