"""Our part in vLLM's scheduler: the methods of its `StructuredOutputManager` that we replace."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

from vllm.v1.structured_output import StructuredOutputManager

from psc_local.engines.vllm.backend import Backend
from psc_local.engines.vllm.grammars import log


def install() -> None:
    manager_class = StructuredOutputManager
    start = manager_class.__init__
    any_masks = manager_class.grammar_bitmask
    accept_any = manager_class.accept_tokens

    def start_with_backend(manager: Any, vllm_config: Any) -> None:
        start(manager, vllm_config)
        if vllm_config.model_config.skip_tokenizer_init:
            return
        manager.backend = Backend(vllm_config, manager.tokenizer)
        # Our threads mostly wait, and a known grammar should not queue behind a new one.
        manager.executor = ThreadPoolExecutor(32, "psc-local")
        log.info("psc-local is the grammar back end")

    def create_grammar(manager: Any, request: Any) -> Any:
        try:
            return manager.backend.grammar_for(request.sampling_params)
        except Exception:
            log.exception("psc-local cannot compile the grammar of %s", request.request_id)
            raise

    # vLLM's own loops, which follow drafts and reasoning, cost several times what our masks do.
    # These two skip them when there is neither.
    def masks(manager: Any, requests: Any, request_ids: list[str], drafts: Any) -> Any:
        if drafts or manager.reasoner_cls or not request_ids:
            return any_masks(manager, requests, request_ids, drafts)
        return manager.backend.masks(requests, request_ids)

    def accept(manager: Any, request: Any, tokens: list[int]) -> Any:
        if (asked := request.structured_output_request) is None:
            return True
        if manager.reasoner_cls or len(tokens) != 1:
            return accept_any(manager, request, tokens)
        return asked._grammar.advance(tokens[0])

    manager_class.__init__ = start_with_backend
    manager_class._create_grammar = create_grammar
    manager_class.grammar_bitmask = masks
    manager_class.accept_tokens = accept
