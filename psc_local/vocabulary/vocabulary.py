"""A model's tokens as bytes."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from psc_local import _core
from psc_local.errors import VocabularyError


class Vocabulary:
    """The bytes of every token, and which tokens end a generation.

    A token with no bytes (control, unused, padding) is never allowed as text, nor is an end token.
    `special_tokens` gives the spellings by which grammars can name such tokens.
    """

    def __init__(
        self,
        tokens: Sequence[bytes],
        end_tokens: Iterable[int],
        special_tokens: Mapping[str, int] | None = None,
    ) -> None:
        self._tokens = list(tokens)
        self.end_tokens = frozenset(end_tokens)
        self.special_tokens = dict(special_tokens or {})
        if not self.end_tokens:
            raise VocabularyError("a vocabulary needs at least one end token")
        for token in (*self.end_tokens, *self.special_tokens.values()):
            if not 0 <= token < len(self._tokens):
                raise VocabularyError(f"token {token} is outside the {len(self)} tokens given")

    def __len__(self) -> int:
        return len(self._tokens)

    def token_bytes(self, token: int) -> bytes:
        return self._tokens[token]

    def token_id(self, spelling: str) -> int | None:
        """The one token that is spelled so, special or not."""
        if spelling in self.special_tokens:
            return self.special_tokens[spelling]
        try:
            return self._tokens.index(spelling.encode())
        except ValueError:
            return None

    @cached_property
    def fingerprint(self) -> str:
        """Equal for vocabularies that give equal masks. Stored classifiers depend on it."""
        numbers = [len(self), *map(len, self._tokens), *sorted(self.end_tokens)]
        digest = hashlib.sha256(np.array(numbers, dtype="<u4").tobytes())
        digest.update(b"".join(self._tokens))
        return digest.hexdigest()

    @cached_property
    def _trie(self) -> _core.TokenTrie:
        return _core.TokenTrie(self._tokens, sorted(self.end_tokens))
