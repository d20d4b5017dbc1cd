"""Running the model over the next few tokens, as `Llama.eval` would, but with logits after any.

This runs between two passes, when the processor's caches are cold and each NumPy or ctypes call
takes ten times its usual time. So it works on memory views that were made ahead.
"""

import ctypes
from collections.abc import Sequence

import llama_cpp

from psc_local.engines.backend import Tokens
from psc_local.errors import GenerationError


class ShortPass:
    def __init__(self, llm: llama_cpp.Llama, capacity: int) -> None:
        self.capacity = capacity
        self._llm = llm
        self._context = llm.ctx
        self._width = llm.n_vocab()
        self._ids, self._known = llm.input_ids, llm.input_ids.data
        self._length = -1  # of the cache, as the last pass left it
        self._count = 0
        self._outputs = 0
        self._rows: list[memoryview] = []
        self._rows_address = 0
        tokens, positions = ((ctypes.c_int32 * capacity)() for _ in range(2))
        self._wanted = (ctypes.c_int8 * capacity)()
        self._batch = llama_cpp.llama_batch(token=tokens, pos=positions, logits=self._wanted)
        self._tokens = memoryview(tokens).cast("B").cast("i")
        self._positions = memoryview(positions).cast("B").cast("i")
        self._flags = memoryview(self._wanted).cast("B")
        self._get_logits = ctypes.cast(
            llama_cpp.llama_get_logits, ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)
        )

    def can_follow(self, tokens: Tokens, first_length: int) -> bool:
        """Whether the cache is as the last pass left it, and lacks only the last few tokens."""
        llm, length = self._llm, self._length
        if self._ids is not llm.input_ids:  # `load_state` replaces them
            self._ids, self._known = llm.input_ids, llm.input_ids.data
            return False
        return (
            llm.n_tokens == length < first_length
            and len(tokens) - length <= self.capacity
            and tokens.tobytes().startswith(self._known[:length])
        )

    def load(self, tokens: Tokens, lengths: Sequence[int]) -> None:
        position = start = self._llm.n_tokens
        while position < len(tokens):
            self._known[position] = self._tokens[position - start] = tokens[position]
            self._positions[position - start] = position
            self._flags[position - start] = position + 1 in lengths
            position += 1
        if position - start != self._count:
            self._count = self._batch.n_tokens = position - start
        self._outputs = len(lengths)

    def run(self) -> list[memoryview]:
        llm = self._llm
        self._length = -1
        if code := llama_cpp.llama_decode(self._context, self._batch):
            raise GenerationError(f"llama.cpp could not run the model: llama_decode gave {code}")
        self._length = llm.n_tokens = llm.n_tokens + self._count
        llm._requires_eval = False
        address = self._get_logits(self._context)  # on a GPU, this waits for the result
        if address != self._rows_address or self._outputs > len(self._rows):
            row = ctypes.c_float * self._width
            self._rows_address = address
            self._rows = [
                memoryview(row.from_address(address + index * ctypes.sizeof(row)))
                for index in range(self._outputs)
            ]
        return self._rows
