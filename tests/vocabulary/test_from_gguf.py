import ctypes
import os
import re
from pathlib import Path

import llama_cpp
import numpy as np
import pytest
from gguf_files import TOKENS, VALUES, write_model, write_split

from psc_local.errors import VocabularyError
from psc_local.vocabulary import Vocabulary

SOURCE = os.environ.get("LLAMA_CPP_SOURCE")
REAL_FILES = sorted(Path(SOURCE, "models").glob("*.gguf")) if SOURCE else []
PLACEHOLDER = re.compile(rb"[<\[](pad|unused|reserved_)\d*[>\]]", re.IGNORECASE)


def assert_equals_llama_cpp(path):
    vocabulary = Vocabulary.from_gguf(path)
    llm = llama_cpp.Llama(str(path), vocab_only=True, verbose=False)
    vocab = llama_cpp.llama_model_get_vocab(llm.model)
    buffer = ctypes.create_string_buffer(1 << 16)
    tokens = range(llm.n_vocab())
    assert len(vocabulary) == len(tokens)
    assert vocabulary.end_tokens == {t for t in tokens if llama_cpp.llama_vocab_is_eog(vocab, t)}
    for token in tokens:
        piece = buffer[: llama_cpp.llama_token_to_piece(vocab, token, buffer, 1 << 16, 0, False)]
        if piece and not PLACEHOLDER.fullmatch(piece):
            assert vocabulary.token_bytes(token) == piece
        else:
            assert vocabulary.token_bytes(token) == b""
            spelling = llama_cpp.llama_vocab_get_text(vocab, token).decode()
            assert vocabulary.special_tokens[spelling] == token
    assert Vocabulary.from_llama(llm).fingerprint == vocabulary.fingerprint


def test_the_starter_equals_llama_cpp(model_path):
    assert_equals_llama_cpp(model_path)


@pytest.mark.parametrize("path", REAL_FILES, ids=lambda path: path.stem)
def test_real_vocabularies_equal_llama_cpp(path):
    assert_equals_llama_cpp(path)


def test_sentencepiece_has_byte_fallback_and_leading_spaces(tmp_path, capfd):
    vocabulary = Vocabulary.from_gguf(write_model(tmp_path / "un modèle.GGUF"))
    assert [vocabulary.token_bytes(3 + byte)[0] for byte in range(256)] == list(range(256))
    assert vocabulary.token_bytes(TOKENS.index("▁a")) == b" a"
    assert vocabulary.special_tokens == {"<unk>": 0, "<s>": 1, "</s>": 2}
    assert vocabulary.end_tokens == {2}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("spelling", "token_type", "expected"),
    [
        ("x" * 300, 1, b"x" * 300),
        ("<think>", 4, b"<think>"),
        ("<table>", 1, b"<table>"),
        ("[PAD262]", 4, b""),
        ("<unused12>", 1, b""),
        ("<spare>", 5, b""),
        ("<|eot_id|>", 1, b""),
    ],
)
def test_which_tokens_are_text(tmp_path, spelling, token_type, expected):
    values = {
        "tokenizer.ggml.tokens": [*TOKENS, spelling],
        "tokenizer.ggml.token_type": np.append(
            VALUES["tokenizer.ggml.token_type"], np.int32(token_type)
        ),
    }
    vocabulary = Vocabulary.from_gguf(write_model(tmp_path / "m.gguf", values, shapes={}))
    assert vocabulary.token_bytes(len(TOKENS)) == expected
    assert vocabulary.token_id(spelling) == len(TOKENS)


def test_any_part_of_a_split_model_will_do(tmp_path):
    paths = [write_model(tmp_path / "whole.gguf"), *write_split(tmp_path)]
    assert len({Vocabulary.from_gguf(path).fingerprint for path in paths}) == 1


def test_from_llama_is_cached_per_model_and_refuses_a_closed_one(tmp_path):
    llm = llama_cpp.Llama(str(write_model(tmp_path / "m.gguf")), verbose=False)
    assert Vocabulary.from_llama(llm) is Vocabulary.from_llama(llm)
    llm.close()
    with pytest.raises(VocabularyError, match="closed"):
        Vocabulary.from_llama(llm)
    with pytest.raises(VocabularyError, match="not str"):
        Vocabulary.from_llama("m.gguf")
