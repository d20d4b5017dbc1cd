"""Resolves the tokens that a grammar names in a vocabulary."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from psc_local.errors import GrammarError
from psc_local.grammar.intermediate.spec import TokenSet
from psc_local.vocabulary import Vocabulary


@dataclass(frozen=True)
class TokenTerminals:
    tokens: list[tuple[int, list[int]]]
    """Each terminal's number, with the tokens that it takes."""
    text_vocabulary: Vocabulary
    """As in llama.cpp, a token that the grammar names never counts as its characters."""


def resolve_tokens(token_sets: Mapping[int, TokenSet], vocabulary: Vocabulary) -> TokenTerminals:
    if not token_sets:
        return TokenTerminals([], vocabulary)
    named = {number: named_tokens(tokens, vocabulary) for number, tokens in token_sets.items()}

    def with_text(tokens: Iterable[int]) -> set[int]:
        return set(filter(vocabulary.token_bytes, tokens)) - vocabulary.end_tokens

    every = range(len(vocabulary))
    text_tokens = with_text(every if any(one.negated for one in token_sets.values()) else ())
    tokens = [
        (number, sorted(text_tokens - ids if token_sets[number].negated else ids))
        for number, ids in named.items()
    ]
    if hidden := with_text(set().union(*named.values())):
        texts = [b"" if token in hidden else vocabulary.token_bytes(token) for token in every]
        vocabulary = Vocabulary(texts, vocabulary.end_tokens)
    return TokenTerminals(tokens, vocabulary)


def named_tokens(tokens: TokenSet, vocabulary: Vocabulary) -> set[int]:
    ids = set()
    for name in tokens.names:
        token = vocabulary.token_id(name)
        if token is None:
            raise GrammarError(f"the grammar names {name}, which is not one token of this model")
        ids.add(token)
    for first, last in tokens.ids:
        if last >= len(vocabulary):
            raise GrammarError(
                f"the grammar names token {last}, but this model has {len(vocabulary)} tokens"
            )
        ids.update(range(first, last + 1))
    return ids
