"""Tokenising text that continues other text."""

from psc_local.engines.backend import Backend
from psc_local.errors import InputError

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

    def respell(self, tokens: list[int], text: str) -> list[int]:
        """Tokens for the text that keep as many as they can of those for a text like it."""
        data, old = text.encode(), self.spelling(tokens)
        if data == old:
            return list(tokens)
        kept = length = position = 0
        for count, spelling in enumerate(map(self._bytes, tokens)):
            if not data.startswith(spelling, position):
                break
            # The last token that fits is left out, since it may merge with what follows.
            if spelling and data[position] & 0xC0 != 0x80:
                kept, length = count, position
            position += len(spelling)
        return tokens[:kept] + self.continuation(data[length:].decode())

    def raw(self, prompt: object) -> list[int]:
        """A prompt that is to be continued as it is: text, or the ids of tokens."""
        size, start = len(self._backend.vocabulary), self._backend.first_token
        if isinstance(prompt, str):
            try:
                tokens = self._backend.tokenize(prompt, special=True)
            except UnicodeEncodeError:
                raise InputError("the prompt is not valid Unicode") from None
            tokens = tokens if start is None or tokens[:1] == [start] else [start, *tokens]
        elif isinstance(prompt, list) and all(type(t) is int and 0 <= t < size for t in prompt):
            tokens = list(prompt)
        else:
            raise InputError(f"a raw prompt is a string or a list of token ids below {size}")
        if not tokens:
            raise InputError("a raw prompt cannot be empty")
        return tokens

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
