"""The logits processor."""

import math

import torch
import transformers

from psc_local._core import Matcher
from psc_local.constraint.constraint import Constraint
from psc_local.engines.tensors import apply_masks
from psc_local.engines.transformers.sequences import Sequences
from psc_local.errors import GenerationError, InputError


class LogitsProcessor(transformers.LogitsProcessor):  # type: ignore[misc]
    """Holds every row of `generate(logits_processor=[...])` to a constraint.

    It serves one `generate` at a time. A later one starts afresh, unless its prompt is one token
    past a text of the last: then call `reset` first.
    """

    supports_continuous_batching = False

    def __init__(self, constraint: Constraint) -> None:
        if not isinstance(constraint, Constraint):
            raise InputError(
                f"expected a Constraint, from grammar.compile, not {type(constraint).__name__}"
            )
        self._constraint = constraint
        self.reset()

    def reset(self) -> None:
        """The next call holds prompts."""
        self._sequences = Sequences(self._constraint)
        self._logit_count: int | None = None

    def __call__(self, input_ids: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        rows = input_ids.cpu().numpy()
        matchers = self._sequences.follow(rows)
        if matchers is None:
            if self._logit_count not in (None, scores.shape[1]):
                raise GenerationError(
                    "this processor was shown the tokens of two vocabularies; "
                    "an assistant model must have the same tokenizer"
                )
            matchers = self._sequences.start(rows)
        self._logit_count = scores.shape[1]
        masked = scores.clone()  # Prompt lookup passes the same scores again.
        apply_masks(masked, torch.from_numpy(self._sequences.masks(matchers)).to(scores.device))
        self._check_choices_remain(masked, matchers)
        return masked

    def _check_choices_remain(self, masked: torch.Tensor, matchers: list[Matcher | None]) -> None:
        """transformers would take token 0 from a row in which nothing is left."""
        for row, best in enumerate(masked.amax(dim=1).tolist()):
            if best == -math.inf:
                if (matcher := matchers[row]) and not matcher.is_finished():
                    raise GenerationError(
                        "another setting, such as min_new_tokens or no_repeat_ngram_size, "
                        "forbids every token that the grammar allows"
                    )
                masked[row, min(self._constraint.vocabulary.end_tokens)] = 0
