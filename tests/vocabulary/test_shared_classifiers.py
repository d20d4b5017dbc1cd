"""One built classifier serves a model in every form, whatever its padding and end tokens."""

import json
import random
from types import SimpleNamespace

import pytest
from gguf_files import TOKENS, write_model
from tokenizers import Tokenizer, decoders, models
from walks import allowed_tokens

from psc_local import Grammar, Vocabulary, VocabularyError
from psc_local.cli import main

TEXTS = [b"", b"", b"", *(bytes([byte]) for byte in range(256)), b"12", b'",', b"true"]
GRAMMARS = [
    Grammar.builtin("json"),
    Grammar.from_regex(r"[^x]*x?"),
    Grammar.from_gbnf('root ::= "a"* (<[2]> [0-9]+)?'),
]


def same_masks(constraint, seed):
    rng, vocabulary = random.Random(seed), constraint.vocabulary
    built, unbuilt = constraint.matcher(), constraint.unbuilt_matcher()
    for _ in range(25):
        allowed = allowed_tokens(unbuilt, vocabulary).tolist()
        assert allowed_tokens(built, vocabulary).tolist() == allowed
        token = rng.choice(allowed)
        assert built.advance(token) and unbuilt.advance(token)


@pytest.mark.parametrize("grammar", GRAMMARS, ids=lambda grammar: grammar.kind)
@pytest.mark.parametrize("built_for", [(0, [0]), (90, [0, 1, 340])])
def test_padding_and_end_tokens_do_not_matter(grammar, built_for):
    def vocabulary(padding, ends):
        return Vocabulary(TEXTS + [b""] * padding, ends)

    grammar.compile(vocabulary(*built_for)).build(threads=1)
    for form in [(0, [0]), (0, [1]), (26, [0, 287]), (27, [288]), (500, [1, 700, 761])]:
        constraint = grammar.compile(vocabulary(*form))
        assert constraint.is_built
        for seed in range(8):
            same_masks(constraint, seed)


def test_an_end_token_that_is_text_or_is_named_makes_another_vocabulary():
    for grammar, end in ((GRAMMARS[0], 100), (GRAMMARS[2], 2)):
        grammar.compile(Vocabulary(TEXTS, [0])).build(threads=1)
        assert not grammar.compile(Vocabulary(TEXTS, [end])).is_built


def tokenizer(special=("<s>", "</s>")):
    vocab = {spelling: token for token, spelling in enumerate(TOKENS)}
    made = Tokenizer(models.BPE(vocab, [], unk_token="<unk>", byte_fallback=True))
    made.decoder = decoders.Sequence([decoders.Replace("▁", " "), decoders.ByteFallback()])
    made.add_tokens(["<s>", "</s>", "<|fim_pad|>"])
    made.add_special_tokens(list(special))
    return made


LOADED = SimpleNamespace(backend_tokenizer=tokenizer(), eos_token_id=2)


@pytest.mark.parametrize("form", ["gguf", "file", "folder", "configured"])
def test_what_build_stores_is_found_from_a_loaded_tokenizer(form, tmp_path):
    path = tmp_path / "tokenizer.json"
    if form == "gguf":
        path = write_model(tmp_path / "vocabulary.gguf", shapes={})
    else:
        tokenizer(special=[] if form == "configured" else ["<s>", "</s>"]).save(str(path))
    if form == "configured":
        config = {"bos_token": {"content": "<s>"}, "eos_token": "</s>", "add_bos_token": True}
        (tmp_path / "tokenizer_config.json").write_text(json.dumps(config))
    model = tmp_path if form == "folder" else path
    assert main(["build", "-m", str(model), "--regex", "[ab ]+", "-t", "1"]) == 0
    vocabulary = Vocabulary.from_transformers(LOADED, {"eos_token_id": [1, 2]}, size=320)
    constraint = Grammar.from_regex("[ab ]+").compile(vocabulary)
    assert constraint.is_built
    same_masks(constraint, 0)


def test_end_tokens_come_from_the_generation_config_or_else_the_tokenizer():
    for config, ends in [(None, {2}), ({}, {2}), (SimpleNamespace(eos_token_id=1), {1})]:
        assert Vocabulary.from_transformers(LOADED, config).end_tokens == ends
    assert len(Vocabulary.from_transformers(LOADED, size=260)) == 260
    with pytest.raises(VocabularyError, match="eos_token_id"):
        Vocabulary.from_transformers(SimpleNamespace(backend_tokenizer=tokenizer()))
    with pytest.raises(VocabularyError, match="not str"):
        Vocabulary.from_transformers("gpt2")


@pytest.mark.parametrize("config", ["[]", "{", '{"eos_token": [{}]}'])
def test_a_bad_tokenizer_config_is_named(config, tmp_path, capsys):
    tokenizer().save(str(tmp_path / "tokenizer.json"))
    (tmp_path / "tokenizer_config.json").write_text(config)
    assert main(["build", "-m", str(tmp_path), "-g", "json"]) == 1
    assert "tokenizer_config.json is not a valid" in capsys.readouterr().err
