import random
import struct

import numpy as np
import pytest
from gguf_files import TOKENS, write_model, write_split

from psc_local.errors import ModelError, PscError
from psc_local.vocabulary import Vocabulary


def assert_refused(path, message):
    with pytest.raises(ModelError, match=message) as caught:
        Vocabulary.from_gguf(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert str(caught.value).isprintable()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "Git LFS"),
        (struct.pack("<Q", 40) + b'{"__metadata__":{}}', "safetensors"),
        (b"PK\3\4", "PyTorch"),
        (b"tjgg\3\0\0\0", "GGML"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"hello", "not a GGUF"),
        (b"GGUF\1\0\0\0", "version 1"),
        (b"GGUF\0\0\0\3", "big-endian"),
        (b"GGUF\3\0\0\0" + b"\xff" * 16, "damaged"),
    ],
)
def test_other_files_are_named(tmp_path, content, message):
    (tmp_path / "m.gguf").write_bytes(content)
    assert_refused(tmp_path / "m.gguf", message)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"general.architecture": "nomic-bert"}, "embedding model"),
        ({"llama.pooling_type": 3}, "embedding model"),
        ({"llama.attention.causal": False}, "non-causal"),
        ({"general.architecture": "clip"}, "projector"),
        ({"general.type": "adapter"}, "LoRA"),
        ({"general.architecture": "new\x1b[2J\n"}, "unknown model architecture.*newer"),
        ({"tokenizer.ggml.tokens": None}, "no vocabulary"),
        ({"tokenizer.ggml.model": "none"}, "no vocabulary"),
        ({"tokenizer.ggml.tokens": [*TOKENS[:-1], "▁a"]}, "same token twice"),
        ({"tokenizer.ggml.tokens": [*TOKENS[:-1], "▁a\0b"]}, "same token twice"),
        ({"tokenizer.ggml.token_type": np.zeros(3, "<i4")}, "cannot load"),
        ({"tokenizer.ggml.model": "bert"}, "byte tokens"),
        ({"llama.attention.layer_norm_rms_epsilon": -1.0}, "epsilon is -1"),
        ({"tokenizer.ggml.tokens": [*TOKENS[:-2], "[EMPTY_261]", ""]}, "same token twice"),
    ],
)
def test_unusable_metadata_is_named(tmp_path, values, message):
    assert_refused(write_model(tmp_path / "m.gguf", values), message)


def test_paths_without_a_file(tmp_path):
    assert_refused(tmp_path / "m.gguf", "No such file")
    assert_refused(tmp_path, "folder")


def test_a_cut_anywhere_is_reported(tmp_path):
    path = write_model(tmp_path / "m.gguf")
    whole = path.read_bytes()
    for length in [*range(4, 400), *range(400, len(whole), 211), len(whole) - 1]:
        path.write_bytes(whole[:length])
        assert_refused(path, "truncated")


def test_split_models_must_be_whole(tmp_path):
    first, second = write_split(tmp_path)
    second.write_bytes(second.read_bytes()[:-1])
    assert_refused(first, "truncated")
    second.unlink()
    assert_refused(first, f"part {second.name} is missing")
    assert_refused(first.rename(tmp_path / "renamed.gguf"), "one of 2 parts")


def test_fuzzed_headers_never_crash(tmp_path, capfd):
    path = write_model(tmp_path / "m.gguf")
    whole = path.read_bytes()
    rng = random.Random(0)
    refused = 0
    for _ in range(1500):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            place = rng.choice([rng.randrange(450), rng.randrange(6000)])
            data[place] = rng.choice([0, 1, 8, 9, 255, rng.randrange(256)])
        path.write_bytes(data)
        try:
            assert len(Vocabulary.from_gguf(path)) == len(TOKENS)
        except PscError as error:
            assert str(error).isprintable()
            refused += 1
    assert 0 < refused < 1500
    assert capfd.readouterr() == ("", "")
