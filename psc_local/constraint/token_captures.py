"""Captures read from tokens, of which some may be terminals in their own right."""

from psc_local.constraint.token_terminals import named_tokens
from psc_local.grammar.captures import CaptureReader, Captures
from psc_local.grammar.grammar import Grammar
from psc_local.vocabulary import Vocabulary


class TokenCaptures:
    def __init__(self, grammar: Grammar, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._reader = CaptureReader(grammar.compiled)
        self._terminals = [
            (number, named_tokens(tokens, vocabulary), tokens.negated)
            for number, tokens in grammar.compiled.token_sets.items()
        ]

    def feed(self, token: int) -> None:
        data = self._vocabulary.token_bytes(token)
        is_named = any(token in ids for _, ids, _ in self._terminals)
        if not is_named and token in self._vocabulary.end_tokens:
            return
        terminals = [
            number for number, ids, negated in self._terminals if (token in ids) != negated
        ]
        self._reader.feed_token(data, not is_named, terminals)

    def captures(self, final: bool = False) -> Captures:
        return self._reader.captures(final)
