"""Where ECMA-262 goes its own way: code points as under its `u` flag, leniency as without it."""

import logging
import re
from collections.abc import Callable

from psc_local.grammar.frontends.regex.parser import Parser
from psc_local.grammar.frontends.regex.tree import TEXT_END, Node
from psc_local.grammar.frontends.regex.unicode import fold_case_simply, ranges_of, shorthand_class
from psc_local.grammar.intermediate.pattern import MAX_CODE_POINT, Ranges, merge_ranges

_SPACES = merge_ranges(
    [*ranges_of("\t\n\v\f\r \xa0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff"), (0x2000, 0x200A)]
)
_POSIX_CLASS = re.compile(r"\[:[a-z]+:\]")
_SURROGATE_PAIR = r"(?i:(d[89ab][0-9a-f]{2}))\\u(?i:(d[c-f][0-9a-f]{2}))"


class EcmaParser(Parser):
    flag_letters = "ims"
    line_ends = ranges_of("\n\r\u2028\u2029")
    counted_quantifier = r"\{([0-9]+)(,?)([0-9]*)\}"
    backreference = r"\\([1-9][0-9]*)|\\k<([\w$]*)>"
    unset_group_matches = True

    def shorthand(self, letter: str) -> Ranges:
        ranges = _SPACES if letter == "s" else shorthand_class(letter, True)
        return self.cased(ranges)

    def folding(self) -> Callable[[Ranges], Ranges]:
        return fold_case_simply

    def class_member(self, class_start: int) -> int | Ranges:
        if found := _POSIX_CLASS.match(self.source.text, self.offset):
            logging.getLogger("psc_local").warning(
                "a JSON Schema's patterns have no POSIX classes: %s stands for its own "
                "characters, as it does to validators; write a range or \\p{...}",
                found[0],
            )
        return super().class_member(class_start)

    def dollar(self) -> Node:
        return TEXT_END

    def class_ends(self, is_first: bool) -> bool:
        return self.take("]")

    def check_loose_dash(self, start: int) -> None:
        """It stands for itself."""

    def escaped_char(self, letter: str, start: int, in_class: bool) -> int:
        if not in_class and letter == "k" and self.peek() == "<":
            raise self.source.error("expected a group's name between '<' and '>'", start)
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
