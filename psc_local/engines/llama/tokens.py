"""Tokens as llama.cpp itself decodes them, so that its many per-model rules are never copied."""

import ctypes
import os
import threading
from itertools import compress, repeat
from pathlib import Path
from typing import Any

import llama_cpp

from psc_local.engines.llama.log import collected_errors
from psc_local.errors import VocabularyError
from psc_local.vocabulary.gguf import check_gguf, model_parts, refusal
from psc_local.vocabulary.table import TokenTable, token_table

# Control tokens of gpt-oss and its kin, which llama.cpp prints so that its server can parse them.
_HARMONY_MARKERS = {b"<|start|>", b"<|channel|>", b"<|constrain|>", b"<|message|>", b"<|end|>"}


def read_gguf(path: Path) -> TokenTable:
    check_gguf(path)
    parameters = llama_cpp.llama_model_default_params()
    parameters.vocab_only = True
    with collected_errors() as errors:
        model = llama_cpp.llama_model_load_from_file(os.fsencode(model_parts(path)[0]), parameters)
        if model is None:
            raise refusal(path, errors[0] if errors else "no reason given")
    try:
        return read_model(model)
    finally:
        # Freeing a large vocabulary is slow, and nothing needs to wait for it.
        threading.Thread(target=llama_cpp.llama_model_free, args=(model,)).start()


def loaded_model(llm: llama_cpp.Llama) -> llama_cpp.llama_model_p:
    if not isinstance(llm, llama_cpp.Llama):
        raise VocabularyError(f"expected a llama_cpp.Llama, not {type(llm).__name__}")
    if not llm.model:
        raise VocabularyError("this Llama has been closed")
    return llm.model


def read_model(model: llama_cpp.llama_model_p) -> TokenTable:
    vocab = llama_cpp.llama_model_get_vocab(model)
    if vocab is None or llama_cpp.llama_vocab_type(vocab) == llama_cpp.LLAMA_VOCAB_TYPE_NONE:
        raise VocabularyError("this model has no vocabulary")
    pointer = ctypes.c_void_p(vocab)
    tokens = range(llama_cpp.llama_vocab_n_tokens(vocab))
    is_end = _unchecked(llama_cpp.llama_vocab_is_eog, ctypes.c_bool)
    return token_table(
        _without_harmony_markers(_pieces(pointer, tokens)),
        list(compress(tokens, map(is_end, repeat(pointer), tokens))),
        lambda token: llama_cpp.llama_vocab_get_text(vocab, token).decode(errors="replace"),
    )


def _pieces(vocab: ctypes.c_void_p, tokens: range) -> list[bytes]:
    """`Llama.detokenize` will not do: it drops tokens of over 32 bytes."""
    to_piece = _unchecked(llama_cpp.llama_token_to_piece, ctypes.c_int32)
    capacity = 64
    buffer: Any = ctypes.create_string_buffer(capacity)
    pieces = []
    for token in tokens:
        while (length := to_piece(vocab, token, buffer, capacity, 0, 0)) < 0:
            capacity = -length
            buffer = ctypes.create_string_buffer(capacity)
        pieces.append(buffer[:length])
    return pieces


def _without_harmony_markers(pieces: list[bytes]) -> list[bytes]:
    markers = _HARMONY_MARKERS.intersection(pieces)
    return [b"" if piece in markers else piece for piece in pieces] if markers else pieces


def _unchecked(function: Any, result: Any) -> Any:
    """The C function without the argument checks and GIL release that cost more than it does."""
    return ctypes.cast(function, ctypes.PYFUNCTYPE(result))
