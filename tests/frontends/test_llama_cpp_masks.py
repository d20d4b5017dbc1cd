"""Whole masks of GBNF grammars against llama.cpp's own grammar sampler.

Set LLAMA_CPP_SOURCE to a llama.cpp checkout to compare on the files of its grammars/ folder too.
"""

import ctypes
import os
import random
from pathlib import Path

import llama_cpp
import numpy as np
import pytest
from walks import allowed_tokens

from psc_local import Grammar

SOURCE = os.environ.get("LLAMA_CPP_SOURCE")
STOCK_FILES = sorted(Path(SOURCE).glob("grammars/*.gbnf")) if SOURCE else []

GRAMMARS = {
    "nested": """
        root ::= item ("," gap item){0,20} "."
        item ::= "(" gap root? ")" | [a-z]{1,8} | "\\"" [^"\\n]* "\\""
        gap ::= ([ \\n] gap)?
    """,
    "unicode": 'root ::= ([α-ω]+ | [一-龥] | "🦔" | "é" .){2,6} "!"',
    "any split": 'root ::= word word "s" root?\nword ::= [a-z]+ | " "',
    "control tokens": "root ::= <|im_start|> !<|im_start|>{0,3} <|im_start|> [a-z]+",
    "text tokens": 'root ::= [a-z ]{0,9} <[260,300-340]> !<[100-40000]> "." root?',
}


class Sampler:
    def __init__(self, llm, source):
        vocab = llama_cpp.llama_model_get_vocab(llm.model)
        self._pointer = llama_cpp.llama_sampler_init_grammar(vocab, source.encode(), b"root")
        assert self._pointer
        self._size = llm.n_vocab()

    def mask(self):
        data = np.zeros(self._size, [("id", "i4"), ("logit", "f4"), ("p", "f4")])
        data["id"] = np.arange(self._size)
        pointer = data.ctypes.data_as(llama_cpp.llama_token_data_p)
        candidates = llama_cpp.llama_token_data_array(pointer, self._size, -1, False)
        llama_cpp.llama_sampler_apply(self._pointer, ctypes.byref(candidates))
        return data["logit"] == 0

    def accept(self, token):
        llama_cpp.llama_sampler_accept(self._pointer, token)

    def close(self):
        llama_cpp.llama_sampler_free(self._pointer)


@pytest.fixture(scope="module")
def llm(model_path):
    llm = llama_cpp.Llama(str(model_path), vocab_only=True, verbose=False)
    yield llm
    llm.close()


def is_utf8(data):
    return data.decode(errors="ignore").encode() == data


def starts_utf8(data):
    endings = (bytes([first, 0x80, 0x80][:n]) for first in (0x80, 0xA0) for n in range(4))
    return any(is_utf8(data + ending) for ending in endings)


def is_documented_difference(source, text, piece, ours_allows):
    if b"\0" in piece:
        return True
    if not ours_allows:
        return not piece or not starts_utf8(text + piece)
    # llama.cpp refuses some starts of characters under [^...], and stray bytes under !<...>.
    ends_inside = starts_utf8(text + piece) and "[^" in source
    return not is_utf8(text + piece) and (ends_inside or "!<" in source)


def compare(llm, vocabulary, source, walks, steps):
    constraint = Grammar.from_gbnf(source).compile(vocabulary)
    pieces = [vocabulary.token_bytes(token) for token in range(len(vocabulary))]
    lengths, whole = np.array(list(map(len, pieces))), np.array(list(map(is_utf8, pieces)))
    for seed in range(walks):
        rng = random.Random(seed)
        matcher, sampler, text = constraint.matcher(), Sampler(llm, source), b""
        for _ in range(steps):
            ours = np.zeros(len(vocabulary), bool)
            ours[allowed_tokens(matcher, vocabulary)] = True
            theirs = sampler.mask()
            for token in np.flatnonzero(ours != theirs):
                assert token not in vocabulary.end_tokens, text
                piece = pieces[token]
                assert is_documented_difference(source, text, piece, ours[token]), (text, piece)
            both = ours & theirs & (whole if "!<" in source else True)
            both[list(vocabulary.end_tokens)] = False
            # Single bytes reach the punctuation, and stop inside characters.
            short = both & (lengths <= 1)
            tokens = np.flatnonzero(short if short.any() and rng.random() < 0.6 else both)
            if not len(tokens):
                break
            token = int(tokens[rng.randrange(len(tokens))])
            assert matcher.advance(token)
            sampler.accept(token)
            text += pieces[token]
        sampler.close()


@pytest.mark.parametrize("name", GRAMMARS)
def test_masks_equal_llama_cpp(llm, real_vocabulary, name):
    compare(llm, real_vocabulary, GRAMMARS[name], walks=3, steps=12)


@pytest.mark.parametrize("path", STOCK_FILES, ids=lambda path: path.name)
def test_masks_equal_llama_cpp_on_its_own_grammars(llm, real_vocabulary, path):
    compare(llm, real_vocabulary, path.read_text("utf-8"), walks=4, steps=20)
