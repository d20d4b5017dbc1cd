"""A `llama_cpp.Llama` as a backend. Its own bookkeeping stays right, so its owner can go on."""

import ctypes
import threading
from collections.abc import Callable, Sequence

import llama_cpp
import numpy as np
from numpy.typing import NDArray

from psc_local.engines.backend import Backend, Pass, Tokens
from psc_local.engines.llama.memory import Memory
from psc_local.engines.llama.short_pass import ShortPass
from psc_local.engines.llama.template import stored_template
from psc_local.errors import GenerationError, ModelError
from psc_local.vocabulary import Vocabulary

# A prompt can be cancelled between batches. A GPU takes llama.cpp's full batch quickly enough.
CPU_BATCH = 64
MAX_GUESSES = 24
CPU_TOKEN_COST, GPU_TOKEN_COST = 0.4, 0.1
# The next turn's prompt may spell the start of this turn's answer in another way.
_CHECKPOINT_BEFORE_END = 12


class LlamaBackend(Backend):
    def __init__(self, llm: llama_cpp.Llama, *, owned: bool) -> None:
        self.vocabulary = Vocabulary.from_llama(llm)
        if llm.context_params.embeddings or not llama_cpp.llama_get_memory(llm.ctx):
            raise ModelError("this model is loaded for embeddings, and cannot generate text")
        self._llm = llm
        self._owned = owned
        self.lock = threading.RLock()
        self._tokenizing = threading.Lock()
        self._memory = Memory(llm)
        self._vocab = llama_cpp.llama_model_get_vocab(llm.model)
        on_gpu = llama_cpp.llama_supports_gpu_offload() and llm.model_params.n_gpu_layers != 0
        self._batch = llm.n_batch if on_gpu else min(llm.n_batch, CPU_BATCH)
        self.context_size = min(llm.n_ctx(), llm.context_params.n_ctx)
        self.chat_template = stored_template(llm)
        self.tool_template = stored_template(llm, "tool_use")
        self.bos_text = self._spelling(llm.token_bos())
        self.eos_text = self._spelling(llm.token_eos())
        if llama_cpp.llama_vocab_get_add_bos(self._vocab) and llm.token_bos() >= 0:
            self.first_token = llm.token_bos()
        self.suppressed_tokens = self._suppressed_tokens()
        self.token_cost = GPU_TOKEN_COST if on_gpu else CPU_TOKEN_COST
        # With `logits_all`, only `Llama.eval` keeps the owner's scores right.
        self._pass = None if llm._logits_all else ShortPass(llm, min(self._batch, CPU_BATCH))
        if self._pass and not self._memory.is_recurrent:
            self.max_guesses = min(MAX_GUESSES, self._pass.capacity - 1)

    def _suppressed_tokens(self) -> list[int]:
        if not hasattr(llama_cpp, "llama_vocab_get_suppress_tokens"):
            return []
        count = ctypes.c_int32()
        tokens = llama_cpp.llama_vocab_get_suppress_tokens(self._vocab, ctypes.pointer(count))
        return list(tokens[: count.value]) if tokens else []

    def _spelling(self, token: int) -> str:
        if token < 0:
            return ""
        return str(llama_cpp.llama_vocab_get_text(self._vocab, token), errors="replace")

    def tokenize(self, text: str, *, special: bool) -> list[int]:
        """`Llama.tokenize` allocates the whole trained context for each call."""
        data = text.encode()
        capacity = len(data) + 8
        with self._tokenizing:
            self._require_open()
            while True:
                tokens = (llama_cpp.llama_token * capacity)()
                count = llama_cpp.llama_tokenize(
                    self._vocab, data, len(data), tokens, capacity, False, special
                )
                if count >= 0:
                    return list(tokens[:count])
                capacity = -count

    def evaluate(
        self,
        tokens: NDArray[np.intc],
        logits: NDArray[np.float32] | None,
        cancelled: Callable[[], bool],
    ) -> None:
        with self.lock:
            self._require_open()
            memory = self._memory
            # Logits come only from decoding, so the last token is never taken from the cache.
            wanted = tokens if logits is None else tokens[:-1]
            memory.switch_to(wanted)
            self.reused_tokens = memory.go_back(wanted)
            checkpoint = len(tokens) - _CHECKPOINT_BEFORE_END
            if checkpoint > self.reused_tokens and memory.needs_checkpoint(checkpoint):
                self._read(tokens[:checkpoint], cancelled)
                memory.save_checkpoint()
            if self._read(tokens, cancelled) and logits is not None:
                pointer = llama_cpp.llama_get_logits_ith(self._llm.ctx, -1)
                logits[:] = np.ctypeslib.as_array(pointer, shape=logits.shape)

    def prepare(
        self, tokens: Tokens, lengths: Sequence[int], cancelled: Callable[[], bool]
    ) -> Pass:
        self._require_open()
        next_pass = self._pass
        if next_pass is None:
            return super().prepare(tokens, lengths, cancelled)
        if not next_pass.can_follow(tokens, lengths[0]):
            known = np.array(tokens[: lengths[0] - 1], dtype=np.intc)
            self._memory.switch_to(known)
            fits = len(tokens) - self._memory.go_back(known) <= next_pass.capacity
            if not fits and not self._read(known, cancelled):
                return list  # no rows, since it was cancelled
        next_pass.load(tokens, lengths)
        return next_pass.run

    def keep_states(self, max_bytes: int) -> None:
        with self.lock:
            self._memory.keep_states(max_bytes)

    def _read(self, tokens: NDArray[np.intc], cancelled: Callable[[], bool]) -> bool:
        """Add the tokens that the cache lacks. False if that was cancelled."""
        for start in range(self._llm.n_tokens, len(tokens), self._batch):
            if cancelled():
                return False
            try:
                self._llm.eval(tokens[start : start + self._batch].tolist())
            except RuntimeError as error:
                raise GenerationError(f"llama.cpp could not run the model: {error}") from error
        return True

    def _require_open(self) -> None:
        if not self._llm._model.model:
            raise ModelError("the model has been closed")

    def close(self) -> None:
        with self.lock, self._tokenizing:
            self._memory.keep_states(0)
            if self._owned:
                self._llm.close()
