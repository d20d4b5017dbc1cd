"""The file around a built classifier's tables; docs/classifier-format.md describes it."""

import hashlib
import json
import struct
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import zstandard

from psc_local.errors import ClassifierError

FORMAT_VERSION = 1
MAX_TABLE_BYTES = 2**31
_MAGIC = b"\x89PSC\r\n\x1a\n"
_PREAMBLE = struct.Struct("<8sI32sI")  # Magic, version, checksum of the rest, header length.
_CHECKED_FROM = _PREAMBLE.size - 4


@dataclass(frozen=True)
class Header:
    name: str
    kind: str
    source: str
    options: str
    grammar: str
    vocabulary: str
    tokens: int
    states: int
    edges: int


def pack(header: Header, tables: bytes) -> bytes:
    described = json.dumps(asdict(header)).encode()
    # Bitsets resemble others that lie far back, hence the long window.
    parameters = zstandard.ZstdCompressionParameters.from_level(
        3, window_log=27, enable_ldm=True, threads=-1
    )
    rest = struct.pack("<I", len(described)) + described
    rest += zstandard.ZstdCompressor(compression_params=parameters).compress(tables)
    return _MAGIC + struct.pack("<I", FORMAT_VERSION) + hashlib.sha256(rest).digest() + rest


def read(path: Path) -> tuple[Header, memoryview]:
    """The header and the compressed tables of a file whose checksum holds."""
    try:
        with path.open("rb") as file:
            data = file.read(_PREAMBLE.size)
            if not data or not _MAGIC.startswith(data[: len(_MAGIC)]):
                raise ClassifierError("it is not a psc-local classifier")
            data += file.read()
    except OSError as error:
        raise ClassifierError(error.strerror or str(error)) from error
    if len(data) < _PREAMBLE.size:
        raise ClassifierError("it is cut short")
    _, version, checksum, header_size = _PREAMBLE.unpack_from(data)
    if version != FORMAT_VERSION:
        raise ClassifierError(
            f"it has format version {version}, and this psc-local reads version {FORMAT_VERSION}"
        )
    view = memoryview(data)
    if hashlib.sha256(view[_CHECKED_FROM:]).digest() != checksum:
        raise ClassifierError("its checksum does not match: it was cut short or altered")
    rest = view[_PREAMBLE.size :]
    return _parse_header(bytes(rest[:header_size])), rest[header_size:]


def _parse_header(text: bytes) -> Header:
    try:
        values = json.loads(text)
        if all(type(values[field.name]) is field.type for field in fields(Header)):
            return Header(**{field.name: values[field.name] for field in fields(Header)})
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise ClassifierError("its header is not valid")


def decompress(compressed: memoryview) -> bytes:
    try:
        if 0 <= zstandard.frame_content_size(compressed) <= MAX_TABLE_BYTES:
            return zstandard.ZstdDecompressor().decompress(compressed)
    except zstandard.ZstdError as error:
        raise ClassifierError(f"its tables do not decompress ({error})") from error
    raise ClassifierError(f"its tables are past the limit of {MAX_TABLE_BYTES} bytes")
