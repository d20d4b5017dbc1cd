"""Keeps text from models, files and users from acting on a terminal."""

_BIDIRECTIONAL_CONTROLS = (*range(0x202A, 0x202F), *range(0x2066, 0x206A))
_VISIBLE = {
    **{code: chr(0x2400 + code) for code in range(0x20) if chr(code) not in "\n\t"},
    0x7F: "\u2421",
    **{code: f"\\u{code:04x}" for code in (*range(0x80, 0xA0), *_BIDIRECTIONAL_CONTROLS)},
}


def printable(text: str) -> str:
    """The text with every control character but newline and tab replaced by a visible sign."""
    return text.translate(_VISIBLE)
