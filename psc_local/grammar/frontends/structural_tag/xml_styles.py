"""Respells a schema's outer object as XML parameters: strings are raw, and other values JSON."""

import json
from dataclasses import replace
from typing import NamedTuple

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.structural_tag.markers import Markers, containing
from psc_local.grammar.intermediate import compose
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.spec import GrammarSpec, Rules, Terminal, TokenSet


class Style(NamedTuple):
    before_key: str
    before_string: str
    before_json: str
    closing: str
    trims_line_breaks: bool = False
    """Whether readers take one line break from each end of a string."""


def _deepseek(tag: str) -> Style:
    return Style(f'<{tag} name="', '" string="true">', '" string="false">', f"</{tag}>")


_GLM_MIDDLE = "</arg_key><arg_value>"
STYLES = {
    "qwen_xml": Style("<parameter=", ">", ">", "</parameter>", trims_line_breaks=True),
    "minimax_xml": Style('<parameter name="', '">', '">', "</parameter>"),
    "glm_xml": Style("<arg_key>", _GLM_MIDDLE, _GLM_MIDDLE, "</arg_value>"),
    "deepseek_xml": _deepseek("｜DSML｜parameter"),
    "deepseek_v4_1_xml": _deepseek("｜DSML｜ parameter"),
}

_SPACE = p.Chars(((0x09, 0x0A), (0x0D, 0x0D), (0x20, 0x20)))
_NAME = p.Repeat(p.Chars(p.invert_ranges(((0, 0x20), (0x22, 0x22), (0x3C, 0x3E)))), 1)
_BREAK = p.Text("\n")


def as_xml(
    spec: GrammarSpec, style: Style, gap: int, excludes: list[str], markers: Markers
) -> GrammarSpec:
    """`spec` is a schema's, in which a member is a key, a colon and a value in one rule."""
    return _Respelling(spec, style, gap, excludes, markers).run()


def string_content(pattern: p.Pattern | TokenSet) -> p.Pattern | None:
    """The decoded values, if this is a schema's terminal for strings."""
    match pattern:
        case p.JsonString(content=content):
            return content
        case p.Text(text=text) if text.startswith('"'):
            return p.Text(json.loads(text))
        case p.AnyOf(options=options) if options:
            contents = [found for found in map(string_content, options) if found is not None]
            return p.AnyOf(tuple(contents)) if contents else None
    return None


class _Respelling:
    def __init__(
        self, spec: GrammarSpec, style: Style, gap: int, excludes: list[str], markers: Markers
    ) -> None:
        self._spec = spec
        self._style = style
        self._excludes = excludes
        self._markers = markers
        self._rules: Rules = {}
        self._parts = {"gap": compose.terminal(p.Repeat(_SPACE, 0, gap), "whitespace")}
        self._waiting: list[str] = []

    def run(self) -> GrammarSpec:
        """The outer object's rules are copied, since a recursive schema needs them as JSON too."""
        start = self._copy(self._spec.start)
        while self._waiting:
            name = self._waiting.pop()
            bodies = map(self._body, self._spec.rules[name])
            self._rules[f"xml {name}"] = [body for body in bodies if body is not None]
        rules = self._spec.rules | self._rules
        return replace(self._spec, rules=rules, start=start, parts=self._parts)

    def _copy(self, name: str) -> str:
        if f"xml {name}" not in self._rules:
            self._rules[f"xml {name}"] = []
            self._waiting.append(name)
        return f"xml {name}"

    def _body(self, symbols: tuple[str, ...]) -> tuple[str, ...] | None:
        """None if it is no part of an object."""
        signs = [*map(self._punctuation, symbols), None]
        body: list[str] = []
        at = 0
        while at < len(symbols):
            if signs[at + 1] == ":":
                body += (self._member(symbols[at], symbols[at + 2]), "gap")
                at += 2
            elif symbols[at] in self._spec.rules:
                body.append(self._copy(symbols[at]))
            elif signs[at] == "{":
                _refuse_memory(self._spec.terminals[symbols[at]])
                body.append("gap")
            elif signs[at] not in (",", "}"):
                return None
            at += 1
        return tuple(body)

    def _punctuation(self, symbol: str) -> str | None:
        terminal = self._spec.terminals.get(symbol)
        pattern = terminal and terminal.pattern
        parts = pattern.parts if isinstance(pattern, p.Concat) else [pattern]
        texts = [part.text.strip() for part in parts if isinstance(part, p.Text)]
        return texts[0] if len(texts) == 1 else None

    def _member(self, key: str, value: str) -> str:
        name, style = f"xml {key} {value}", self._style
        if name in self._rules:
            return name
        keys, _ = self._split(key)
        # A declared key stands as it is. Any other must not break out of its tag.
        keys = [one if isinstance(one, p.Text) else p.AllOf((one, _NAME)) for one in keys]
        opening = (self._literal(style.before_key), self._raw(f"key {key}", keys))
        strings, others = self._split(value)
        if style.trims_line_breaks:
            strings = [_between_line_breaks(string) for string in strings]
        middles = [(self._literal(style.before_json), "gap", *other, "gap") for other in others]
        if strings:
            middles.append((self._literal(style.before_string), self._raw(value, strings)))
        self._rules[name] = [(*opening, *one, self._literal(style.closing)) for one in middles]
        return name

    def _split(self, symbol: str) -> tuple[list[p.Pattern], list[tuple[str, ...]]]:
        """The strings that a symbol stands for, and its other alternatives."""
        strings, others = [], []
        bodies: list[tuple[str, ...]] = [(symbol,)]
        for body in bodies:
            terminal = self._spec.terminals.get(body[0]) if len(body) == 1 else None
            if terminal and (content := string_content(terminal.pattern)) is not None:
                strings.append(content)
            elif len(body) == 1 and not terminal:
                bodies += [inner for inner in self._spec.rules[body[0]] if inner not in bodies]
            else:
                others.append(body)
        return strings, others

    def _literal(self, text: str) -> str:
        if (name := f"literal {text}") not in self._parts:
            self._parts[name] = self._markers.literal(text)
        return name

    def _raw(self, name: str, options: list[p.Pattern]) -> str:
        clean = p.Not(containing([self._style.closing, *self._excludes]))
        pattern = p.AllOf((p.AnyOf(tuple(options)), clean))
        self._parts.setdefault(f"raw {name}", compose.terminal(pattern, "text"))
        return f"raw {name}"


def _refuse_memory(opening: Terminal) -> None:
    """Such an object's rules allow too much without the marks on its braces, which XML lacks."""
    if opening.mark and opening.mark.roster:
        raise GrammarError("the conditions on this object's keys cannot be enforced in XML")


def _between_line_breaks(content: p.Pattern) -> p.Pattern:
    """The texts that are `content` once a line break is taken from each end that has one."""
    if content == p.ANY_TEXT:
        return content
    starts_bare = p.Not(p.Concat((_BREAK, p.ANY_TEXT)))
    ends_bare = p.Not(p.Concat((p.ANY_TEXT, _BREAK)))
    closed = p.AnyOf((p.Concat((content, _BREAK)), p.AllOf((content, ends_bare))))
    return p.AnyOf((p.Concat((_BREAK, closed)), p.AllOf((closed, starts_bare))))
