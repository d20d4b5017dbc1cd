"""Parses GBNF. A rule runs until the next one starts, so line breaks are free."""

import logging
import string
from dataclasses import dataclass, field

from psc_local.grammar.frontends.gbnf.tree import (
    QUANTIFIERS,
    Leaf,
    Loop,
    Node,
    Reference,
    children,
    choice,
    series,
)
from psc_local.grammar.frontends.source import Scanner, Source
from psc_local.grammar.frontends.token_notation import scan_token_set
from psc_local.grammar.intermediate.pattern import (
    ANY_CHAR,
    MAX_CODE_POINT,
    Chars,
    Text,
    invert_ranges,
    merge_ranges,
)
from psc_local.grammar.intermediate.spec import TokenSet
from psc_local.suggest import suggest

ROOT = "root"

_log = logging.getLogger("psc_local")

# Deeper parts get a rule of their own, so that no later pass recurses far.
_MAX_DEPTH = 16

_NAME = r"[A-Za-z0-9_-]+"
_SPACE = r"(?:[ \t\r\n]+|#[^\r\n]*)*+"
_RULE_HEAD = rf"({_NAME})[ \t]*::="
_HEX_DIGITS = {"x": 2, "u": 4, "U": 8}
_ESCAPES = {"t": "\t", "r": "\r", "n": "\n"} | {char: char for char in string.punctuation}


@dataclass
class _Group:
    offset: int
    options: list[list[Node]] = field(default_factory=lambda: [[]])

    def node(self) -> Node:
        return choice(map(series, self.options))


class Parser(Scanner):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.rules: dict[str, Node] = {}
        self.offsets: dict[str, int] = {}
        self._uses: dict[str, int] = {}

    def parse(self) -> None:
        self.match(_SPACE)
        while self.peek():
            head = self.match(_RULE_HEAD)
            if not head:
                raise self.source.error("expected a rule, as in: root ::= ...", self.offset)
            if head[1] in self.rules:
                notice = f"the rule '{head[1]}' is defined again; the last definition counts"
                _log.warning("%s", self.source.error(notice, head.start()))
            self.offsets[head[1]] = head.start()
            self.rules[head[1]] = self._body()
        for name, offset in self._uses.items():
            if name not in self.rules:
                reason = f"the rule '{name}' is not defined{suggest(name, self.rules)}"
                raise self.source.error(reason, offset)
        if ROOT not in self.rules:
            raise self.source.error(f"there is no rule named '{ROOT}'", 0)

    def _body(self) -> Node:
        groups = [_Group(self.offset)]
        while not self._rule_ends():
            start, items = self.offset, groups[-1].options[-1]
            if self.take("("):
                groups.append(_Group(start))
            elif self.take(")"):
                if len(groups) == 1:
                    raise self.source.error("this ')' closes nothing", start)
                closed = groups.pop().node()
                groups[-1].options[-1].append(self._shallow(closed, start))
            elif self.take("|"):
                groups[-1].options.append([])
            elif bounds := self._quantifier():
                if not items:
                    raise self.source.error("this quantifier has nothing to repeat", start)
                items[-1] = self._shallow(Loop(items[-1], *bounds), start)
            else:
                items.append(self._atom())
        if len(groups) > 1:
            raise self.source.error("this '(' is never closed", groups[-1].offset)
        return groups[0].node()

    def _rule_ends(self) -> bool:
        space = self.match(_SPACE)
        new_line = space is not None and ("\n" in space[0] or "\r" in space[0])
        at_head = new_line and Scanner(self.source, self.offset).match(_RULE_HEAD)
        return bool(at_head) or not self.peek()

    def _shallow(self, node: Node, offset: int) -> Node:
        level = [node]
        for _ in range(_MAX_DEPTH):
            if not (level := [child for parent in level for child in children(parent)]):
                return node
        name = f"(group {len(self.rules)})"
        self.rules[name], self.offsets[name] = node, offset
        return Reference(name)

    def _quantifier(self) -> tuple[int, int | None] | None:
        start = self.offset
        if self.peek() in QUANTIFIERS:
            return QUANTIFIERS[self.take_char()]
        if self.peek() != "{":
            return None
        found = self.match(rf"\{{{_SPACE}([0-9]*+){_SPACE}(,?){_SPACE}([0-9]*){_SPACE}\}}")
        if not found or not (found[1] or found[3]) or (found[3] and not found[2]):
            raise self.source.error("expected a repeat such as {3}, {3,} or {3,5}", start)
        return self.source.repeat_bounds(found[1], found[3] if found[2] else found[1], start)

    def _atom(self) -> Node:
        start = self.offset
        value: Chars | Text | TokenSet
        if name := self.match(_NAME):
            self._uses.setdefault(name[0], start)
            return Reference(name[0])
        if self.take('"'):
            value = self._string(start)
        elif self.take("["):
            value = self._class(start)
        elif self.take("."):
            value = ANY_CHAR
        elif self.peek() in "<!":
            value = scan_token_set(self)
        else:
            hint = "; strings take double quotes" if self.peek() == "'" else ""
            hint = "; a rule starts a line with 'name ::='" if self.peek() in ":=" else hint
            raise self.source.error(f"unexpected {self.peek()!r}{hint}", start)
        return Leaf(value, self.source.text[start : self.offset])

    def _string(self, start: int) -> Text:
        chars = []
        while not self.take('"'):
            offset, code = self.offset, self._char(start)
            if code > MAX_CODE_POINT or 0xD800 <= code <= 0xDFFF:
                raise self.source.error(f"U+{code:04X} is not a character", offset)
            chars.append(chr(code))
        return Text("".join(chars))

    def _class(self, start: int) -> Chars:
        negated = self.take("^")
        spans = []
        while not self.take("]"):
            first = self._char(start)
            spans.append((first, self._char(start) if self.match(r"-(?!\])") else first))
        if not spans:
            raise self.source.error(r"this class is empty; a bracket is written \]", start)
        clipped = ((first, min(last, MAX_CODE_POINT)) for first, last in spans)
        ranges = merge_ranges((first, last) for first, last in clipped if first <= last)
        return Chars(invert_ranges(ranges) if negated else ranges)

    def _char(self, opening: int) -> int:
        start, char = self.offset, self.take_char()
        if not char:
            raise self.source.error(f"this {self.source.text[opening]!r} is never closed", opening)
        if char != "\\":
            return ord(char)
        letter = self.take_char()
        if letter in _ESCAPES:
            return ord(_ESCAPES[letter])
        if letter not in _HEX_DIGITS:
            raise self.source.error(f"unknown escape \\{letter.strip()}", start)
        if not (digits := self.match(f"[0-9a-fA-F]{{{_HEX_DIGITS[letter]}}}")):
            raise self.source.error(f"\\{letter} needs {_HEX_DIGITS[letter]} hex digits", start)
        return int(digits[0], 16)
