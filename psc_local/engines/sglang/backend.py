"""SGLang's `BaseGrammarBackend` and `BaseGrammarObject`."""

from typing import Any

import numpy as np
import torch
from sglang.srt.constrained.base_grammar_backend import (
    BaseGrammarBackend,
    BaseGrammarObject,
    InvalidGrammarObject,
)
from sglang.srt.constrained.torch_ops.token_filter_torch_ops import set_token_filter_torch

from psc_local.engines.serving.grammars import ServedGrammars
from psc_local.engines.serving.request_matcher import RequestMatcher
from psc_local.engines.serving.requests import GrammarRequest
from psc_local.engines.tensors import apply_masks
from psc_local.errors import PscError

_ANY_JSON = "$$ANY$$"


class _Masks:
    """SGLang asks for these of a grammar, and of the back end while a model only thinks."""

    @staticmethod
    def allocate_vocab_mask(vocab_size: int, batch_size: int, device: Any) -> torch.Tensor:
        return torch.from_numpy(np.full((batch_size, -(-vocab_size // 32)), -1, np.int32))

    @staticmethod
    def move_vocab_mask(vocab_mask: torch.Tensor, device: Any) -> torch.Tensor:
        return vocab_mask.to(device, non_blocking=True)

    @staticmethod
    def apply_vocab_mask(logits: torch.Tensor, vocab_mask: torch.Tensor) -> None:
        apply_masks(logits, vocab_mask)


class WithoutCache:
    """SGLang's cache has no bound. Without it, all ranks also agree that every request waits."""

    def set_cache(self, key: tuple[str, str], value: Any) -> None:
        pass


class RequestGrammar(_Masks, BaseGrammarObject):  # type: ignore[misc]
    def __init__(self, matcher: RequestMatcher) -> None:
        super().__init__()
        self.matcher = matcher

    def accept_token(self, token: int) -> None:
        if not self.matcher.is_finished():
            self.current_token = token
            if not self.matcher.advance(token):
                raise ValueError(f"the grammar does not allow token {token} here")

    def rollback(self, k: int) -> None:
        self.matcher.rollback(k)

    def is_terminated(self) -> bool:
        return self.matcher.is_finished()

    def fill_vocab_mask(self, vocab_mask: torch.Tensor, idx: int) -> None:
        self.matcher.fill(vocab_mask.numpy()[idx])

    def copy(self) -> "RequestGrammar":
        """At the start of a text, as the copies of SGLang's own are."""
        return RequestGrammar(RequestMatcher(self.matcher.constraint))


class Backend(WithoutCache, _Masks, BaseGrammarBackend):  # type: ignore[misc]
    is_support_token_filter = True
    set_token_filter = staticmethod(set_token_filter_torch)

    def __init__(self, grammars: ServedGrammars, *, compact: bool) -> None:
        super().__init__()
        self._grammars = grammars
        self._compact = compact

    def dispatch_json(self, key_string: str) -> Any:
        schema = "true" if key_string == _ANY_JSON else key_string
        return self._compile(GrammarRequest("json_schema", schema, self._compact))

    def dispatch_regex(self, key_string: str) -> Any:
        return self._compile(GrammarRequest("regex", key_string))

    def dispatch_ebnf(self, key_string: str) -> Any:
        return self._compile(GrammarRequest("grammar", key_string))

    def dispatch_structural_tag(self, key_string: str) -> Any:
        return self._compile(GrammarRequest("structural_tag", key_string))

    def _compile(self, request: GrammarRequest) -> Any:
        try:
            return RequestGrammar(RequestMatcher(self._grammars.constraint(request)))
        except PscError as error:
            return InvalidGrammarObject(f"psc-local: {error}")
