"""Parses what stands after the colon of a rule or a terminal."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from psc_local.grammar.frontends.lark.parametric import scan_condition, scan_parameter
from psc_local.grammar.frontends.lark.scanner import NAME, REGEX, RULE, STRING, LarkScanner
from psc_local.grammar.frontends.lark.tree import (
    Both,
    Choice,
    Except,
    File,
    Literal,
    Loop,
    Name,
    Nested,
    Node,
    Place,
    Schema,
    Series,
    Substrings,
    Tokens,
)
from psc_local.grammar.frontends.source import Source
from psc_local.grammar.frontends.token_notation import scan_token_set

_OPERATORS = {"?": (0, 1), "*": (0, None), "+": (1, None)}
_SERIES_ENDS = ("\n", "\r", "|", "&", ")", "]", "}", "->", "%if")


class ExpressionParser(LarkScanner, ABC):
    def __init__(self, source: Source, rename: Callable[[str], str]) -> None:
        super().__init__(source)
        self.file = File(Place(source, 0))
        self._rename = rename
        self.depth = 0

    @abstractmethod
    def nested_file(self) -> File:
        """The statements of `%lark { ... }`, up to the brace."""

    def renamed(self, name: str) -> str:
        self.file.beyond_lark |= "-" in name
        return self._rename(name)

    def choice(self) -> Choice:
        options = [self._option()]
        while self.word(r"(?:\r?\n\s*+)?\|"):
            options.append(self._option())
        return Choice(tuple(options))

    def _option(self) -> Series:
        place, option = self.place, self._series()
        if self.peek() == "&":
            sides = [option]
            while self.mark("&"):
                sides.append(self._series())
            if not all(side.items for side in sides):
                raise place.error("'&' needs something on both sides")
            option, self.file.beyond_lark = Series((Both(place, tuple(sides)),)), True
        if self.mark("%if"):
            option.condition, self.file.beyond_lark = scan_condition(self), True
        if self.mark("->"):
            self.need_word(RULE, "an alias in lower case")
        return option

    def _series(self) -> Series:
        items = []
        while self.peek() and not self.source.text.startswith(_SERIES_ENDS, self.offset):
            items.append(self._repeated(self._atom()))
        return Series(tuple(items))

    def _repeated(self, atom: Node) -> Node:
        place, next_char = self.place, self.peek()
        if next_char in _OPERATORS:
            self.mark(next_char)
            return Loop(atom, *_OPERATORS[next_char])
        if next_char == "~" and self.word(r"~(?=(?:[ \t]|\\ *\n)*+[+-]?\d)"):
            least = most = self.need_word(r"[+-]?\d+", "a count")
            if self.mark(".."):
                most = self.need_word(r"[+-]?\d+", "a count")
            least, most = least.lstrip("+"), most.lstrip("+")
            if not ((least + most).isascii() and (least + most).isdigit()):
                raise place.error("a count must be a number from 0 up")
        elif self.mark("{"):
            least = most = self.need_word("[0-9]+|(?=,)", "a count")
            if self.mark(","):
                most = self.word("[0-9]+") or ""
            self.need_mark("}")
            self.file.beyond_lark = True
        else:
            return atom
        return Loop(atom, *self.source.repeat_bounds(least, most, place.offset))

    def _atom(self) -> Node:
        place, opening = self.place, self.peek()
        if opening not in ("(", "[", "~"):
            return self.value()
        self.mark(opening)
        self._descend(place.offset)
        if opening == "~":
            node: Node = Except(place, self._atom())
            self.file.beyond_lark = True
        else:
            node = self.choice() if opening == "(" else Loop(self.choice(), 0, 1)
            self.need_mark(")" if opening == "(" else "]")
        self.depth -= 1
        return node

    def _descend(self, offset: int) -> None:
        self.depth += 1
        self.source.check_nesting(self.depth, offset)

    def value(self) -> Node:
        place, opening = self.place, self.peek()
        if opening in ('"', "/"):
            return self._literal()
        if name := self.word(NAME):
            return self._use(Name(place, self.renamed(name)))
        self.file.beyond_lark = True
        if opening in ("<", "!"):
            tokens = scan_token_set(self)
            spelling = self.source.text[place.offset : self.offset]
            self.skip_gap()
            return Tokens(place, tokens, spelling)
        if self.take("%json"):
            return Schema(place, self.json()[1])
        if self.take("%regex"):
            return Substrings(place, self.json()[0])
        if self.word(r"%lark\s*\{"):
            self._descend(place.offset)
            nested = Nested(place, self.nested_file())
            self.depth -= 1
            self.need_mark("}")
            return nested
        if found := self.match(r"@[\w-]+"):
            reason = f"references to other grammars ({found[0]}) are not supported"
            raise place.error(f"{reason}; write %json {{...}} or %lark {{...}} in its place")
        if found := self.match(r"%\w+"):
            raise place.error(f"{found[0]} is not supported here")
        raise self.unexpected("a name, a string, a regex or a group")

    def _literal(self) -> Literal:
        place, is_string = self.place, self.peek() == '"'
        text = self.word(STRING if is_string else REGEX)
        if text is None:
            raise place.error(f"this {'string' if is_string else 'regex'} is never closed")
        is_range = is_string and self.mark("..")
        return Literal(place, text, self.need_word(STRING, "a string") if is_range else None)

    def _use(self, name: Name) -> Name:
        if self.mark("::"):
            name.parameter, self.file.beyond_lark = scan_parameter(self), True
        elif self.peek() == "{" and self.word(r"\{(?![ \t]*[0-9,}])"):
            self._descend(name.place.offset)
            name.arguments = (self.value(),)
            while self.mark(","):
                name.arguments += (self.value(),)
            self.need_mark("}")
            self.depth -= 1
        return name
