"""The grammar of a turn in which the model may call tools."""

import re
from collections.abc import Container, Hashable
from dataclasses import replace

from psc_local.constraint.reasoning import TAG
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.compose import rewrite_all
from psc_local.grammar.intermediate.pattern_builders import concat
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Rules, Terminal, TokenSet
from psc_local.tools import formats
from psc_local.tools.calls import CUSTOM_ARGUMENT
from psc_local.tools.choice import Choice
from psc_local.tools.definitions import Tool
from psc_local.tools.escaping import escaped_spec
from psc_local.tools.formats import ARGUMENTS, ID, NAME, CallFormat, Notation
from psc_local.tools.notations import GEMMA_QUOTE, in_gemma, in_xml, marker, without

Symbols = tuple[str, ...]

_BLANK = p.Chars(((0x09, 0x0A), (0x0D, 0x0D), (0x20, 0x20)))
_GAP = p.Repeat(_BLANK)
_LETTER_OR_DIGIT = p.Chars(((0x30, 0x39), (0x41, 0x5A), (0x61, 0x7A)))

# A space stands for any whitespace in JSON, and for itself elsewhere.
_AROUND_INPUT = {
    Notation.JSON: (f'{{ "{CUSTOM_ARGUMENT}" : "', '" }'),
    Notation.XML: (f"\n<parameter={CUSTOM_ARGUMENT}>\n", "\n</parameter>\n</function>"),
    Notation.GEMMA: (f"{{{CUSTOM_ARGUMENT}:{GEMMA_QUOTE}", f"{GEMMA_QUOTE}}}"),
}


def turn_spec(
    form: CallFormat,
    choice: Choice,
    content: GrammarSpec | None,
    fence: str | None,
    special: Container[str],
) -> GrammarSpec:
    """Calls, or `content`, which may stand in a `fence`. Free content may also precede calls.

    It captures "content", and for each call "name" and then "arguments" or "input". `special` has
    the spellings of the model's tokens that are no text.
    """
    return _Turn(form, choice, special).spec(content, fence)


