"""The settings by which a token is chosen from logits."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from psc_local import _core
from psc_local.errors import InputError

# Finite, so that such a token is still written where the grammar allows no other.
_NEVER = -1e30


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
    presence_penalty: float = 0.0
    """Taken from the logit of each token that has been written."""
    frequency_penalty: float = 0.0
    """Likewise, once for each time."""
    logit_bias: Mapping[int, float] = field(default_factory=dict, hash=False)
    """Added to these tokens' logits. It cannot let a token past the grammar."""

    def __post_init__(self) -> None:
        penalty = 1 if self.repeat_penalty is None else self.repeat_penalty
        for name, holds, wanted in (
            ("temperature", 0 <= self.temperature < math.inf, "0 or more"),
            ("top_k", isinstance(self.top_k, int) and self.top_k >= 0, "a whole number from 0"),
            ("top_p", 0 <= self.top_p <= 1, "from 0 to 1"),
            ("min_p", 0 <= self.min_p <= 1, "from 0 to 1"),
            ("repeat_penalty", 0 < penalty < math.inf, "above 0"),
            ("presence_penalty", abs(self.presence_penalty) <= 100, "from -100 to 100"),
            ("frequency_penalty", abs(self.frequency_penalty) <= 100, "from -100 to 100"),
            ("logit_bias", _is_bias(self.logit_bias), "a mapping from token ids to numbers"),
        ):
            if not holds:
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)}")


def _is_bias(biases: object) -> bool:
    return isinstance(biases, Mapping) and all(
        isinstance(token, int) and isinstance(bias, int | float) and not math.isnan(bias)
        for token, bias in biases.items()
    )


def make_sampler(sampling: Sampling, suppressed: Iterable[int], size: int) -> _core.Sampler:
    """For a vocabulary of `size` tokens."""
    for token in sampling.logit_bias:
        if not 0 <= token < size:
            raise InputError(f"logit_bias names token {token}, but the model has {size} tokens")
    biases = {**sampling.logit_bias, **dict.fromkeys(suppressed, _NEVER)}
    return _core.Sampler(
        sampling.temperature,
        min(sampling.top_k, size),
        sampling.top_p,
        sampling.min_p,
        sampling.repeat_penalty or 1,
        sampling.presence_penalty,
        sampling.frequency_penalty,
        [(token, min(max(bias, _NEVER), -_NEVER)) for token, bias in biases.items()],
    )
