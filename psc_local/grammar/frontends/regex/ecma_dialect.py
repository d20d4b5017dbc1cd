"""Where ECMA-262 goes its own way: code points as under its `u` flag, leniency as without it."""

from psc_local.grammar.frontends.regex.parser import Parser
from psc_local.grammar.frontends.regex.tree import TEXT_END, Node
from psc_local.grammar.frontends.regex.unicode import fold_case, ranges_of, shorthand_class
from psc_local.grammar.intermediate.pattern import (
    MAX_CODE_POINT,
    Ranges,
    invert_ranges,
    merge_ranges,
)

_SPACES = merge_ranges(
    [*ranges_of("\t\n\v\f\r \xa0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff"), (0x2000, 0x200A)]
)
_TURKISH_I = ranges_of("\u0130\u0131")
_SURROGATE_PAIR = r"(?i:(d[89ab][0-9a-f]{2}))\\u(?i:(d[c-f][0-9a-f]{2}))"


class EcmaParser(Parser):
    flag_letters = "ims"
    line_ends = ranges_of("\n\r\u2028\u2029")
    counted_quantifier = r"\{([0-9]+)(,?)([0-9]*)\}"

    def shorthand(self, letter: str) -> Ranges:
        ranges = _SPACES if letter == "s" else shorthand_class(letter, True)
        return self.fold(ranges) if "i" in self.flags else ranges

    def fold(self, ranges: Ranges) -> Ranges:
        # Python alone takes the dotted and the dotless I for an i.
        partners = fold_case(_without(ranges, _TURKISH_I), False)
        return merge_ranges(ranges + _without(partners, _TURKISH_I))

    def dollar(self) -> Node:
        return TEXT_END

    def class_ends(self, is_first: bool) -> bool:
        return self.take("]")

    def check_loose_dash(self, start: int) -> None:
        """It stands for itself."""

    def escaped_char(self, letter: str, start: int, in_class: bool) -> int:
        if not in_class and (letter in "123456789" or (letter == "k" and self.peek() == "<")):
            raise self.unsupported("backreferences", start)
        if letter in "01234567":
            found = self.match("[0-7]{1,2}" if letter < "4" else "[0-7]")
            return int(letter + (found[0] if found else ""), 8)
        if letter == "c":
            if not (found := self.match("[a-zA-Z]")):
                raise self.source.error(r"\c needs a letter", start)
            return ord(found[0]) % 32
        if letter == "x" and (found := self.match("[0-9a-fA-F]{2}")):
            return int(found[0], 16)
        return self._unicode_escape(start) if letter == "u" else ord(letter)

    def _unicode_escape(self, start: int) -> int:
        if pair := self.match(_SURROGATE_PAIR):
            return ord(bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be"))
        found = self.match(r"([0-9a-fA-F]{4})|\{([0-9a-fA-F]+)\}")
        code = int(found[1] or found[2], 16) if found else ord("u")
        if code > MAX_CODE_POINT:
            raise self.source.error("this escape is above the last code point", start)
        return code


def _without(ranges: Ranges, removed: Ranges) -> Ranges:
    return invert_ranges(merge_ranges(invert_ranges(ranges) + removed))
