import json

import pytest
from tokenizers import Tokenizer, decoders, models, normalizers, pre_tokenizers, trainers

from psc_local.errors import VocabularyError
from psc_local.vocabulary import Vocabulary

TEXT = "func main() {\n\tprintln(1)  // naïve 世界 😀\n}"


def byte_level():
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    tokenizer.decoder = decoders.ByteLevel()
    alphabet = pre_tokenizers.ByteLevel.alphabet()
    trainer = trainers.BpeTrainer(initial_alphabet=alphabet, special_tokens=["<s>", "</s>"])
    tokenizer.train_from_iterator(["func main println naïve"], trainer)
    tokenizer.add_tokens(["  ", "世界"])
    return tokenizer


def sentencepiece():
    spellings = [
        "<unk>",
        "<s>",
        "</s>",
        *(f"<0x{byte:02X}>" for byte in range(256)),
        "▁",
        "m",
        "▁m",
    ]
    vocab = {spelling: token for token, spelling in enumerate(spellings)}
    tokenizer = Tokenizer(models.BPE(vocab, [("▁", "m")], unk_token="<unk>", byte_fallback=True))
    tokenizer.normalizer = normalizers.Replace(" ", "▁")
    tokenizer.decoder = decoders.Sequence(
        [
            decoders.Replace("▁", " "),
            decoders.ByteFallback(),
            decoders.Fuse(),
            decoders.Strip(" ", 1),
        ]
    )
    tokenizer.add_special_tokens(["<s>", "</s>"])
    return tokenizer


def unigram():
    spellings = ["<unk>", "▁main", *sorted(set(TEXT.replace(" ", "▁")))]
    tokenizer = Tokenizer(models.Unigram([(spelling, -1.0) for spelling in spellings], 0))
    tokenizer.pre_tokenizer = pre_tokenizers.Metaspace(prepend_scheme="never")
    tokenizer.decoder = decoders.Metaspace()
    tokenizer.add_special_tokens(["<s>", "</s>"])
    return tokenizer


@pytest.mark.parametrize("make", [byte_level, sentencepiece, unigram])
def test_an_encoded_text_comes_back(make, tmp_path):
    tokenizer = make()
    end = tokenizer.token_to_id("</s>")
    vocabulary = Vocabulary.from_tokenizer(tokenizer, end_tokens=["</s>"])
    assert b"".join(map(vocabulary.token_bytes, tokenizer.encode(TEXT).ids)) == TEXT.encode()
    assert len(vocabulary) == tokenizer.get_vocab_size()
    assert vocabulary.end_tokens == {end}
    assert {"<s>", "</s>"} <= vocabulary.special_tokens.keys() <= {"<s>", "</s>", "<unk>"}
    path = tmp_path / "tokenizer.json"
    path.write_text(tokenizer.to_str(), encoding="utf-16")
    for source in (path, str(path), tokenizer.to_str()):
        assert Vocabulary.from_tokenizer(source, end).fingerprint == vocabulary.fingerprint


def test_size_pads_to_the_logits():
    vocabulary = Vocabulary.from_tokenizer(byte_level(), "</s>", size=512)
    assert (len(vocabulary), vocabulary.token_bytes(511)) == (512, b"")


def changed(**parts):
    return json.dumps(json.loads(sentencepiece().to_str()) | parts)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (changed(), {"end_tokens": "</S>"}, "did you mean '</s>'"),
        (changed(), {"end_tokens": -1}, "outside"),
        (changed(), {"end_tokens": []}, "at least one"),
        (changed(), {"size": 3}, "has 262 tokens"),
        (changed(decoder=None), {}, "no decoder"),
        (changed(decoder={"type": "WordPiece"}), {}, "WordPiece decoder"),
        (changed(model={"vocab": {"a": 10**12}}), {}, "limited"),
        (changed(model={"vocab": {"a": -1}}), {}, "not a valid"),
        (changed(model=[]), {}, "not a valid"),
        ('{"a":' * 100_000, {}, "not a valid"),
        (3, {}, "not int"),
    ],
    ids=range(11),
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(VocabularyError, match=message):
        Vocabulary.from_tokenizer(source, **{"end_tokens": 2} | options)
