"""What the generation layer needs from a model."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from psc_local.vocabulary import Vocabulary

Tokens: TypeAlias = "array[int]"
Pass: TypeAlias = Callable[[], Sequence[memoryview]]
"""Runs the model, and returns rows of logits that last while the backend's lock is held."""


class Backend(ABC):
    vocabulary: Vocabulary
    context_size: int
    chat_template: str | None = None
    tool_template: str | None = None
    """A second template, for requests with tools."""
    bos_text: str = ""
    eos_text: str = ""
    first_token: int | None = None
    """The token that every prompt must begin with."""
    suppressed_tokens: Sequence[int] = ()
    """Those that the model's makers say it should never write."""
    lock: AbstractContextManager[object] = nullcontext()
    """Held from a pass until its logits have been read."""
    max_guesses = 0
    """How many tokens that may prove wrong a pass can take. It needs a model that can go back."""
    token_cost = 1.0
    """What one more token is expected to add to a pass, as a share of a pass over one."""
    reused_tokens = 0
    """How many tokens the last `evaluate` found in the cache."""

    @abstractmethod
    def tokenize(self, text: str, *, special: bool) -> list[int]:
        """The model's own tokenisation. With `special`, spellings of control tokens count."""

    @abstractmethod
    def evaluate(
        self,
        tokens: NDArray[np.intc],
        logits: NDArray[np.float32] | None,
        cancelled: Callable[[], bool],
    ) -> None:
        """Make `tokens` the model's context, and write the logits that follow, unless cancelled."""

    def prepare(
        self, tokens: Tokens, lengths: Sequence[int], cancelled: Callable[[], bool]
    ) -> Pass:
        """A pass that gives the logits after each of these rising numbers of `tokens`."""

        def run() -> list[memoryview]:
            rows = np.empty((len(lengths), len(self.vocabulary)), dtype=np.float32)
            for length, row in zip(lengths, rows, strict=True):
                self.evaluate(np.array(tokens[:length], dtype=np.intc), row, cancelled)
            return [row.data for row in rows]

        return run

    def keep_states(self, max_bytes: int) -> None:  # noqa: B027
        """Keep what other prompts push out of the cache, if this backend can."""

    @abstractmethod
    def close(self) -> None:
        """Free the model."""
