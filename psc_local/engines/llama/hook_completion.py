"""What llama-cpp-python makes of the tokens, which is not always their text."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from types import FrameType

from psc_local.errors import GenerationError
from psc_local.vocabulary import Vocabulary


@dataclass(frozen=True, slots=True)
class Completion:
    """One call of `Llama.create_completion`, which the chat call makes too."""

    vocabulary: Vocabulary
    tokens: list[int]
    """The binding's own list, which goes on growing."""
    stops: list[bytes]
    max_tokens: int
    decodes_tokens_apart: bool

    def loss(self, is_valid_without: Callable[[int], bool]) -> GenerationError | None:
        """`is_valid_without` judges the answer with some bytes dropped from its end."""
        spellings = [self.vocabulary.token_bytes(token) for token in self.tokens]
        text = b"".join(spellings)
        stop = next((stop for stop in self.stops if stop in text), None)
        if stop is not None and not is_valid_without(len(text) - text.index(stop)):
            return GenerationError(f"the stop string {stop.decode()!r} cut the answer short")
        if stop is None and len(self.tokens) >= self.max_tokens and not is_valid_without(0):
            return GenerationError(f"the limit of {self.max_tokens} tokens cut the answer short")
        if self.decodes_tokens_apart and not all(map(_is_whole, spellings)):
            return GenerationError(
                "with stream=True and logprobs, llama-cpp-python dropped a character that spans "
                "tokens; the processor's `answer` has it"
            )
        return None


def find_completion(vocabulary: Vocabulary) -> Completion | None:
    """The call that is running, which no longer stops at the mere spelling of an end token."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and not (
        frame.f_code.co_name == "_create_completion" and is_in_binding(frame)
    ):
        frame = frame.f_back
    if frame is None:
        return None
    variables = frame.f_locals
    stops = variables["stop_sequences"]
    ends = {
        spelling.encode()
        for spelling, token in vocabulary.special_tokens.items()
        if token in vocabulary.end_tokens
    }
    stops[:] = [stop for stop in stops if stop not in ends]
    apart = bool(variables["stream"]) and variables["logprobs"] is not None
    return Completion(
        vocabulary, variables["completion_tokens"], stops, variables["max_tokens"], apart
    )


def is_in_binding(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__") == "llama_cpp.llama"


def _is_whole(spelling: bytes) -> bool:
    return spelling.decode(errors="ignore").encode() == spelling
