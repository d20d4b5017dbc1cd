"""A model's tokens as bytes."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from psc_local import _core
from psc_local.errors import VocabularyError
from psc_local.short_install import require_llama
from psc_local.vocabulary.hugging_face import read_transformers, stop_tokens
from psc_local.vocabulary.tokenizer_json import Serialisable, read_tokenizer

if TYPE_CHECKING:
    from llama_cpp import Llama

_of_loaded_models: "WeakKeyDictionary[Llama, Vocabulary]" = WeakKeyDictionary()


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

    @classmethod
    def from_gguf(cls, path: str | os.PathLike[str]) -> "Vocabulary":
        """The vocabulary of a GGUF file, read without its weights."""
        require_llama()
        from psc_local.engines.llama.tokens import read_gguf

        return cls(*read_gguf(Path(path).expanduser()))

    @classmethod
    def from_llama(cls, llm: "Llama") -> "Vocabulary":
        """The vocabulary of a loaded model. Later calls for that model return the same object."""
        from psc_local.engines.llama.tokens import loaded_model, read_model

        model = loaded_model(llm)
        if llm not in _of_loaded_models:
            _of_loaded_models.setdefault(llm, cls(*read_model(model)))
        return _of_loaded_models[llm]

    @classmethod
    def from_tokenizer(
        cls,
        tokenizer: str | os.PathLike[str] | Serialisable,
        end_tokens: Iterable[int | str] | int | str,
        *,
        size: int | None = None,
    ) -> "Vocabulary":
        """The vocabulary of a tokenizer.json (its path or text) or a `tokenizers.Tokenizer`.

        `end_tokens` are ids or spellings. `size` pads it to the length of the model's logits.
        """
        ends = [end_tokens] if isinstance(end_tokens, int | str) else list(end_tokens)
        return cls(*read_tokenizer(tokenizer, ends, size))

    @classmethod
    def from_transformers(
        cls, tokenizer: Any, generation_config: Any = None, *, size: int | None = None
    ) -> "Vocabulary":
        """The vocabulary of a transformers tokenizer.

        Its end tokens are those at which `generation_config` stops, or else the tokenizer's own.
        `size` pads or cuts it to the length of the model's logits.
        """
        tokens, _, special_tokens = read_transformers(tokenizer, size)
        ends = stop_tokens(generation_config) or stop_tokens(tokenizer)
        if not ends:
            raise VocabularyError(
                "neither the generation config nor the tokenizer has an eos_token_id"
            )
        return cls(tokens, ends, special_tokens)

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
        """Equal for vocabularies that give equal masks."""
        return _digest(self._tokens, sorted(self.end_tokens))

    @cached_property
    def text_fingerprint(self) -> str:
        """Equal for vocabularies that differ only in padding and end tokens.

        Those share their stored classifiers.
        """
        texts = list(self._tokens)
        for token in self.end_tokens:
            texts[token] = b""
        while texts and not texts[-1]:
            texts.pop()
        return _digest(texts, [])

    @cached_property
    def trie(self) -> _core.TokenTrie:
        """The tokens in the core, which all constraints on this vocabulary share."""
        return _core.TokenTrie(self._tokens, sorted(self.end_tokens))


def _digest(tokens: list[bytes], end_tokens: list[int]) -> str:
    numbers = [len(tokens), *map(len, tokens), *end_tokens]
    digest = hashlib.sha256(np.array(numbers, dtype="<u4").tobytes())
    digest.update(b"".join(tokens))
    return digest.hexdigest()
