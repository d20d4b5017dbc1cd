"""The compiled grammars of one engine process."""

import logging
import os
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

from psc_local.constraint.constraint import Constraint
from psc_local.constraint.shared import SharedConstraints
from psc_local.engines.serving.readers import Readers
from psc_local.engines.serving.requests import GrammarRequest
from psc_local.engines.serving.turns import quick_turns
from psc_local.errors import DeadEndError, InputError
from psc_local.vocabulary import Vocabulary
from psc_local.vocabulary.hugging_face import read_transformers, stop_tokens

BUDGET_VARIABLE = "PSC_LOCAL_GRAMMAR_MIB"
DEFAULT_BUDGET_MIB = 512


class ServedGrammars:
    def __init__(
        self, tokenizer: Any, logit_count: int, model_stops: Iterable[int], log: logging.Logger
    ) -> None:
        """`model_stops` end every request, as the tokenizer's own end token does."""
        budget = _budget_bytes()
        tokens, _, special_tokens = read_transformers(tokenizer, logit_count)
        stops = [t for t in (*model_stops, *stop_tokens(tokenizer)) if 0 <= t < logit_count]
        # One that is text is left to each request's matcher, so that it changes no classifier.
        ends = [token for token in stops if not tokens[token]] or stops
        self.vocabulary = Vocabulary(tokens, ends, special_tokens)
        # These take a while, which no running request should wait for.
        _ = self.vocabulary.trie, self.vocabulary.fingerprint, self.vocabulary.text_fingerprint
        self._shared = SharedConstraints(self.vocabulary, budget)
        self._readers = Readers(special_tokens)
        self._log = log

    def constraint(self, request: GrammarRequest) -> Constraint:
        """It may take a while, and raises a PscError for a bad grammar. Any thread may call it."""
        is_new = request not in self._shared
        with quick_turns if is_new else nullcontext():
            constraint = self._shared.get(request, lambda: self._readers.read(request))
        if not constraint.matcher().allowed_count():
            raise DeadEndError("no token of this model can start a text under the grammar")
        if is_new and constraint.is_built:
            self._log.info("psc-local: using the stored classifier of %s", constraint.grammar.name)
        return constraint

    def close(self) -> None:
        self._readers.close()
        self._shared.clear()


def _budget_bytes() -> int:
    text = os.environ.get(BUDGET_VARIABLE) or str(DEFAULT_BUDGET_MIB)
    if not (text.isdecimal() and 0 < int(text) < 2**30):
        raise InputError(f"{BUDGET_VARIABLE} must be a positive number of MiB, not {text!r}")
    return int(text) << 20
