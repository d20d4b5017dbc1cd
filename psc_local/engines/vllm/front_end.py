"""Our part in the process that takes requests: a bad grammar is a 400, and never gets further."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any

from vllm.exceptions import VLLMValidationError
from vllm.sampling_params import SamplingParams, check_json_nesting
from vllm.v1.engine.async_llm import AsyncLLM

from psc_local.engines.serving.grammars import ServedGrammars
from psc_local.engines.vllm.grammars import grammar_request, grammars_for
from psc_local.errors import PscError

# By the tokenizer's identity, which keeping it here preserves, and the number of logits.
_models: dict[tuple[int, int], tuple[Any, ServedGrammars]] = {}
_models_lock = threading.Lock()


def install() -> None:
    add_request = AsyncLLM.add_request
    threads = ThreadPoolExecutor(32, "psc-local")

    # vLLM validates on its event loop, where a compile would stall every stream. After this, its
    # own call finds the grammar ready.
    @wraps(add_request)
    async def add_compiled_request(
        engine: Any, request_id: str, prompt: Any, params: Any, *args: Any, **kwargs: Any
    ) -> Any:
        if getattr(params, "structured_outputs", None) is not None:
            inputs = engine.input_processor
            context = (inputs.model_config, inputs.structured_outputs_config, inputs.tokenizer)
            await asyncio.wrap_future(threads.submit(_validate, params, *context))
        return await add_request(engine, request_id, prompt, params, *args, **kwargs)

    AsyncLLM.add_request = add_compiled_request
    SamplingParams._validate_structured_outputs = _validate


def _validate(params: Any, model_config: Any, config: Any, tokenizer: Any) -> None:
    asked = params.structured_outputs
    if asked is None or config is None:
        return
    if model_config.is_diffusion:
        raise VLLMValidationError("a grammar cannot constrain a diffusion model")
    if tokenizer is None:
        raise VLLMValidationError("a grammar needs the tokenizer that skip_tokenizer_init skips")
    check_json_nesting(asked.json)
    check_json_nesting(asked.structural_tag, structural_tag=True)
    try:
        _grammars(model_config, tokenizer).constraint(grammar_request(asked, config))
    except PscError as error:
        raise VLLMValidationError(f"psc-local: {error}") from None
    # A scheduler without the plug-in refuses this name, rather than use another back end.
    asked._backend = "psc-local"


def _grammars(model_config: Any, tokenizer: Any) -> ServedGrammars:
    key = (id(tokenizer), model_config.get_vocab_size())
    with _models_lock:
        if key not in _models:
            _models[key] = tokenizer, grammars_for(model_config, tokenizer)
        return _models[key][1]
