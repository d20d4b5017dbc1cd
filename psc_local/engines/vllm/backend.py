"""vLLM's `StructuredOutputBackend` and `StructuredOutputGrammar`, as its scheduler uses them."""

from typing import Any

import numpy as np
import torch

from psc_local.engines.serving.request_matcher import RequestMatcher
from psc_local.engines.vllm.grammars import grammar_request, grammars_for


class RequestGrammar(RequestMatcher):
    def accept_tokens(self, request_id: str, tokens: list[int]) -> bool:
        return all(map(self.advance, tokens))

    def validate_tokens(self, tokens: list[int]) -> list[int]:
        count = 0
        while count < len(tokens) and self.advance(tokens[count]):
            count += 1
        self.rollback(count)
        return tokens[:count]

    def fill_bitmask(self, bitmask: torch.Tensor, batch_index: int) -> None:
        self.fill(bitmask.numpy()[batch_index])

    def is_terminated(self) -> bool:
        """Never: vLLM would lift the mask, and under `ignore_eos` free text would follow."""
        return False


class Backend:
    def __init__(self, vllm_config: Any, tokenizer: Any) -> None:
        self._config = vllm_config.structured_outputs_config
        self._grammars = grammars_for(vllm_config.model_config, tokenizer)
        self._words = -(-len(self._grammars.vocabulary) // 32)
        self._masks = np.empty((vllm_config.scheduler_config.max_num_seqs, self._words), np.int32)
        self._rows = list(self._masks)

    def grammar_for(self, sampling_params: Any) -> RequestGrammar:
        request = grammar_request(sampling_params.structured_outputs, self._config)
        constraint = self._grammars.constraint(request)
        return RequestGrammar(constraint, sampling_params.all_stop_token_ids)

    def masks(self, requests: dict[str, Any], request_ids: list[str]) -> Any:
        """A row for each request. They last until the next call, as vLLM's own do."""
        rows = self._rows
        for index, request_id in enumerate(request_ids):
            requests[request_id].structured_output_request._grammar.fill(rows[index])
        return self._masks[: len(request_ids)]

    def allocate_token_bitmask(self, max_num_seqs: int) -> torch.Tensor:
        return torch.from_numpy(np.full((max_num_seqs, self._words), -1, np.int32))

    def destroy(self) -> None:
        self._grammars.close()
