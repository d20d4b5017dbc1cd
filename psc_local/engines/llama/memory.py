"""A `Llama`'s KV cache: going back in it safely, and keeping the states of other prompts.

A recurrent model cannot go back at all, and a sliding window only as far as its cache still
reaches. For those, a checkpoint near the end of the prompt holds the part that would be lost.
"""

import ctypes
from dataclasses import dataclass

import llama_cpp
import numpy as np
from numpy.typing import NDArray

# Fewer tokens than this are not worth a saved state.
LEAST_KEPT_TOKENS = 32
_WHOLE, _PARTIAL = 0, 1  # llama_state_seq_flags


@dataclass(eq=False, slots=True)
class _State:
    tokens: NDArray[np.intc]
    data: NDArray[np.uint8]
    checkpoint: "_State | None" = None

    @property
    def size(self) -> int:
        return self.data.nbytes + (self.checkpoint.size if self.checkpoint else 0)


def _shared_length(one: NDArray[np.intc], other: NDArray[np.intc]) -> int:
    length = min(len(one), len(other))
    differences = np.flatnonzero(one[:length] != other[:length])
    return int(differences[0]) if len(differences) else length


class Memory:
    def __init__(self, llm: llama_cpp.Llama) -> None:
        self.is_recurrent = any(
            is_so(llm.model)
            for is_so in (llama_cpp.llama_model_is_recurrent, llama_cpp.llama_model_is_hybrid)
        )
        self._llm = llm
        self._memory = llama_cpp.llama_get_memory(llm.ctx)
        self._window = llama_cpp.llama_model_n_swa(llm.model)
        self._checkpoint: _State | None = None
        self._kept: list[_State] = []  # the least recently used first
        self._max_bytes = 0

    def keep_states(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        while sum(state.size for state in self._kept) > max_bytes:
            del self._kept[0]

    def needs_checkpoint(self, length: int) -> bool:
        if length < LEAST_KEPT_TOKENS:
            return False
        # A saved state holds no more than the window, however large the cache is.
        forgets = not self._llm.context_params.swa_full or self._max_bytes > 0
        return self.is_recurrent or (forgets and 0 < self._window < length)

    def save_checkpoint(self) -> None:
        self._checkpoint = self._save(_PARTIAL)

    def switch_to(self, tokens: NDArray[np.intc]) -> None:
        """Keep the present state if much of it would be lost, and restore a closer one."""
        if not self._max_bytes:
            return
        present = self._tokens()
        shared = _shared_length(present, tokens)
        closest = max(self._kept, key=lambda state: self._reach(state, tokens), default=None)
        if closest and self._reach(closest, tokens) < shared + LEAST_KEPT_TOKENS:
            closest = None
        if len(present) - shared >= LEAST_KEPT_TOKENS and (state := self._save(_WHOLE)):
            state.checkpoint = self._checkpoint
            self._kept = [old for old in self._kept if not self._supersedes(state, old)]
            self._kept.append(state)
        if closest:
            if closest in self._kept:
                self._kept.remove(closest)
                self._kept.append(closest)
            self._checkpoint = closest.checkpoint
            self._restore(closest, _WHOLE)
        self.keep_states(self._max_bytes)

    def go_back(self, tokens: NDArray[np.intc]) -> int:
        """Leave as long a beginning of `tokens` in the cache as is safe, and return its length."""
        kept = _shared_length(self._tokens(), tokens)
        if self._cut(kept):
            return kept
        checkpoint = self._checkpoint
        if checkpoint and _shared_length(checkpoint.tokens, tokens[:kept]) == len(
            checkpoint.tokens
        ):
            kept = len(checkpoint.tokens)
            if self._restore(checkpoint, _PARTIAL) and self._cut(kept):
                return kept
        self._clear()
        return 0

    def _reach(self, state: _State, tokens: NDArray[np.intc]) -> int:
        """How many of the tokens a kept state would save from being read."""
        shared = _shared_length(state.tokens, tokens)
        if shared == len(state.tokens) or not (
            self.is_recurrent or 0 < self._window < len(state.tokens)
        ):
            return shared
        length = len(state.checkpoint.tokens) if state.checkpoint else 0
        return length if length <= shared else 0

    def _supersedes(self, new: _State, old: _State) -> bool:
        """A conversation does not come back to an earlier turn."""
        goes_on = _shared_length(new.tokens, old.tokens) == len(old.tokens)
        return goes_on or len(old.tokens) - self._reach(new, old.tokens) < LEAST_KEPT_TOKENS

    def _cut(self, length: int) -> bool:
        """llama.cpp does not refuse a cut whose window has been overwritten."""
        if self._window and length:
            earliest = llama_cpp.llama_memory_seq_pos_min(self._memory, 0)
            # A hybrid model reports its recurrent state's position, and refuses by itself.
            if not self.is_recurrent and earliest > max(0, length - self._window + 1):
                return False
        if not llama_cpp.llama_memory_seq_rm(self._memory, 0, length, -1):
            return False
        self._set_length(length)
        return True

    def _tokens(self) -> NDArray[np.intc]:
        return self._llm.input_ids[: self._llm.n_tokens]

    def _set_length(self, length: int) -> None:
        if length != self._llm.n_tokens:
            self._llm.n_tokens = length
            self._llm._requires_eval = True  # or `Llama.generate` could sample from stale logits

    def _clear(self) -> None:
        # Only a recurrent state has to be zeroed, which takes long for a large cache.
        llama_cpp.llama_memory_clear(self._memory, self.is_recurrent)
        self._set_length(0)

    def _save(self, flags: int) -> _State | None:
        size = llama_cpp.llama_state_seq_get_size_ext(self._llm.ctx, 0, flags)
        if flags == _WHOLE and size > self._max_bytes:
            return None
        data = np.empty(size, dtype=np.uint8)
        saved = llama_cpp.llama_state_seq_get_data_ext(self._llm.ctx, _start(data), size, 0, flags)
        return _State(self._tokens().copy(), data[:saved]) if saved else None

    def _restore(self, state: _State, flags: int) -> bool:
        llm, data = self._llm, state.data
        if not llama_cpp.llama_state_seq_set_data_ext(llm.ctx, _start(data), len(data), 0, flags):
            self._clear()
            return False
        llm.input_ids[: len(state.tokens)] = state.tokens
        llm.n_tokens, llm._requires_eval = len(state.tokens), True
        return True


def _start(data: NDArray[np.uint8]) -> "ctypes.Array[ctypes.c_uint8]":
    return (ctypes.c_uint8 * len(data)).from_buffer(data.data)
