"""One generation's tokens, the model's logits after them, and the choice of the next."""

import random
import threading
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import TypeAlias

import numpy as np

from psc_local.constraint.bitmask import Bitmask, without
from psc_local.engines.backend import Backend
from psc_local.errors import CancelledError, GenerationError
from psc_local.generation.helper import Helper, Work
from psc_local.generation.pass_costs import PassCosts
from psc_local.generation.prediction import Prediction, log_probabilities, top_candidates
from psc_local.generation.sampling import Sampling, make_sampler

_GIL_HANDOVER = 200e-6
_HEAD_START = 2e-3

Guesses: TypeAlias = Sequence[tuple[int, bool]]
"""Tokens that may come next, each with whether logits are wanted after it."""


class Context:
    """Tokens reach the model only when logits are needed, so forced ones go as one batch.

    Logits are the backend's own. Nothing may be yielded to the user while `holds_logits`.
    """

    def __init__(
        self,
        backend: Backend,
        costs: PassCosts,
        sampling: Sampling,
        inspect: int,
        logprobs: int | None,
    ) -> None:
        self.seed = (
            random.SystemRandom().getrandbits(32) if sampling.seed is None else sampling.seed
        )
        self.cancelled = threading.Event()
        self.helper = Helper()
        self.tokens = array("i")
        self.logits: memoryview | None = None
        self.passes = self.cached_tokens = 0
        self.prompt_seconds = self.model_seconds = self.inspection_seconds = 0.0
        self.inspect = inspect
        self.logprobs = logprobs
        self._backend = backend
        self._costs = costs
        self._written = array("i")  # what penalties count
        self._guessed: list[tuple[int, memoryview | None]] = []  # the next one last
        self._answer_start = 0, 0
        self._evaluated = 0
        self._fresh: Prediction | None = None
        self._mask: Bitmask | None = None
        self._choice: int | None = None
        # One draw for each position, forced or not, keeps runs with and without a grammar in step.
        self._random = random.Random(self.seed).random
        self._draw = self._random()
        self.use_sampling(sampling)

    def use_sampling(self, sampling: Sampling) -> None:
        backend = self._backend
        self._sampler = make_sampler(sampling, backend.suppressed_tokens, len(backend.vocabulary))
        self.sampling = sampling

    @property
    def room(self) -> int:
        return self._backend.context_size - len(self.tokens)

    @property
    def holds_logits(self) -> bool:
        return self.logits is not None or bool(self._guessed)

    def feed(self, tokens: Sequence[int]) -> None:
        """Add tokens that the model did not write."""
        if tokens:
            self.tokens.extend(tokens)
            self.drop_logits()

    def push(self, token: int) -> None:
        self.tokens.append(token)
        self._written.append(token)
        self._draw = self._random()
        if self._guessed and self._guessed[-1][0] == token:
            self.logits = self._guessed.pop()[1]
            self._fresh = Prediction(drafted=True)
        else:
            self.drop_logits()

    def pop(self) -> None:
        del self.tokens[-1], self._written[-1]
        self.drop_logits()

    def mark_answer(self) -> int:
        """The answer begins here. Returns after how many tokens."""
        self._answer_start = len(self.tokens), len(self._written)
        return len(self.tokens)

    def restart_answer(self, lead: Sequence[int]) -> None:
        tokens, written = self._answer_start
        if len(self.tokens) > tokens:
            del self.tokens[tokens:], self._written[written:]
            self.drop_logits()
        self.feed(lead)

    def drop_logits(self) -> None:
        self.logits = None
        self._guessed.clear()

    def read_prompt(self, meanwhile: Work | None = None) -> bool:
        """Leaves the last token for `predict`, whose logits then do not depend on the cache.

        Returns whether the work had to be waited for.
        """
        start = perf_counter()
        tokens = np.array(self.tokens[:-1], dtype=np.intc)
        is_read = threading.Event()

        def help_out(work: Work) -> None:
            is_read.wait(_HEAD_START)  # Work that holds the GIL would keep the model from starting.
            work()

        if meanwhile:
            self.helper.start(partial(help_out, meanwhile))
        self._backend.evaluate(tokens, None, self.cancelled.is_set)
        end = perf_counter()
        is_read.set()
        waited = self.helper.finish() > end - _GIL_HANDOVER if meanwhile else False
        self.cached_tokens = self._backend.reused_tokens
        self._evaluated = len(tokens)
        self.prompt_seconds += perf_counter() - start
        self.raise_if_cancelled()
        return waited

    def run(self, guesses: Guesses = (), meanwhile: Work | None = None) -> None:
        """One pass of the model, over the new tokens and the guesses."""
        tokens, length = self.tokens, len(self.tokens)
        lengths = [length]
        if guesses:
            tokens = tokens + array("i", [token for token, _ in guesses])
            lengths += [at for at, (_, wanted) in enumerate(guesses, length + 1) if wanted]
        run = self._backend.prepare(tokens, lengths, self.cancelled.is_set)
        size = len(tokens) - (self._evaluated if self._evaluated < length else length - 1)
        # The helper cannot start before this thread lets go of the GIL, which the model does.
        if meanwhile:
            self.helper.start(meanwhile)
        start = perf_counter()
        rows = run()
        end = perf_counter()
        waited = 0.0
        if meanwhile and (helped := self.helper.finish()) > end - _GIL_HANDOVER:
            # The model may have been done sooner than this thread got the GIL back.
            end = min(end, start + self._costs.least)
            waited = max(0.0, helped - end)
        self.raise_if_cancelled()
        self._fresh = Prediction(end - start, waited)
        self._costs.record(size, len(lengths), end - start)
        self.passes += 1
        self.model_seconds += end - start
        self._evaluated = len(tokens)
        self.logits = rows[0]
        if guesses:
            later = iter(rows[1:])
            self._guessed = [(token, next(later) if wanted else None) for token, wanted in guesses]
            self._guessed.reverse()

    def predict(self, mask: Bitmask | None) -> Prediction:
        """Run the model if need be, and choose among the tokens of the mask."""
        if self.logits is None:
            self.run()
        prediction, self._fresh = self._fresh or Prediction(), None
        logits, self._mask, start = self.logits, mask, perf_counter()
        assert logits is not None
        self._choice, overruled = self._sampler.choose(logits, mask, self._written, self._draw)
        if mask is not None:
            prediction.overruled, prediction.apply_seconds = overruled, perf_counter() - start
        if self.inspect:
            with self.inspecting():
                vocabulary = self._backend.vocabulary
                prediction.candidates = top_candidates(logits, mask, self.inspect, vocabulary)
        if self.logprobs is not None:
            prediction.logprobs = log_probabilities(logits, mask, self.logprobs)
        return prediction

    def sample(self) -> int:
        if self._choice is None:
            raise GenerationError("the model gave no usable logits; its file may be damaged")
        return self._choice

    def rule_out(self, token: int) -> int | None:
        """The next choice, if there is one."""
        assert self.logits is not None
        self._mask = without(self._mask, token, len(self.logits))
        self._choice, _ = self._sampler.choose(self.logits, self._mask, self._written, self._draw)
        return self._choice

    def choose_as_if(self, token: int, likelier: int) -> None:
        """Choose again, with the token as likely as another."""
        logits = np.array(self.logits)
        logits[token] = logits[likelier]
        self._choice, _ = self._sampler.choose(logits.data, self._mask, self._written, self._draw)

    def first_choice(self) -> int:
        return int(np.asarray(self.logits).argmax())

    @contextmanager
    def inspecting(self) -> Iterator[None]:
        start = perf_counter()
        yield
        self.inspection_seconds += perf_counter() - start

    def raise_if_cancelled(self) -> None:
        if self.cancelled.is_set():
            raise CancelledError("the generation was cancelled")
