"""Content and calls, from the captures of a turn that is still being written."""

import json
import re
import secrets
import string
from collections.abc import Callable, Sequence

from psc_local.constraint.constraint import Constraint
from psc_local.grammar.captures import Capture, CaptureReader
from psc_local.grammar.grammar import Grammar
from psc_local.tools.calls import CallDelta, ToolCall
from psc_local.tools.definitions import Tool
from psc_local.tools.formats import Notation
from psc_local.tools.notations import as_json

_WHOLE_CHARACTERS = re.compile(r"(?:[^\\]+|\\u.{4}|\\[^u])*")


class TurnReader:
    """`settle` gives a narrower grammar for a whole text that may be content as well as calls."""

    def __init__(
        self,
        constraint: Constraint,
        tools: Sequence[Tool],
        notation: Notation,
        settle: Callable[[str], Grammar | None],
    ) -> None:
        self.content = ""
        compiled, token_id = constraint.grammar.compiled, constraint.vocabulary.token_id
        self._captures = CaptureReader(compiled)
        self._special: dict[int | None, tuple[str, list[int]]] = {}
        for terminal, tokens in compiled.token_sets.items():
            for name in tokens.names:
                self._special.setdefault(token_id(name), (name, []))[1].append(terminal)
        self._notation = notation
        self._settle = settle
        self._custom = {tool.name for tool in tools if tool.custom}
        self._pieces: list[str] = []
        self._calls: list[ToolCall] = []
        self._finished = 0

    @property
    def calls(self) -> tuple[ToolCall, ...]:
        """Those whose arguments are whole."""
        return tuple(self._calls[: self._finished])

    @property
    def has_begun_calls(self) -> bool:
        return bool(self._calls)

    def feed(self, token: int, text: str) -> None:
        """A token's text may be less than it spells, at a stop string."""
        if token in self._special:
            text, terminals = self._special[token]
            self._captures.feed_token(text.encode(), False, terminals)
        else:
            self._captures.feed(text)
        self._pieces.append(text)

    def read(self, *, final: bool = False) -> tuple[str, tuple[CallDelta, ...]]:
        """The content and the parts of calls that are new."""
        text = "".join(self._pieces) if final and not self.content and not self._calls else ""
        narrower = self._settle(text) if text else None
        spans = (narrower.captures(text) if narrower else self._captures.captures(final)).spans
        starts = [index for index, span in enumerate(spans) if span.name == "name"]
        before = spans[: starts[0]] if starts else spans
        content = "".join(span.text for span in before if span.name == "content")
        added, self.content = content[len(self.content) :], content or self.content
        deltas = []
        for index in range(self._finished, len(starts)):
            name, *rest = spans[starts[index] : [*starts, len(spans)][index + 1]]
            if name.complete and (delta := self._read_call(index, name.text, rest)):
                deltas.append(delta)
        return added, tuple(deltas)

    def _read_call(self, index: int, name: str, spans: Sequence[Capture]) -> CallDelta | None:
        custom, is_new = name in self._custom, index == len(self._calls)
        if is_new:
            self._calls.append(ToolCall(_new_id(), name, "", custom))
        earlier = self._calls[index]
        text = self._text(spans, custom) if spans else ""
        self._calls[index] = ToolCall(earlier.id, name, text, custom)
        self._finished += bool(spans) and spans[0].complete
        added = text[len(earlier.text) :]
        return CallDelta(index, earlier.id, name, added, custom) if is_new or added else None

    def _text(self, spans: Sequence[Capture], custom: bool) -> str:
        if self._notation is not Notation.JSON:
            return spans[0].text if custom else as_json(spans[1:], spans[0].start)
        whole = _WHOLE_CHARACTERS.match(spans[0].text) if custom else None
        return str(json.loads(f'"{whole[0]}"')) if whole else spans[0].text


def _new_id() -> str:
    return "call_" + "".join(
        secrets.choice(string.ascii_letters + string.digits) for _ in range(24)
    )
