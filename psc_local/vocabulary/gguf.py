"""Reading a GGUF file's header, to name what is wrong with it before llama.cpp aborts on it."""

import mmap
import os
import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

from psc_local.errors import ModelError

MAX_HEADER_ENTRIES = 1 << 22
MAX_TOKEN_BYTES = 1 << 16

_STRING, _ARRAY = 8, 9
_LENGTH = struct.Struct("<Q")
_NUMBER_FORMATS = dict(enumerate("BbHhIif?")) | {10: "Q", 11: "q", 12: "d"}
_MAX_DIMENSIONS = 4
_POOLING_TYPES = (1, 2, 3, 4)  # mean, first token, last token, rank
_BYTE_TOKEN_TYPE = struct.pack("<i", 6)
_SPLIT_NAME = re.compile(r"(.*)-(\d{5})-of-(\d{5})(\.gguf)", re.IGNORECASE)
_ENCODER_ARCHITECTURES = re.compile(r"bert|embed(?!ded)|encoder")
_DRAFT_ARCHITECTURES = ("dflash", "eagle3", "gemma4-assistant")
_OTHER_FORMATS = {
    rb"version https?://git-lfs": "a Git LFS pointer, not the model itself; run `git lfs pull`",
    rb'.{4}\0{4}\{\s*"': "a safetensors file; use a GGUF version of the model",
    rb"PK\x03\x04": "a zip archive or PyTorch checkpoint; use a GGUF version of the model",
    rb"lmgg|fmgg|tjgg": "in the retired GGML format; use a GGUF version of the model",
    rb"(?i)\s*<(!doctype|html)": "a web page, not a model; download the file that it links to",
    rb"\Z": "empty; download it again",
}


@dataclass(frozen=True)
class Header:
    values: dict[str, str | int | float]  # arrays are checked, but not kept
    tensor_count: int
    token_count: int

    @property
    def architecture(self) -> str:
        return str(self.values.get("general.architecture", ""))

    @property
    def non_generative_kind(self) -> str | None:
        """What the file is, if it is not a model that writes text."""
        if self.values.get("general.type") == "adapter":
            return "a LoRA adapter"
        if self.architecture == "clip":
            return "a multimodal projector"
        if self.architecture in _DRAFT_ARCHITECTURES:
            return "a draft head for speculative decoding"
        if (
            _ENCODER_ARCHITECTURES.search(self.architecture)
            or self.values.get(f"{self.architecture}.pooling_type") in _POOLING_TYPES
        ):
            return "an embedding model"
        if not self.values.get(f"{self.architecture}.attention.causal", True):
            return "a non-causal (diffusion or embedding) model"
        return None


def split_names(name: str) -> list[str]:
    """The file names of all parts of a split model, given one. An unsplit model has one part."""
    match = _SPLIT_NAME.fullmatch(name)
    if match is None or not 1 <= int(match[2]) <= int(match[3]):
        return [name]
    stem, _, count, extension = match.groups()
    return [f"{stem}-{part:05}-of-{count}{extension}" for part in range(1, int(count) + 1)]


def model_parts(path: Path) -> list[Path]:
    return [path.parent / name for name in split_names(path.name)]


def check_gguf(path: Path) -> Header:
    """The header of a model's first part, once all parts look whole."""
    parts = model_parts(path)
    missing = [part for part in parts if not os.path.exists(part)]
    if 0 < len(missing) < len(parts):
        raise ModelError(f"{path}: a split model whose part {missing[0].name} is missing")
    header, *_ = [read_header(part) for part in parts]
    count = header.values.get("split.count") or 1
    if count != len(parts) and count != 1:
        raise ModelError(
            f"{path}: one of {count!r} parts of a split model; they must all be in one folder, "
            "with names that end like -00001-of-00002.gguf"
        )
    if header.tensor_count:
        refuse_non_generative(path, header)
    if not header.token_count or header.values.get("tokenizer.ggml.model") in ("none", "no_vocab"):
        raise ModelError(f"{path}: this GGUF file has no vocabulary, so it is not a language model")
    return header


def refuse_non_generative(path: Path, header: Header) -> None:
    if kind := header.non_generative_kind:
        raise ModelError(f"{path}: this is {kind}, which cannot generate text")


def read_header(path: Path) -> Header:
    if os.path.isdir(path):
        raise ModelError(f"{path}: this is a folder; name a .gguf file")
    if os.path.exists(path) and not os.path.isfile(path):
        raise ModelError(f"{path}: a model cannot be read from a pipe or a device")
    try:
        with open(path, "rb") as file:
            _refuse_other_formats(path, file.read(64))
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                return _Reader(path, data).header()
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror or error}") from error
    except (struct.error, OverflowError):
        raise _truncated(path) from None


def refusal(path: Path, reason: str) -> ModelError:
    """The one-line error for a file that llama.cpp refused with the logged `reason`."""
    if "not within the file bounds" in reason:
        return _truncated(path)
    reason = re.sub(r"^(\w+: |error loading model[ a-z]*: )+", "", reason.strip())
    printable = "".join(char if char.isprintable() else " " for char in reason[:200])
    advice = "; the model may be newer than this llama.cpp" if reason.startswith("unknown") else ""
    return ModelError(f"{path}: llama.cpp cannot load this file ({printable}){advice}")


def _truncated(path: Path) -> ModelError:
    return ModelError(f"{path}: this GGUF file is truncated or damaged; download it again")


