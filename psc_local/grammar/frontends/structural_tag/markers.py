"""The fixed strings of a structural tag, and the free text between them."""

import re
from collections.abc import Collection, Iterable

from psc_local.grammar.intermediate import compose
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.pattern_builders import any_of
from psc_local.grammar.intermediate.spec import GrammarSpec


def containing(strings: Iterable[str]) -> p.Pattern:
    return p.Concat((p.ANY_TEXT, any_of(map(p.Text, strings)), p.ANY_TEXT))


class Markers:
    """Tags spell special tokens out. Here those stand for the tokens, and only in fixed strings."""

    def __init__(self, special_tokens: Collection[str]) -> None:
        spellings = sorted(filter(None, special_tokens), key=len, reverse=True)
        self._special = re.compile(f"({'|'.join(map(re.escape, spellings)) or '(?!)'})")

    def literal(self, text: str) -> GrammarSpec:
        parts = [
            compose.token(piece) if index % 2 else compose.literal(piece)
            for index, piece in enumerate(self._special.split(text))
            if piece
        ]
        return parts[0] if len(parts) == 1 else compose.sequence(*parts)

    def text_before(self, trigger: str, triggers: list[str], banned: list[str]) -> GrammarSpec:
        """Text such that the trigger after it is the first, and nothing banned has come by then."""
        if any(text in trigger for text in banned) or any(t in trigger[:-1] for t in triggers):
            return compose.terminal(p.NOTHING, "nothing")
        stops = [*triggers, *banned]
        halves = {
            stop[:cut]
            for stop in stops
            for cut in range(1, len(stop))
            if (trigger if stop in banned else trigger[:-1]).startswith(stop[cut:])
        }
        early = p.Concat((p.ANY_TEXT, any_of(map(p.Text, sorted(halves)))))
        if not halves:  # As nearly always: the same pattern as the text after the last tag.
            return compose.text(stops)
        return compose.terminal(p.Not(p.AnyOf((containing(stops), early))), "any text")
