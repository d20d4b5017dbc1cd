"""A `llama_cpp.Llama` as a backend. Its own bookkeeping stays right, so its owner can go on."""

import threading
from collections.abc import Callable

import llama_cpp
import numpy as np
from numpy.typing import NDArray

from psc_local.engines.backend import Backend
from psc_local.errors import GenerationError, ModelError
from psc_local.vocabulary import Vocabulary

# A prompt can be cancelled between batches. A GPU takes llama.cpp's full batch quickly enough.
CPU_BATCH = 64


class LlamaBackend(Backend):
    def __init__(self, llm: llama_cpp.Llama, *, owned: bool) -> None:
        self.vocabulary = Vocabulary.from_llama(llm)
        if llm.context_params.embeddings or not llama_cpp.llama_get_memory(llm.ctx):
            raise ModelError("this model is loaded for embeddings, and cannot generate text")
        self._llm = llm
        self._owned = owned
        self._lock = threading.Lock()
        self._vocab = llama_cpp.llama_model_get_vocab(llm.model)
        on_gpu = llama_cpp.llama_supports_gpu_offload() and llm.model_params.n_gpu_layers != 0
        self._batch = llm.n_batch if on_gpu else min(llm.n_batch, CPU_BATCH)
        self.context_size = min(llm.n_ctx(), llm.context_params.n_ctx)
        template = llama_cpp.llama_model_chat_template(llm.model, None)
        self.chat_template = template.decode(errors="replace") if template else None
        self.bos_text = self._spelling(llm.token_bos())
        self.eos_text = self._spelling(llm.token_eos())
        if llama_cpp.llama_vocab_get_add_bos(self._vocab) and llm.token_bos() >= 0:
            self.first_token = llm.token_bos()

    def _spelling(self, token: int) -> str:
        if token < 0:
            return ""
        return str(llama_cpp.llama_vocab_get_text(self._vocab, token), errors="replace")

    def tokenize(self, text: str, *, special: bool) -> list[int]:
        """`Llama.tokenize` allocates the whole trained context for each call."""
        data = text.encode()
        capacity = len(data) + 8
        with self._lock:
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
        with self._lock:
            self._require_open()
            # Logits come only from decoding, so the last token is never taken from the cache.
            kept = self._keep_shared_prefix(tokens if logits is None else tokens[:-1])
            for start in range(kept, len(tokens), self._batch):
                if cancelled():
                    return
                try:
                    self._llm.eval(tokens[start : start + self._batch].tolist())
                except RuntimeError as error:
                    raise GenerationError(f"llama.cpp could not run the model: {error}") from error
            if logits is not None:
                pointer = llama_cpp.llama_get_logits_ith(self._llm.ctx, -1)
                logits[:] = np.ctypeslib.as_array(pointer, shape=logits.shape)

    def _keep_shared_prefix(self, tokens: NDArray[np.intc]) -> int:
        llm = self._llm
        length = min(llm.n_tokens, len(tokens))
        differences = np.flatnonzero(llm.input_ids[:length] != tokens[:length])
        kept = int(differences[0]) if len(differences) else length
        memory = llama_cpp.llama_get_memory(llm.ctx)
        if not llama_cpp.llama_memory_seq_rm(memory, 0, kept, -1):
            kept = 0  # a recurrent model cannot go back
            llama_cpp.llama_memory_clear(memory, True)
        if kept < llm.n_tokens:
            llm.n_tokens = kept
            llm._requires_eval = True  # or `Llama.generate` could sample from stale logits
        return kept

    def _require_open(self) -> None:
        if not self._llm.model:
            raise ModelError("the model has been closed")

    def close(self) -> None:
        with self._lock:
            if self._owned:
                self._llm.close()
