"""vLLM's requests and model, in our terms."""

import json
import logging
from typing import Any

from psc_local.engines.serving.grammars import ServedGrammars
from psc_local.engines.serving.requests import GrammarRequest
from psc_local.errors import InputError
from psc_local.vocabulary.hugging_face import stop_tokens

log = logging.getLogger("vllm.psc_local")  # vLLM shows only the loggers below its own.


def grammars_for(model_config: Any, tokenizer: Any) -> ServedGrammars:
    stops = stop_tokens(model_config.try_get_generation_config())
    return ServedGrammars(tokenizer, model_config.get_vocab_size(), stops, log)


def grammar_request(asked: Any, config: Any) -> GrammarRequest:
    """From a request's `StructuredOutputsParams` and the server's `StructuredOutputsConfig`."""
    if asked.whitespace_pattern is not None:
        raise InputError("whitespace_pattern is not supported; disable_any_whitespace is")
    if asked.json_object is False:
        raise InputError("json_object must be true if it is given")
    if asked.json_object or asked.json is not None:
        schema = {"type": "object"} if asked.json_object else asked.json
        compact = asked.disable_any_whitespace or config.disable_any_whitespace
        text = schema if isinstance(schema, str) else json.dumps(schema)
        return GrammarRequest("json_schema", text, compact)
    if asked.regex is not None:
        return GrammarRequest("regex", asked.regex)
    if asked.choice is not None:
        return GrammarRequest("choice", json.dumps(asked.choice))
    if asked.grammar is not None:
        return GrammarRequest("grammar", asked.grammar)
    if asked.structural_tag is not None:
        return GrammarRequest("structural_tag", asked.structural_tag)
    raise InputError("the request has a kind of constraint that psc-local does not know")
