"""Choosing a token from logits, without sorting or exponentiating the whole vocabulary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from psc_local.errors import InputError

REPEAT_WINDOW = 64
_COLUMNS = 1024


@dataclass(frozen=True, slots=True)
class Sampling:
    """The filters mean what they do in llama.cpp and run in its order, after the mask."""

    temperature: float = 0.2
    """0 always takes the likeliest token."""
    top_k: int = 40
    """0 keeps every token."""
    top_p: float = 0.95
    min_p: float = 0.05
    repeat_penalty: float | None = None
    """None is 1.1 for Go, 1.05 for Java, and otherwise 1: no penalty."""
    seed: int | None = None
    """None draws a new one for each answer."""

    def __post_init__(self) -> None:
        penalty = 1 if self.repeat_penalty is None else self.repeat_penalty
        for name, holds, wanted in (
            ("temperature", 0 <= self.temperature < math.inf, "0 or more"),
            ("top_k", isinstance(self.top_k, int) and self.top_k >= 0, "a whole number from 0"),
            ("top_p", 0 <= self.top_p <= 1, "from 0 to 1"),
            ("min_p", 0 <= self.min_p <= 1, "from 0 to 1"),
            ("repeat_penalty", 0 < penalty < math.inf, "above 0"),
        ):
            if not holds:
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)}")


def penalise_repeats(logits: NDArray[np.float32], tokens: Sequence[int], penalty: float) -> None:
    if penalty != 1 and tokens:
        recent = list(set(tokens[-REPEAT_WINDOW:]))
        values = logits[recent]
        logits[recent] = np.where(values > 0, values / penalty, values * penalty)


def sample(logits: NDArray[np.float32], sampling: Sampling, draw: float) -> int | None:
    """The token that a uniform `draw` from [0, 1) selects; None if every logit is -inf."""
    greedy = sampling.temperature == 0
    tokens = likeliest(logits, 1 if greedy else sampling.top_k or len(logits))
    if len(tokens) <= 1:
        return int(tokens[0]) if len(tokens) else None
    gaps = logits[tokens].astype(np.float64) - float(logits[tokens[0]])
    weights = np.exp(gaps)
    totals = weights.cumsum()
    within_top_p = int(totals.searchsorted(sampling.top_p * totals[-1])) + 1
    kept = min(within_top_p, int(np.count_nonzero(weights >= sampling.min_p)))
    totals = np.exp(gaps[:kept] / sampling.temperature).cumsum()
    return int(tokens[totals.searchsorted(draw * totals[-1])])


def likeliest(logits: NDArray[np.float32], count: int) -> NDArray[np.intp]:
    """Up to `count` tokens with logits above -inf, best first."""
    floor = np.finfo(np.float32).min
    rows = len(logits) // _COLUMNS
    if rows and count <= _COLUMNS:
        # At least `count` logits reach the count-th largest column maximum, and few more do.
        maxima = np.fmax.reduce(logits[: rows * _COLUMNS].reshape(rows, _COLUMNS), initial=floor)
        floor = np.partition(maxima, -count)[-count]
    tokens = np.flatnonzero(logits >= floor)
    return tokens[np.argsort(-logits[tokens], kind="stable")[:count]]
