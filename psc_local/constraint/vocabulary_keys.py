"""The fingerprints of a vocabulary under which a grammar's classifier may be stored."""

import hashlib
import json

from psc_local.vocabulary import Vocabulary


def vocabulary_keys(
    vocabulary: Vocabulary, token_terminals: list[tuple[int, list[int]]]
) -> list[str]:
    """New files take the first. The last pins padding and end tokens, as release 0.1 always did."""
    fingerprints = [vocabulary.fingerprint]
    # In the tables, an end token that the grammar names cannot be told from the end of the text.
    if all(vocabulary.end_tokens.isdisjoint(tokens) for _, tokens in token_terminals):
        fingerprints.insert(0, vocabulary.text_fingerprint)
    if not token_terminals:
        return fingerprints
    described = (json.dumps([fingerprint, token_terminals]) for fingerprint in fingerprints)
    return [hashlib.sha256(text.encode()).hexdigest() for text in described]
