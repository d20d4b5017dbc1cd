"""Tokens of a Hugging Face tokenizer, decoded as they are in the middle of a text."""

import json
import operator
import os
import re
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

from psc_local.errors import VocabularyError
from psc_local.suggest import suggest
from psc_local.textfile import read_text
from psc_local.vocabulary.table import TokenTable, token_table

MAX_TOKENS = 1 << 24

# Byte-level BPE spells a visible Latin-1 byte as itself, and the others from U+0100 on.
_VISIBLE = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_HIDDEN = sorted(set(range(256)) - set(_VISIBLE))
_BYTE_OF = {chr(byte): byte for byte in _VISIBLE} | {
    chr(0x100 + index): byte for index, byte in enumerate(_HIDDEN)
}
_FALLBACK_BYTE = re.compile(rb"<0x([0-9A-Fa-f]{2})>")


@runtime_checkable
class Serialisable(Protocol):
    """What is needed of a `tokenizers.Tokenizer`."""

    def to_str(self) -> str: ...


def read_tokenizer(
    source: str | os.PathLike[str] | Serialisable,
    end_tokens: list[int | str],
    size: int | None,
    is_control: Callable[[str], object] = lambda spelling: False,
) -> TokenTable:
    """`is_control` picks added tokens that are not text, beyond those that the file marks."""
    name, text = _named_text(source)
    try:
        document = json.loads(text)
        spellings, special = _spellings(document, is_control)
        steps = _decoding_steps(document["decoder"])
        pieces = [b""] * _token_count(spellings, size)
        for token in spellings.keys() - special:
            piece = spellings[token].encode()
            for step in steps:
                piece = step(piece)
            pieces[token] = piece
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise VocabularyError(f"{name} is not a valid tokenizer.json ({error!r:.100})") from error
    ends = [_end_token(end, spellings, len(pieces)) for end in end_tokens]
    return token_table(pieces, ends, spellings.get)


def _named_text(source: str | os.PathLike[str] | Serialisable) -> tuple[str, str]:
    if isinstance(source, Serialisable):
        return "the tokenizer", source.to_str()
    if isinstance(source, str) and source.lstrip().startswith("{"):
        return "the text", source
    if isinstance(source, str | os.PathLike):
        return os.fspath(source), read_text(source)
    raise VocabularyError(
        f"expected a tokenizer.json or a tokenizers.Tokenizer, not {type(source).__name__}; "
        "a transformers tokenizer goes to Vocabulary.from_transformers"
    )


def _spellings(
    document: Any, is_control: Callable[[str], object]
) -> tuple[dict[int, str], set[int]]:
    """Every token's spelling, and the tokens that are not text."""
    model = document["model"]
    if isinstance(model["vocab"], list):  # Unigram: pairs of spelling and score
        spellings = {token: entry[0] for token, entry in enumerate(model["vocab"])}
        special = {model.get("unk_id")}
    else:
        spellings = {token: spelling for spelling, token in model["vocab"].items()}
        special = {model["vocab"].get(model.get("unk_token"))}
    for added in document.get("added_tokens", []):
        spellings[added["id"]] = added["content"]
        if added["special"] or added.get("control") or is_control(added["content"]):
            special.add(added["id"])
    for token, spelling in spellings.items():
        if not (isinstance(token, int) and token >= 0 and isinstance(spelling, str)):
            raise ValueError(f"token {token!r} is {spelling!r}")
    return spellings, special


def _token_count(spellings: dict[int, str], size: int | None) -> int:
    needed = max(spellings) + 1
    if size is not None and size < needed:
        raise VocabularyError(f"size is {size}, but the tokenizer has {needed} tokens")
    if (size or needed) > MAX_TOKENS:
        raise VocabularyError(f"a vocabulary is limited to {MAX_TOKENS} tokens")
    return size or needed


def _decoding_steps(decoder: Any) -> list[Callable[[bytes], bytes]]:
    if decoder is None:
        raise VocabularyError("the tokenizer has no decoder, so its tokens' bytes are unknown")
    steps: list[Callable[[bytes], bytes]] = []
    joined = False
    for part in decoder["decoders"] if decoder["type"] == "Sequence" else [decoder]:
        match part:
            case {"type": "ByteLevel"} if not joined:
                steps.append(_byte_level)
                joined = True
            case {"type": "ByteFallback"} if not joined:
                steps.append(_byte_fallback)
            case {"type": "Metaspace", "replacement": old} | {
                "type": "Replace",
                "pattern": {"String": old},
            } if not joined or len(old) == 1:
                new = part.get("content", " ")
                steps.append(operator.methodcaller("replace", old.encode(), new.encode()))
            case {"type": "Fuse"}:
                joined = True
            case {"type": "Strip"} if joined:
                pass  # trims the whole text, not a token
            case _:
                raise VocabularyError(
                    f"the tokenizer's {part['type']} decoder gives tokens no fixed bytes; "
                    "byte-level BPE and SentencePiece tokenizers are supported"
                )
    return steps


def _byte_level(piece: bytes) -> bytes:
    try:
        return bytes(map(_BYTE_OF.__getitem__, piece.decode()))
    except KeyError:
        return piece  # an added token, spelled as plain text


def _byte_fallback(piece: bytes) -> bytes:
    match = _FALLBACK_BYTE.fullmatch(piece)
    return bytes([int(match[1], 16)]) if match else piece


def _end_token(end: int | str, spellings: dict[int, str], size: int) -> int:
    if not isinstance(end, str):
        if end not in range(size):
            raise VocabularyError(f"end token {end!r} is outside the tokenizer's {size} tokens")
        return int(end)
    for token, spelling in spellings.items():
        if spelling == end:
            return token
    marked = (spelling for spelling in spellings.values() if spelling.startswith(("<", "[")))
    raise VocabularyError(f"the tokenizer has no token {end!r}{suggest(end, marked)}")
