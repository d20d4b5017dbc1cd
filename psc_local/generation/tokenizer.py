"""Tokenising text that continues other text."""

from psc_local.engines.backend import Backend

# Merges with nothing, so it can absorb the space that SentencePiece puts before a text.
_ANCHOR = "\x01"


class Tokenizer:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._bytes = backend.vocabulary.token_bytes
        adds_space = self.spelling(backend.tokenize("a", special=False)) != b"a"
        self._anchor = _ANCHOR if adds_space else ""
        self._anchor_length = len(backend.tokenize(self._anchor, special=False))

    def spelling(self, tokens: list[int]) -> bytes:
        return b"".join(map(self._bytes, tokens))

    def continuation(self, text: str, *, special: bool = False) -> list[int]:
        """Tokens for text in the middle of a prompt, so with no space added."""
        return self._backend.tokenize(self._anchor + text, special=special)[self._anchor_length :]

    def after(self, before: bytes, text: bytes) -> list[int]:
        """The tokens that the model would give the whole characters of `text` after `before`.

        Where one token would span both, `text` is tokenised alone.
        """
        context = before.decode(errors="ignore")
        whole = (before + text).decode(errors="ignore")
        tokens = self.continuation(whole)
        length = len(context.encode())
        while tokens and length > 0:
            length -= len(self._bytes(tokens.pop(0)))
        if length != 0:
            tokens = self.continuation(text.decode(errors="ignore"))
        exact = text.startswith(self.spelling(tokens))
        return tokens if exact and all(map(self._bytes, tokens)) else []
