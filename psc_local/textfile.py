"""Decoding text files however an editor or a shell saved them."""

import codecs
import os
from pathlib import Path

from psc_local.errors import InputError

MAX_TEXT_BYTES = 256 * 2**20

# UTF-32-LE's mark begins with UTF-16-LE's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}


def read_text(path: str | os.PathLike[str], *, keep_newlines: bool = False) -> str:
    """The text of a file, as `decode_text` reads it."""
    name = os.fspath(path)
    try:
        if Path(name).is_dir():
            raise InputError(f"{name}: this is a folder, not a file")
        with open(name, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{name}: larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for text")
    return decode_text(data, name, keep_newlines=keep_newlines)


def decode_text(data: bytes, name: str, *, keep_newlines: bool = False) -> str:
    """UTF-8, UTF-16 or UTF-32 as text, without a byte order mark and with CRLF as LF.

    Legacy code pages cannot be told apart, so they are refused. `name` is for the messages.
    """
    encoding = _marked_encoding(data) or _unmarked_wide_encoding(data) or "UTF-8"
    if encoding == "UTF-8" and b"\0" in data:
        place = _place(data[: data.index(b"\0")].decode(errors="replace"))
        raise InputError(
            f"{name}:{place}: a NUL byte, so this is binary data or UTF-16 without a byte order "
            "mark; save it as UTF-8"
        )
    try:
        text = data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        place = _place(data[: error.start].decode(encoding))
        cause = "a legacy encoding such as Windows-1252" if encoding == "UTF-8" else "cut short"
        raise InputError(
            f"{name}:{place}: byte 0x{data[error.start]:02X} is not valid {encoding} "
            f"(perhaps {cause}); save it as UTF-8"
        ) from None
    return text if keep_newlines else text.replace("\r\n", "\n")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _unmarked_wide_encoding(data: bytes) -> str | None:
    """The wide encoding in which the data is mostly ASCII, if there is one."""
    if b"\0" not in data:
        return None
    for encoding in ("UTF-32-LE", "UTF-32-BE", "UTF-16-LE", "UTF-16-BE"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        ascii_count = len(text.encode("ascii", "ignore"))
        if "\0" not in text and ascii_count > max(1, len(text) / 2):
            return encoding
    return None


def _place(before: str) -> str:
    lines = before.lstrip("\ufeff").split("\n")
    return f"{len(lines)}:{len(lines[-1]) + 1}"