def _refuse_other_formats(path: Path, start: bytes) -> None:
    if start.startswith(b"GGUF"):
        return
    kinds = (kind for magic, kind in _OTHER_FORMATS.items() if re.match(magic, start, re.DOTALL))
    raise ModelError(f"{path}: this file is {next(kinds, 'not a GGUF model')}")


class _Reader:
    """Reading past the end raises `struct.error`, or `OverflowError` when absurdly far past."""

    def __init__(self, path: Path, data: mmap.mmap) -> None:
        self._path = path
        self._data = data
        self._position = len(b"GGUF")
        self._token_count = 0
        self._has_byte_tokens = False

    def header(self) -> Header:
        version = self._integer("I")
        if version not in (2, 3):
            kind = "big-endian" if version >> 24 in (2, 3) else f"of version {version}"
            raise ModelError(f"{self._path}: this GGUF file is {kind}, which llama.cpp cannot read")
        tensor_count, value_count = self._integer("Q"), self._integer("Q")
        if max(tensor_count, value_count) > MAX_HEADER_ENTRIES:
            raise self._damaged(f"more than {MAX_HEADER_ENTRIES} entries")
        values = self._values(value_count)
        if self._has_byte_tokens and values.get("tokenizer.ggml.model") == "bert":
            raise self._damaged("byte tokens in a WordPiece vocabulary")
        last_offset = max((self._tensor_offset() for _ in range(tensor_count)), default=0)
        self._skip(last_offset)
        return Header(values, tensor_count, self._token_count)

    def _values(self, count: int) -> dict[str, str | int | float]:
        values: dict[str, str | int | float] = {}
        for _ in range(count):
            key, kind = self._string(), self._integer("I")
            if not key.isprintable() or not key:
                raise self._damaged("a key that is not text")
            if kind == _ARRAY:
                self._array(key)
            elif kind == _STRING:
                values[key] = self._string()
            else:
                values[key] = number = self._number(self._number_format(kind))
                # llama.cpp asserts this only once it computes. The form also catches NaN.
                if key.endswith("_epsilon") and not number >= 0:
                    raise self._damaged(f"{key} is {number}")
        return values

    def _array(self, key: str) -> None:
        kind, count = self._integer("I"), self._integer("Q")
        if kind != _STRING:
            start = self._position
            self._skip(count * struct.calcsize("<" + self._number_format(kind)))
            if key == "tokenizer.ggml.token_type":
                found = self._data.find(_BYTE_TOKEN_TYPE, start, self._position)
                self._has_byte_tokens = found >= 0
        elif key == "tokenizer.ggml.tokens":
            self._check_tokens(count)
        else:
            self._skip_strings(count)

    def _check_tokens(self, count: int) -> None:
        data, position, length_at = self._data, self._position, _LENGTH.unpack_from
        spellings = []
        for _ in self._string_slots(count):
            start = position + 8
            (length,) = length_at(data, position)
            if length > MAX_TOKEN_BYTES:
                raise self._damaged(f"a token of over {MAX_TOKEN_BYTES} bytes")
            position = start + length
            spellings.append(data[start:position])
        self._skip(position - self._position)
        # llama.cpp cuts a spelling at a NUL, renames empty ones, and asserts that all differ.
        if b"\0" in b"".join(spellings):
            spellings = [spelling.partition(b"\0")[0] for spelling in spellings]
        if not all(spellings):
            spellings = [text or b"[EMPTY_%d]" % token for token, text in enumerate(spellings)]
        if len(set(spellings)) < count:
            raise self._damaged("the same token twice")
        self._token_count = count

    def _skip_strings(self, count: int) -> None:
        data, position, length_at = self._data, self._position, _LENGTH.unpack_from
        for _ in self._string_slots(count):
            position += 8 + length_at(data, position)[0]
        self._skip(position - self._position)

    def _string_slots(self, count: int) -> Iterable[None]:
        if count > MAX_HEADER_ENTRIES:
            raise self._damaged(f"more than {MAX_HEADER_ENTRIES} strings in a list")
        return repeat(None, count)

    def _tensor_offset(self) -> int:
        self._skip_strings(1)
        dimensions = self._integer("I")
        if dimensions > _MAX_DIMENSIONS:
            raise self._damaged(f"a tensor of {dimensions} dimensions")
        self._skip(8 * dimensions + 4)
        return self._integer("Q")

    def _string(self) -> str:
        start = self._position + 8
        self._skip_strings(1)
        # Only short values are of interest, and a damaged length can span the whole file.
        return self._data[start : min(self._position, start + 1024)].decode(errors="replace")

    def _number_format(self, kind: int) -> str:
        if kind not in _NUMBER_FORMATS:
            raise self._damaged(f"a value of unknown type {kind}")
        return _NUMBER_FORMATS[kind]

    def _number(self, number_format: str) -> int | float:
        number: int | float = struct.unpack_from("<" + number_format, self._data, self._position)[0]
        self._skip(struct.calcsize("<" + number_format))
        return number

    def _integer(self, number_format: str) -> int:
        return int(self._number(number_format))

    def _skip(self, size: int) -> None:
        self._position += size
        if self._position > len(self._data):
            raise _truncated(self._path)

    def _damaged(self, finding: str) -> ModelError:
        return ModelError(f"{self._path}: damaged GGUF metadata ({finding}); download it again")
