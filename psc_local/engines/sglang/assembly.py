"""Gives our back end what SGLang gives only its own: settings, reasoning, and stop tokens too."""

import logging
from collections.abc import Iterable
from typing import Any

from sglang.srt.constrained.grammar_manager import GrammarManager
from sglang.srt.constrained.reasoner_grammar_backend import ReasonerGrammarBackend
from sglang.srt.parser.reasoning_parser import ReasoningParser
from sglang.srt.runtime_context import get_serving

from psc_local.engines.serving.grammars import ServedGrammars
from psc_local.engines.sglang.backend import Backend, RequestGrammar, WithoutCache
from psc_local.errors import InputError

_log = logging.getLogger("psc_local")
_configure_request = GrammarManager._apply_request_reasoning_config


class _ReasoningBackend(WithoutCache, ReasonerGrammarBackend):  # type: ignore[misc]
    pass


def create_backend(tokenizer: Any, vocab_size: int, eos_token_ids: Iterable[int]) -> Any:
    settings = get_serving()
    for name in ("constrained_json_whitespace_pattern", "constrained_json_max_whitespace_cnt"):
        if getattr(settings, name) is not None:
            raise InputError(f"psc-local does not support --{name.replace('_', '-')}")
    stops = [*eos_token_ids, *(getattr(tokenizer, "additional_stop_token_ids", None) or ())]
    grammars = ServedGrammars(tokenizer, vocab_size, stops, _log)
    backend = Backend(grammars, compact=settings.constrained_json_disable_any_whitespace)

    # The one place where SGLang has a request beside its compiled grammar.
    def configure_request(manager: Any, request: Any) -> None:
        grammar = getattr(request.grammar, "grammar", request.grammar)  # Inside reasoning's.
        if isinstance(grammar, RequestGrammar):
            grammar.matcher.stop_at([*stops, *(request.sampling_params.stop_token_ids or ())])
        _configure_request(manager, request)

    GrammarManager._apply_request_reasoning_config = configure_request
    _log.info("psc-local is the grammar back end")
    if not settings.reasoning_parser:
        return backend
    parser = ReasoningParser(
        model_type=settings.reasoning_parser, stream_reasoning=False, tokenizer=tokenizer
    )
    if not parser.detector.get_think_end_token_ids(tokenizer):
        return backend
    return _ReasoningBackend(
        backend, parser, tokenizer, enable_strict_thinking=settings.enable_strict_thinking
    )
