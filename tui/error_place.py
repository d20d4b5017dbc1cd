"""Where in a grammar's text an error lies."""

import json
import re

from psc_local.errors import GrammarError, PscError

_SEPARATORS = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder()


def place_of(error: PscError, text: str) -> tuple[int, int] | None:
    """A line and a column, from 0."""
    if not isinstance(error, GrammarError) or error.file is not None:
        return None
    if error.line is not None:
        # An error at the very end belongs on the last line that has text to mark.
        lines = text.rstrip().split("\n")
        if error.line > len(lines):
            return len(lines) - 1, len(lines[-1])
        return error.line - 1, (error.column or 1) - 1
    if error.pointer is None:
        return None
    before = text[: _follow(error.pointer, text)]
    return before.count("\n"), len(before) - before.rfind("\n") - 1


def _follow(pointer: str, text: str) -> int:
    """The offset of the key or item that a JSON Pointer names, or of its nearest ancestor."""
    place = value = _skip(text, 0)
    for part in pointer.split("/")[1:]:
        try:
            place, value = _children(text, value)[part.replace("~1", "/").replace("~0", "~")]
        except (KeyError, ValueError, RecursionError):
            break
    return place


def _children(text: str, start: int) -> dict[str, tuple[int, int]]:
    """For each member or item of the value at `start`: its offset, and its value's."""
    children: dict[str, tuple[int, int]] = {}
    opening = text[start : start + 1]
    offset = _skip(text, start + 1)
    while opening in ("{", "[") and text[offset : offset + 1] not in ("}", "]"):
        place, name = offset, str(len(children))
        if opening == "{":
            name, offset = _DECODER.raw_decode(text, offset)
        children[name] = place, _skip(text, offset)
        offset = _skip(text, _DECODER.raw_decode(text, children[name][1])[1])
    return children


def _skip(text: str, offset: int) -> int:
    separators = _SEPARATORS.match(text, offset)
    return separators.end() if separators else offset
