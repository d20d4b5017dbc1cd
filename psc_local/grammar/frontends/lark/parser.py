"""Parses the statements of a Lark file: Lark's own syntax, and all that llguidance adds to it."""

from collections.abc import Callable

from psc_local.grammar.frontends.lark.expressions import ExpressionParser
from psc_local.grammar.frontends.lark.literals import json_string
from psc_local.grammar.frontends.lark.scanner import NAME, RULE, STRING
from psc_local.grammar.frontends.lark.tree import Definition, File, Import, Literal, RuleOptions
from psc_local.grammar.frontends.source import Source
from psc_local.suggest import suggest

_LINE_BREAK = r"\r?\n\s*+|\r\Z"
_RULE_OPTIONS = ("capture", "lazy", "stop", "stop_capture", "suffix")
_REFUSED_OPTIONS = {
    "max_tokens": "bound the characters, as in /.{0,200}/",
    "temperature": "set it for the whole answer",
}


def parse_file(text: str, file: str | None, rename: Callable[[str], str] = str) -> File:
    text = text.removeprefix("\ufeff").replace("\r\n", "\n")
    # As in Lark.open, a lone CR ends a line of a file; a comment would swallow the rest.
    parser = _Parser(Source(text.replace("\r", "\n") if file else text, file), rename)
    parser.statements(until="")
    parser.file.comments = parser.comments
    return parser.file


class _Parser(ExpressionParser):
    def nested_file(self) -> File:
        outer, self.file = self.file, File(self.place)
        first_comment = len(self.comments)
        self.statements(until="}")
        nested, self.file = self.file, outer
        nested.comments = self.comments[first_comment:]
        del self.comments[first_comment:]
        return nested

    def statements(self, until: str) -> None:
        while True:
            while self.word(_LINE_BREAK):
                pass
            if self.peek() in (until, ""):
                return
            # A header needs no line of its own: `%llguidance {} start: ...` is common in requests.
            if self.take("%llguidance"):
                self.file.headers.append((self.place, self.json()[0]))
                continue
            self._statement()
            if self.peek() not in (until, "") and not self.word(_LINE_BREAK):
                raise self.unexpected("the end of the line")

    def _statement(self) -> None:
        place, add = self.place, self.file.statements.append
        verb = self.word("%(?:import|ignore|declare|override|extend)") or ""
        self.file.beyond_llguidance |= verb in ("%declare", "%override", "%extend")
        if verb == "%import":
            self._import()
        elif verb == "%ignore":
            add((verb, Definition(place, verb, True, self.choice())))
        elif verb == "%declare":
            names = [(self.place, self.need_word(NAME, "a name"))]
            while (later := (self.place, self.word(NAME) or ""))[1]:
                names.append(later)
            for place, name in names:
                add((verb, Definition(place, self.renamed(name), name.isupper(), None)))
        elif found := self.match(r"%\w+"):
            raise place.error(f"{found[0]} is not supported here")
        else:
            add((verb, self._definition()))

    def _import(self) -> None:
        is_relative = self.mark(".")
        place, path = self.place, [self.need_word(NAME, "a file's name")]
        while self.mark("."):
            path.append(self.need_word(NAME, "a name"))
        if self.mark("("):
            aliases = {name: name for name in self._names(NAME, ")")}
        elif len(path) == 1:
            raise place.error(f"nothing is imported from {path[0]}; write {path[0]}.NAME")
        else:
            name = path.pop()
            aliases = {name: self.need_word(NAME, "a name") if self.mark("->") else name}
        self.file.beyond_llguidance |= is_relative or path != ["common"]
        self.file.imports.append(Import(place, tuple(path), is_relative, aliases))

    def _names(self, regex: str, closing: str) -> list[str]:
        names = [self.need_word(regex, "a name")]
        while self.mark(","):
            names.append(self.need_word(regex, "a name"))
        self.need_mark(closing)
        return names

    def _definition(self) -> Definition:
        modifiers = self.word(r"(?:!\??|\?!?)(?=[_a-z])") or ""
        place, name = self.place, self.need_word(NAME, "a rule, a terminal or a %statement")
        if "?" in modifiers and name.startswith("_"):
            raise place.error("an inlined rule (_rule) cannot have the ?rule modifier")
        definition = Definition(place, self.renamed(name), name.isupper(), None)
        if not definition.is_terminal:
            if self.word(r"::[ \t]*_"):
                definition.is_parametric = self.file.beyond_lark = True
            if self.mark("{"):
                definition.parameters = tuple(map(self.renamed, self._names(RULE, "}")))
                self.file.beyond_llguidance = True
        if self.mark("."):
            definition.priority = int(self.need_word(r"[+-]?\d{1,9}(?!\d)", "a priority"))
            self.file.beyond_llguidance = True
        if not definition.is_terminal and self.mark("["):
            definition.options, self.file.beyond_lark = self._rule_options(name), True
        self.need_mark(":")
        definition.body = self.choice()
        return definition

    def _rule_options(self, rule: str) -> RuleOptions:
        start, options = self.place, RuleOptions()
        while self.peek() != "]":
            place, key = self.place, self.need_word(r"\w+", "an option or ']'")
            if key in _REFUSED_OPTIONS:
                raise place.error(f"the option {key} is not supported; {_REFUSED_OPTIONS[key]}")
            if key not in _RULE_OPTIONS:
                raise place.error(f"there is no option '{key}'{suggest(key, _RULE_OPTIONS)}")
            if getattr(options, key):
                raise place.error(f"the option {key} is given twice")
            if key == "lazy":
                options.lazy = True
            elif key == "capture" and self.peek() != "=":
                options.capture = rule
            else:
                self.need_mark("=")
                setattr(options, key, self._text() if key.endswith("capture") else self.value())
            if not self.mark(","):
                break
        self.need_mark("]")
        if options.stop and options.suffix:
            raise start.error("a rule cannot have both stop= and suffix=")
        if options.stop_capture and not (options.stop or options.suffix):
            raise start.error("stop_capture= needs stop= or suffix=")
        return options

    def _text(self) -> str:
        literal = Literal(self.place, self.need_word(STRING, "a string"))
        return json_string(literal, literal.text)
