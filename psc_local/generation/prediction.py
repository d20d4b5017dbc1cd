"""What running the model for one token showed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from psc_local import _core
from psc_local.constraint.bitmask import Bitmask, contains
from psc_local.generation.results import Candidate, Inspection, Logprobs, Step
from psc_local.vocabulary import Vocabulary


@dataclass(slots=True)
class Prediction:
    model_seconds: float = 0.0
    wait_seconds: float = 0.0
    apply_seconds: float = 0.0
    overruled: bool = False
    drafted: bool = False
    candidates: tuple[Candidate, ...] = ()
    logprobs: Callable[[int], Logprobs] | None = None

    def step(
        self,
        token: int,
        text: str,
        position: tuple[tuple[str, ...], int] | None = None,
        **fields: Any,
    ) -> Step:
        """`position` is the grammar's part of an inspection."""
        inspected = position or self.candidates
        return Step(
            token,
            text,
            apply_seconds=self.apply_seconds,
            model_seconds=self.model_seconds,
            wait_seconds=self.wait_seconds,
            overruled=self.overruled,
            drafted=self.drafted,
            inspection=Inspection(self.candidates, *position or ((), 0)) if inspected else None,
            logprobs=self.logprobs(token) if self.logprobs else None,
            **fields,
        )


def top_candidates(
    logits: memoryview, mask: Bitmask | None, count: int, vocabulary: Vocabulary
) -> tuple[Candidate, ...]:
    values = np.asarray(logits)
    weights = np.exp(values - values.max())
    total = float(weights.sum())
    return tuple(
        Candidate(
            token,
            _display(vocabulary, token),
            float(weights[token]) / total,
            blocked=mask is not None and not contains(mask, token),
        )
        for token in _core.likeliest(logits, None, count)
    )


def log_probabilities(
    logits: memoryview, mask: Bitmask | None, count: int
) -> Callable[[int], Logprobs]:
    """For whichever token is then taken."""
    values = np.array(logits)
    if mask is not None:
        _core.apply_bitmask(values, mask)
    values -= values.max()
    values -= np.log(np.exp(values).sum())
    top = tuple((token, float(values[token])) for token in _core.likeliest(logits, mask, count))
    return lambda token: Logprobs(float(values[token]), top)


def certain(count: int) -> Callable[[int], Logprobs]:
    """For a token that the model was not asked about."""
    return lambda token: Logprobs(0.0, ((token, 0.0),)[:count])


def _display(vocabulary: Vocabulary, token: int) -> str:
    if spelling := vocabulary.token_bytes(token):
        return spelling.decode(errors="backslashreplace")
    names = (name for name, special in vocabulary.special_tokens.items() if special == token)
    return next(names, f"<[{token}]>")
