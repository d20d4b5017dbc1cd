"""What a string, a regex or a range stands for. Lark and llguidance differ on escapes."""

import json
import re
from typing import NamedTuple

from psc_local.grammar.frontends.lark.tree import Literal

_LARK_ESCAPE = re.compile(r'(?s)\\\\"|\\(?:x(?!\{).{0,2}|u(?!\{).{0,4}|U(?!\{).{0,8}|.)|\r')
_LARK_CHARACTERS = {r"\n": "\n", r"\f": "\f", r"\t": "\t", r"\r": "\r", r"\"": '"'}
_HEX_LENGTHS = {"x": 2, "u": 4, "U": 8}


class Meaning(NamedTuple):
    """Literals with equal meanings are one terminal."""

    is_string: bool
    value: str
    flags: frozenset[str] = frozenset()

    @property
    def regex(self) -> str:
        regex = re.escape(self.value) if self.is_string else self.value
        if self.is_string and self.flags and self.value.isascii():
            # Nobody means the Kelvin sign by the k of a keyword.
            return f"(?ai:{regex})"
        for flag in sorted(self.flags):
            regex = f"(?{flag}:{regex})"
        return regex


def meaning_of(literal: Literal, as_llguidance: bool) -> Meaning:
    if literal.last is not None:
        return _range(literal, literal.last, as_llguidance)
    body, _, flags = literal.text[1:].rpartition(literal.text[0])
    if literal.text[0] == '"':
        read = json_string if as_llguidance else _lark_string
        return Meaning(True, read(literal, literal.text), frozenset(flags))
    if as_llguidance:
        return Meaning(False, f"(?{flags}){body}" if flags else body)
    return Meaning(False, _unescape(literal, body), frozenset(flags))


def json_string(literal: Literal, quoted: str) -> str:
    """A string that is not JSON, which llguidance refuses, is read as in Lark."""
    try:
        return str(json.loads(quoted.removesuffix("i"), strict=False))
    except ValueError:
        return _lark_string(literal, quoted)


def _lark_string(literal: Literal, quoted: str) -> str:
    if found := re.search(r"(?<!\\)(?:\\\\)*+\\([xuU])\{", quoted):
        raise literal.place.error(f"a bad escape: \\{found[1]}{{...}} belongs in a regex")
    return _unescape(literal, quoted.removesuffix("i")[1:-1]).replace("\\\\", "\\")


def _range(literal: Literal, last: str, as_llguidance: bool) -> Meaning:
    ends = [literal.text, last]
    if as_llguidance:
        characters = [json_string(literal, end) for end in ends]
        spellings = list(map(re.escape, characters))
    else:
        spellings = [end[1:-1] for end in ends]
        characters = [_unescape(literal, spelling) for spelling in spellings]
    if any(len(character) != 1 for character in characters):
        raise literal.place.error("a range runs from one character to another")
    return Meaning(False, f"[{spellings[0]}-{spellings[1]}]")


def _unescape(literal: Literal, text: str) -> str:
    """Lark decodes some escapes even in a regex, and drops a backslash before any quote."""

    def decode(found: re.Match[str]) -> str:
        escape, length = found[0], _HEX_LENGTHS.get(found[0][1:2])
        if escape == r'\\"':
            return r"\""
        if length is None or text.startswith("{", found.start() + 2):
            return _LARK_CHARACTERS.get(escape) or escape.replace("\r", "\n")
        if (
            not re.fullmatch(f"[0-9a-fA-F]{{{length}}}", escape[2:])
            or int(escape[2:], 16) >> 16 > 16
        ):
            raise literal.place.error("a bad escape in this literal")
        return chr(int(escape[2:], 16))

    return _LARK_ESCAPE.sub(decode, text)
