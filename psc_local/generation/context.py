"""One generation's tokens, and the choice of the next."""

import random
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from psc_local import _core
from psc_local.constraint.bitmask import Bitmask, contains
from psc_local.engines.backend import Backend
from psc_local.errors import CancelledError
from psc_local.generation.results import Candidate
from psc_local.generation.sampling import Sampling, likeliest, penalise_repeats, sample
from psc_local.vocabulary import Vocabulary


@dataclass(slots=True)
class Prediction:
    """What running the model for one token showed."""

    model_seconds: float = 0.0
    apply_seconds: float = 0.0
    overruled: bool = False
    candidates: tuple[Candidate, ...] = ()


class Context:
    """Tokens reach the model only when logits are needed, so forced ones go as one batch."""

    def __init__(self, backend: Backend, sampling: Sampling, inspect: int) -> None:
        self.seed = (
            random.SystemRandom().getrandbits(32) if sampling.seed is None else sampling.seed
        )
        self.cancelled = threading.Event()
        self.prompt_seconds = 0.0
        self.inspection_seconds = 0.0
        self._backend = backend
        self._sampling = sampling
        self._inspect = inspect
        self._tokens = np.empty(backend.context_size, dtype=np.intc)
        self._length = 0
        self._generated: list[int] = []
        self._logits = np.empty(len(backend.vocabulary), dtype=np.float32)
        # One draw for each position, forced or not, keeps runs with and without a grammar in step.
        self._random = random.Random(self.seed)
        self._draw = self._random.random()

    @property
    def room(self) -> int:
        return len(self._tokens) - self._length

    def feed(self, tokens: Sequence[int]) -> None:
        self._tokens[self._length : self._length + len(tokens)] = tokens
        self._length += len(tokens)

    def push(self, token: int) -> None:
        self.feed((token,))
        self._generated.append(token)
        self._draw = self._random.random()

    def read_prompt(self) -> None:
        """Leaves the last token for `predict`, whose logits then do not depend on the cache."""
        start = perf_counter()
        self._backend.evaluate(self._tokens[: self._length - 1], None, self.cancelled.is_set)
        self.prompt_seconds += perf_counter() - start
        self.raise_if_cancelled()

    def predict(self, mask: Bitmask | None) -> Prediction:
        """Run the model, and leave its masked logits for `sample`."""
        logits, start = self._logits, perf_counter()
        self._backend.evaluate(self._tokens[: self._length], logits, self.cancelled.is_set)
        prediction = Prediction(model_seconds=perf_counter() - start)
        self.raise_if_cancelled()
        if self._inspect:
            with self.inspecting():
                prediction.candidates = self._candidates(mask)
        if mask is not None:
            prediction.overruled = not contains(mask, self.first_choice())
            start = perf_counter()
            _core.apply_bitmask(logits, mask)
            prediction.apply_seconds = perf_counter() - start
        penalise_repeats(logits, self._generated, self._sampling.repeat_penalty or 1)
        return prediction

    @contextmanager
    def inspecting(self) -> Iterator[None]:
        start = perf_counter()
        yield
        self.inspection_seconds += perf_counter() - start

    def first_choice(self) -> int:
        return int(self._logits.argmax())

    def sample(self) -> int | None:
        return sample(self._logits, self._sampling, self._draw)

    def rule_out(self, token: int) -> None:
        self._logits[token] = -np.inf

    def raise_if_cancelled(self) -> None:
        if self.cancelled.is_set():
            raise CancelledError("the generation was cancelled")

    def _candidates(self, mask: Bitmask | None) -> tuple[Candidate, ...]:
        weights = np.exp(self._logits - self._logits.max())
        total = float(weights.sum())
        return tuple(
            Candidate(
                token,
                _display(self._backend.vocabulary, token),
                float(weights[token]) / total,
                blocked=mask is not None and not contains(mask, token),
            )
            for token in likeliest(self._logits, self._inspect).tolist()
        )


def _display(vocabulary: Vocabulary, token: int) -> str:
    if spelling := vocabulary.token_bytes(token):
        return spelling.decode(errors="backslashreplace")
    names = (name for name, special in vocabulary.special_tokens.items() if special == token)
    return next(names, f"<[{token}]>")
