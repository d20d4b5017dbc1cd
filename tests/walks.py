"""Driving a matcher through its masks."""

from functools import cache

import numpy as np


def allowed_tokens(matcher, vocabulary):
    row = np.empty((len(vocabulary) + 31) // 32, np.int32)
    matcher.fill_bitmask(row)
    return np.flatnonzero(np.unpackbits(row.view(np.uint8), bitorder="little"))


def random_walk(constraint, rng, max_tokens=200):
    """Random allowed tokens, then a shortest completion. None if there is none."""
    vocabulary, matcher, tokens = constraint.vocabulary, constraint.matcher(), []
    lengths = _lengths(vocabulary)
    for _ in range(rng.randint(1, max_tokens)):
        allowed = allowed_tokens(matcher, vocabulary)
        allowed = allowed[lengths[allowed] > 0]
        if not len(allowed):
            break
        # Most tokens are words; short ones are what closes strings and brings structure.
        short = allowed[lengths[allowed] <= rng.choice([1, 2, 1000])]
        tokens.append(int(rng.choice(short if len(short) else allowed)))
        assert matcher.advance(tokens[-1])
    completion = matcher.shortest_completion()
    if completion is None:
        return None
    for token in completion:
        assert matcher.allows(token) and matcher.advance(token)
    assert matcher.is_complete()
    return b"".join(map(vocabulary.token_bytes, tokens + completion))


def accepts_tokens(constraint, text):
    """Whether the text's tokens pass one by one, with mask and advance agreeing on each."""
    vocabulary, matcher = constraint.vocabulary, constraint.matcher()
    for token in [*tokenise(vocabulary, text), min(vocabulary.end_tokens)]:
        in_mask = matcher.fork().allows(token)
        assert matcher.advance(token) == in_mask
        if not in_mask:
            return False
    return True


def tokenise(vocabulary, text):
    """Longest match first."""
    data = text.encode() if isinstance(text, str) else text
    ids, tokens, start = _ids(vocabulary), [], 0
    while start < len(data):
        ends = range(min(len(data), start + 32), start, -1)
        end = next(end for end in ends if data[start:end] in ids)
        tokens.append(ids[data[start:end]])
        start = end
    return tokens


@cache
def _ids(vocabulary):
    return {vocabulary.token_bytes(t): t for t in np.flatnonzero(_lengths(vocabulary)).tolist()}


@cache
def _lengths(vocabulary):
    lengths = np.array([len(vocabulary.token_bytes(token)) for token in range(len(vocabulary))])
    lengths[list(vocabulary.end_tokens)] = 0
    return lengths
