"""The part of regex syntax that both dialects share."""

from abc import ABC, abstractmethod

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.regex.tree import (
    TEXT_END,
    Choice,
    Look,
    Loop,
    Node,
    choice,
    series,
)
from psc_local.grammar.frontends.regex.unicode import property_class
from psc_local.grammar.frontends.source import Scanner, Source
from psc_local.grammar.intermediate.pattern import (
    ANY_CHAR,
    Chars,
    Ranges,
    invert_ranges,
    merge_ranges,
)

MAX_CLASS_RANGES = 1_000_000

_CONTROL_ESCAPES = {"f": 0x0C, "n": 0x0A, "r": 0x0D, "t": 0x09, "v": 0x0B}
_SIMPLE_QUANTIFIERS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
_REFUSED_GROUPS = {
    "P=": "backreferences",
    "(": "conditional groups",
    ">": "atomic groups",
    "|": "branch reset groups",
    "R": "recursive patterns",
    "&": "recursive patterns",
    "P>": "recursive patterns",
}


class Parser(Scanner, ABC):
    flag_letters: str
    line_ends: Ranges
    counted_quantifier: str
    """A regex with three groups: the minimum, the comma and the maximum."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.flags: frozenset[str] = frozenset()
        self._depth = 0
        self._class_ranges = 0

    def parse(self) -> Node:
        self.skip_comments()
        while found := self.match(r"\(\?([a-zA-Z]+)\)"):
            self._set_flags(found[1], "", found.start())
            self.skip_comments()
        node = self._alternatives()
        if self.peek():
            raise self.source.error("this ')' closes nothing", self.offset)
        return node

    @abstractmethod
    def shorthand(self, letter: str) -> Ranges:
        r"""The class `\d`, `\s` or `\w`."""

    @abstractmethod
    def fold(self, ranges: Ranges) -> Ranges:
        """The class with case ignored."""

    @abstractmethod
    def escaped_char(self, letter: str, start: int, in_class: bool) -> int:
        """The rest of an escape that stands for one character."""

    @abstractmethod
    def dollar(self) -> Node:
        """What `$` means without the multiline flag."""

    @abstractmethod
    def class_ends(self, is_first: bool) -> bool:
        """Take the closing bracket of a class, if it is next."""

    @abstractmethod
    def check_loose_dash(self, start: int) -> None:
        r"""Called for a dash beside a class escape, as in `[\w-.]`."""

    def skip_comments(self) -> None:
        while self.take("(?#"):
            if not self.match(r"(?s)(?:\\.|[^\\)])*\)"):
                raise self.source.error("this comment is never closed", self.offset - 3)

    def unsupported(self, what: str, offset: int) -> GrammarError:
        return self.source.error(f"{what} are not supported", offset)

    def word_boundary(self, letter: str, start: int) -> Node:
        word = Chars(self.shorthand("w"))

        def between(word_before: bool, word_after: bool) -> Node:
            before = Look(word, True, not word_before, f"the word boundary \\{letter}", start)
            return series([before, Look(word, negated=not word_after)])

        return choice([between(True, letter == "B"), between(False, letter == "b")])

    def _alternatives(self) -> Node:
        options = [self._series()]
        while self.take("|"):
            options.append(self._series())
        return choice(options)

    def _series(self) -> Node:
        items = []
        self.skip_comments()
        while self.peek() not in ("", "|", ")"):
            start = self.offset
            if self._quantifier():
                raise self.source.error("this quantifier has nothing to repeat", start)
            item = self._anchor() or self._repeated(self._atom())
            items.append(item)
            self.skip_comments()
        return series(items)

    def _quantifier(self) -> tuple[int, int | None] | None:
        if self.peek() in _SIMPLE_QUANTIFIERS:
            return _SIMPLE_QUANTIFIERS[self.take_char()]
        if self.peek() == "{" and (found := self.match(self.counted_quantifier)):
            least, comma, most = found.groups()
            return self.source.repeat_bounds(least, most if comma else least, found.start())
        return None

    def _repeated(self, atom: Node) -> Node:
        self.skip_comments()
        start = self.offset
        bounds = self._quantifier()
        if bounds is None:
            return atom
        if not self.take("+"):
            return Loop(atom, *bounds, lazy=self.take("?"))
        if not isinstance(atom, Chars):
            raise self.unsupported("possessive quantifiers on more than one character", start)
        least, most = bounds
        exhausted = series([Loop(atom, least, most), Look(atom, negated=True)])
        return exhausted if most is None else Choice((Loop(atom, most, most), exhausted))

    def _anchor(self) -> Node | None:
        start = self.offset
        if self.peek() not in "^$\\" or not (found := self.match(r"[$^]|\\[AZzbB]")):
            return None
        anchor = found[0]
        if anchor in (r"\b", r"\B"):
            return self.word_boundary(anchor[1], start)
        by_line = "m" in self.flags and anchor in "^$"
        neighbour = Chars(invert_ranges(self.line_ends)) if by_line else ANY_CHAR
        if anchor in ("^", r"\A"):
            return Look(neighbour, True, True, f"the anchor {anchor}", start)
        if by_line:
            return Look(neighbour, negated=True)
        return self.dollar() if anchor == "$" else TEXT_END

    def _atom(self) -> Node:
        start = self.offset
        char = self.take_char()
        if char == "(":
            return self._group(start)
        if char == "[":
            return self._class(start)
        if char == ".":
            return ANY_CHAR if "s" in self.flags else Chars(invert_ranges(self.line_ends))
        member = self._escape(start, in_class=False) if char == "\\" else ord(char)
        return Chars(self._cased(((member, member),)) if isinstance(member, int) else member)

    def _cased(self, ranges: Ranges) -> Ranges:
        return self.fold(ranges) if "i" in self.flags else ranges

    def _group(self, start: int) -> Node:
        outer_flags = self.flags
        look = self.match(r"\?(<?)([=!])")
        if not look and self.take("?"):
            self._group_prefix(start)
        self._depth += 1
        self.source.check_nesting(self._depth, start)
        body = self._alternatives()
        self._depth -= 1
        self.flags = outer_flags
        if not self.take(")"):
            raise self.source.error("this '(' is never closed", start)
        return Look(body, bool(look[1]), look[2] == "!", "a lookbehind", start) if look else body

    def _group_prefix(self, start: int) -> None:
        for prefix, what in _REFUSED_GROUPS.items():
            if self.take(prefix):
                raise self.unsupported(what, start)
        if found := self.match(r"([a-zA-Z]*)(?:-([a-zA-Z]+))?:"):
            self._set_flags(found[1], found[2] or "", start)
        elif self.match(r"[a-zA-Z]+\)"):
            raise self.source.error("global flags must come first; write (?flags:...)", start)
        elif not self.match(r"P?<(?!\d)[\w$]+>"):
            raise self.source.error("unknown group syntax or bad group name after '(?'", start)

    def _set_flags(self, added: str, removed: str, start: int) -> None:
        for letter in added + removed:
            if letter not in self.flag_letters:
                raise self.source.error(f"the flag '{letter}' is not supported", start)
        flags = self.flags - {"a"} if "u" in added else self.flags
        self.flags = flags.union(added).difference(removed)

    def _class(self, start: int) -> Chars:
        negated = self.take("^")
        spans: list[tuple[int, int]] = []
        classes: set[Ranges] = set()
        while not self.class_ends(is_first=not spans and not classes):
            member_start = self.offset
            members = [self._class_member(start)]
            if self.peek() == "-" and self.match(r"-(?!\])"):
                first, last = members[0], self._class_member(start)
                if isinstance(first, int) and isinstance(last, int):
                    if last < first:
                        raise self.source.error("this range runs backwards", member_start)
                    spans.append((first, last))
                    continue
                self.check_loose_dash(member_start)
                members += [ord("-"), last]
            spans += [(member, member) for member in members if isinstance(member, int)]
            classes.update(member for member in members if not isinstance(member, int))
        ranges = merge_ranges(sum(classes, self._cased(merge_ranges(spans))))
        return Chars(invert_ranges(ranges) if negated else ranges)

    def _class_member(self, class_start: int) -> int | Ranges:
        char = self.take_char()
        if not char:
            raise self.source.error("this '[' is never closed", class_start)
        return self._escape(self.offset - 1, in_class=True) if char == "\\" else ord(char)

    def _escape(self, start: int, in_class: bool) -> int | Ranges:
        letter = self.take_char()
        if not letter:
            raise self.source.error("the pattern ends with a backslash", start)
        if letter in "dswpDSWP":
            kind = letter.lower()
            ranges = self._property(start) if kind == "p" else self.shorthand(kind)
            self._count_ranges(ranges, start)
            return ranges if letter == kind else invert_ranges(ranges)
        if letter == "b":
            return 0x08
        if letter in _CONTROL_ESCAPES:
            return _CONTROL_ESCAPES[letter]
        return self.escaped_char(letter, start, in_class)

    def _count_ranges(self, ranges: Ranges, start: int) -> None:
        self._class_ranges += len(ranges)
        if self._class_ranges > MAX_CLASS_RANGES:
            reason = f"the classes hold more than MAX_CLASS_RANGES ({MAX_CLASS_RANGES:,}) ranges"
            raise self.source.error(reason, start, LimitError)

    def _property(self, start: int) -> Ranges:
        found = self.match(r"\{([^{}]*)\}|([A-Z])")
        if not found:
            raise self.source.error(r"expected a category in braces, as in \p{L}", start)
        name = found[2] or found[1]
        ranges = property_class(name)
        if ranges is None:
            reason = f"the Unicode property {name!r} is not supported, only general categories"
            raise self.source.error(reason, start)
        return self._cased(ranges)
