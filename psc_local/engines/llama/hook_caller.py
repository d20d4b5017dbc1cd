"""What llama-cpp-python does not tell a logits processor, read from the frames that call it.

`input_ids` may end in drafted tokens, and a new prompt may equal the last prompt and its output.
But every `Llama.generate` makes its own sampler, and hands `Llama.sample` the true position.
"""

import sys
from types import FrameType
from typing import TYPE_CHECKING, NamedTuple

from psc_local.engines.llama.hook_completion import is_in_binding
from psc_local.engines.llama.hook_sequence import MAX_TOKEN_BYTES
from psc_local.errors import VocabularyError
from psc_local.vocabulary import Vocabulary

if TYPE_CHECKING:
    from llama_cpp import Llama

_TOKENS_COMPARED = 32


class Caller(NamedTuple):
    llm: "Llama"
    sampler: object
    position: int
    """The index of the last token before the one being sampled."""


def find_caller() -> Caller | None:
    """None outside `Llama.generate`."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if frame.f_code.co_name == "sample" and is_in_binding(frame):
            variables = frame.f_locals
            llm, position = variables["self"], variables["idx"]
            return None if position is None else Caller(llm, llm._sampler, position)
        frame = frame.f_back
    return None


def require_same_vocabulary(llm: "Llama", vocabulary: Vocabulary) -> None:
    """A spot check: masks for another model's tokens would let anything through."""
    size = min(len(vocabulary), llm.n_vocab())
    for token in range(0, size, size // _TOKENS_COMPARED + 1):
        ours = vocabulary.token_bytes(token)
        # A custom tokenizer may trim spaces, and mangle parts of characters.
        comparable = ours.isascii() and 0 < len(ours) <= MAX_TOKEN_BYTES
        if comparable and llm.detokenize([token]).strip() != ours.strip():
            raise VocabularyError("the grammar was compiled for another model's vocabulary")