class _Turn:
    def __init__(self, form: CallFormat, choice: Choice, special: Container[str]) -> None:
        self._form = form
        self._choice = choice
        self._special = special
        self._terminals: dict[str, Terminal] = {}
        self._rules: Rules = {}
        self._parts: dict[str, GrammarSpec] = {}
        self._captures: dict[str, str] = {}
        self._names: dict[Hashable, str] = {}
        self._tools = [(self._name(tool), self._arguments(tool)) for tool in choice.tools]
        is_json = form.notation is Notation.JSON and not form.content_header
        self._may_stray = is_json and bool(choice.tools) and not choice.required

    def spec(self, content: GrammarSpec | None, fence: str | None) -> GrammarSpec:
        gap = self._terminal(_GAP, "whitespace")
        own, stray = self._own_calls(), self._stray_calls()
        turns: list[Symbols] = [(self._rule(*own, *stray), gap)]
        header = self._literal(self._form.content_header)
        if self._choice.required:
            return self._finished(turns)
        if content is None and header:
            turns.append((*header, self._content(p.ANY_TEXT)))
        elif content is None:
            turns = self._free_turns(self._rule(*own), self._rule(*stray), gap)
        else:
            answer = self._part(_without_captures(content), "content")
            turns.append((*header, answer))
            if fence and not header:
                closing = self._terminal(
                    concat([p.Repeat(p.Text("\n"), 0, 1), p.Text("```")]), "```"
                )
                turns.append((*self._literal(f"```{fence}\n"), answer, closing))
        return self._finished(turns)

    def _finished(self, turns: list[Symbols]) -> GrammarSpec:
        spec = GrammarSpec(self._terminals, self._rules, self._rule(*turns), Lexing.FREE)
        return replace(spec, parts=self._parts, captures=self._captures)

    def _own_calls(self) -> list[Symbols]:
        form = self._form
        # Bare JSON is a stray call too, in more spellings.
        is_covered = self._may_stray and not form.opening
        spellings = [s for s in form.spellings if not (is_covered and s.startswith("{"))]
        call = self._rule(*map(self._call, spellings))
        calls = self._several(call, self._literal(form.separator or ""))
        return [(*self._literal(form.opening), calls, *self._literal(form.closing))]

    def _call(self, spelling: str) -> Symbols:
        before, _, rest = spelling.partition(NAME)
        between, _, after = rest.partition(ARGUMENTS)
        return (
            *self._literal(before),
            self._any_tool(self._literal(between)),
            *self._literal(after),
        )

    def _any_tool(self, between: Symbols) -> str:
        return self._rule(*((name, *between, arguments) for name, arguments in self._tools))

    def _several(self, call: str, separator: Symbols) -> str:
        if not self._choice.parallel or self._form.separator is None:
            return call
        calls = f"list{len(self._rules)}"
        self._rules[calls] = [(call,), (calls, *separator, call)]
        return calls

    def _stray_calls(self) -> list[Symbols]:
        if not self._may_stray:
            return []
        key = self._loose(*formats.STRAY_KEYS)
        call = self._rule(
            (self._loose(*formats.STRAY_HEADS), self._any_tool((key,)), self._loose(" }"))
        )
        gap = self._terminal(_GAP, "whitespace")
        in_list = (self._loose("[ "), self._several(call, (self._loose(" , "),)), self._loose(" ]"))
        wrapped = self._rule((self._several(call, (gap,)),), in_list)
        block = self._rule(
            (call,),
            in_list,
            *(
                (self._loose(f"{opening} "), wrapped, self._loose(f" {closing}"))
                for opening, closing in formats.STRAY_WRAPPERS
            ),
        )
        return [(self._several(block, (gap,)),)]

    def _free_turns(self, own: str, stray: str, gap: str) -> list[Symbols]:
        """What may lead up to a call is set apart, and is content only if no such call follows."""
        triggers: list[p.Pattern] = [p.Text(trigger) for trigger in self._form.triggers]
        openings: list[p.Pattern] = []
        if self._may_stray:
            names = p.AnyOf(tuple(p.Text(f'{tool.name}"') for tool in self._choice.tools))
            triggers.append(p.Concat((_loosely(*formats.STRAY_HEADS), names)))
            openings = [p.Text("["), *(p.Text(opening) for opening, _ in formats.STRAY_WRAPPERS)]
        ending = p.AnyOf((_BLANK, *openings))
        settled = p.Not(p.Concat((p.ANY_TEXT, ending)))
        text = self._content(p.AllOf((without(p.AnyOf(tuple(triggers))), settled)))
        unblank = self._content(p.Repeat(p.Concat((_GAP, p.AnyOf(tuple(openings))))))
        return [
            (text, self._content(p.Repeat(ending))),
            (text, unblank, gap, own, gap),
            (text, gap, stray, gap),
        ]

    def _content(self, pattern: p.Pattern) -> str:
        return self._captured("content", self._terminal(pattern, "text"))

    def _name(self, tool: Tool) -> str:
        return self._captured("name", self._terminal(p.Text(tool.name), tool.name))

    def _arguments(self, tool: Tool) -> str:
        notation = self._form.notation
        if not tool.custom:
            if notation is Notation.JSON:
                return self._part(tool.spec, "arguments")
            spec = (
                in_xml(tool.spec)
                if notation is Notation.XML
                else in_gemma(tool.spec, self._special)
            )
            return self._part(spec, "arguments")
        before, after = _AROUND_INPUT[notation]
        spec = _without_captures(tool.spec)
        if notation is Notation.JSON:
            escaped = self._part(escaped_spec(spec), "input")
            return self._rule((self._loose(before), escaped, self._loose(after)))
        if tool.is_free_text:
            end = "</parameter>" if notation is Notation.XML else GEMMA_QUOTE
            spec = GrammarSpec(
                {"T": Terminal(without(p.Text(end)), "text")}, {"s": [("T",)]}, "s", Lexing.FREE
            )
        return self._rule(
            (*self._literal(before), self._part(spec, "input"), *self._literal(after))
        )

    def _literal(self, text: str) -> Symbols:
        """Text, special tokens and ids."""
        symbols = []
        tags = [re.escape(tag) for tag in TAG.findall(text) if tag in self._special]
        for piece in filter(None, re.split(f"({'|'.join([re.escape(ID), *tags])})", text)):
            identity = p.Repeat(_LETTER_OR_DIGIT, formats.ID_LENGTH, formats.ID_LENGTH)
            pattern = identity if piece == ID else marker(piece, self._special)
            symbols.append(self._terminal(pattern, piece))
        return tuple(symbols)

    def _loose(self, *texts: str) -> str:
        return self._terminal(_loosely(*texts), texts[0].strip())

    def _terminal(self, pattern: p.Pattern | TokenSet, label: str) -> str:
        name = self._names.setdefault(pattern, f"T{len(self._names)}")
        self._terminals.setdefault(name, Terminal(pattern, label))
        return name

    def _rule(self, *alternatives: Symbols) -> str:
        name = self._names.setdefault(alternatives, f"n{len(self._names)}")
        self._rules[name] = list(alternatives)
        return name

    def _captured(self, capture: str, symbol: str) -> str:
        name = f"{capture}{len(self._rules)}"
        self._rules[name], self._captures[name] = [(symbol,)], capture
        return name

    def _part(self, spec: GrammarSpec, capture: str) -> str:
        name = f"part{len(self._parts)}"
        self._parts[name], self._captures[name] = spec, capture
        return name


def _without_captures(spec: GrammarSpec) -> GrammarSpec:
    """A user's names must not be taken for ours."""
    return rewrite_all(spec, lambda part: replace(part, captures={}))


def _loosely(*texts: str) -> p.Pattern:
    pieces = (re.split("( )", text) for text in texts)
    return p.AnyOf(tuple(concat(_GAP if x == " " else p.Text(x) for x in row) for row in pieces))
