"""What the generation layer needs from a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from psc_local.vocabulary import Vocabulary


class Backend(ABC):
    vocabulary: Vocabulary
    context_size: int
    chat_template: str | None = None
    bos_text: str = ""
    eos_text: str = ""
    first_token: int | None = None
    """The token that every prompt must begin with."""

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

    @abstractmethod
    def close(self) -> None:
        """Free the model."""
