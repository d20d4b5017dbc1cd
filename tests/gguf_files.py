"""Tiny GGUF files that llama.cpp really loads."""

import struct

import numpy as np

TOKENS = ["<unk>", "<s>", "</s>", *(f"<0x{byte:02X}>" for byte in range(256)), "▁a", "▁b", "▁"]
WIDTH = 32
VALUES = {
    "general.architecture": "llama",
    "llama.context_length": 512,
    "llama.embedding_length": WIDTH,
    "llama.block_count": 1,
    "llama.feed_forward_length": WIDTH,
    "llama.attention.head_count": 1,
    "llama.attention.layer_norm_rms_epsilon": 1e-5,
    "tokenizer.ggml.model": "llama",
    "tokenizer.ggml.tokens": TOKENS,
    "tokenizer.ggml.token_type": np.array([2, 3, 3, *[6] * 256, 1, 1, 1], "<i4"),
}
_SQUARE = ["attn_q", "attn_k", "attn_v", "attn_output", "ffn_gate", "ffn_down", "ffn_up"]
SHAPES = {
    "token_embd": (WIDTH, len(TOKENS)),
    **dict.fromkeys(["output_norm", "blk.0.attn_norm", "blk.0.ffn_norm"], (WIDTH,)),
    **{f"blk.0.{name}": (WIDTH, WIDTH) for name in _SQUARE},
}
_TYPE_CODES = {"uint16": 2, "uint32": 4, "int32": 5, "float32": 6, "bool": 7}


def write_model(path, values=None, shapes=SHAPES):
    """A one-layer model with random weights. `values` changes its metadata; None drops a key."""
    return _write(path, VALUES | (values or {}), shapes)


def write_split(folder, stem="split"):
    """The same model in two parts."""
    tensors = list(SHAPES.items())
    paths = []
    for index, share in enumerate([tensors[:5], tensors[5:]]):
        values = {
            "split.no": np.uint16(index),
            "split.count": np.uint16(2),
            "split.tensors.count": np.int32(len(tensors)),
        }
        path = folder / f"{stem}-{index + 1:05}-of-00002.gguf"
        paths.append(_write(path, values if index else VALUES | values, dict(share)))
    return paths


def _write(path, values, shapes):
    values = {key: value for key, value in values.items() if value is not None}
    header = b"GGUF" + struct.pack("<IQQ", 3, len(shapes), len(values))
    header += b"".join(_string(key) + _value(value) for key, value in values.items())
    weights = b""
    for name, shape in shapes.items():
        header += _string(f"{name}.weight")
        header += struct.pack(f"<I{len(shape)}QIQ", len(shape), *shape, 0, len(weights))
        weights += np.random.default_rng(0).normal(0, 0.1, shape).astype("<f4").tobytes()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + bytes(-len(header) % 32) + weights)
    return path


def _string(text):
    return struct.pack("<Q", len(text.encode())) + text.encode()


def _value(value):
    if isinstance(value, str):
        return struct.pack("<I", 8) + _string(value)
    if isinstance(value, list):
        return struct.pack("<IIQ", 9, 8, len(value)) + b"".join(map(_string, value))
    array = np.asarray(value, {int: "<u4", float: "<f4"}.get(type(value)))
    code = _TYPE_CODES[array.dtype.name]
    start = struct.pack("<IIQ", 9, code, array.size) if array.ndim else struct.pack("<I", code)
    return start + array.tobytes()
