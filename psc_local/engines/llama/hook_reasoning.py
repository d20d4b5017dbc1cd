"""Where the answer starts, for a hook that sees a prompt's tokens and at best the `Llama`."""

import logging
from contextlib import suppress
from functools import cache, cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from psc_local.constraint.preamble import Markers, Preamble, prompt_tail
from psc_local.constraint.reasoning import KNOWN, TAG, Reasoning, block_opened_by, names_reasoning
from psc_local.errors import InputError, ModelError
from psc_local.vocabulary import Vocabulary

if TYPE_CHECKING:
    from llama_cpp import Llama

_learnt: "WeakKeyDictionary[Llama, Reasoning]" = WeakKeyDictionary()


class HookReasoning:
    def __init__(
        self, vocabulary: Vocabulary, budget: int | None, tags: tuple[str, str] | None
    ) -> None:
        if budget is None and tags is not None:
            raise InputError("reasoning_tags needs a reasoning_budget")
        if budget is not None and budget < 0:
            raise InputError(f"reasoning_budget must be 0 or more, not {budget}")
        self._vocabulary = vocabulary
        self._budget = budget
        self._given = Reasoning(*tags) if tags else None
        self._markers = cache(lambda reasoning: Markers(reasoning, vocabulary, self._tokenize))
        self._has_warned = False
        for tag in tags or ():
            if vocabulary.token_id(tag) is None and not names_reasoning(tag):
                raise InputError(f"{tag!r} is neither one token nor named like a reasoning tag")

    def preamble(self, prompt: list[int], llm: "Llama | None") -> Preamble:
        tail = prompt_tail(prompt, self._vocabulary)
        if self._budget is None:
            self._warn_of_wrong_start(tail)
            return Preamble(self._markers(Reasoning()), prompt)
        markers = self._markers(self._given or self._reasoning_after(tail, llm))
        preamble = Preamble(markers, prompt)
        # At an end token the binding would stop before the answer.
        can_close = self._vocabulary.end_tokens.isdisjoint(markers.closing)
        preamble.budget = self._budget if can_close else 0
        return preamble

    def _reasoning_after(self, tail: str, llm: "Llama | None") -> Reasoning:
        learnt = _of_template(llm, self._vocabulary) if llm else Reasoning()
        if learnt.opening and tail.rstrip().endswith(learnt.opening.strip()):
            return learnt
        if opened := block_opened_by(tail):
            return opened
        if learnt.opening or learnt.direct:
            return learnt
        known = (k for k in self._in_vocabulary if tail.rstrip().endswith(k.header))
        return next(known, Reasoning())

    @cached_property
    def _in_vocabulary(self) -> list[Reasoning]:
        return [known for known in KNOWN if known.has_tokens_in(self._vocabulary)]

    def _warn_of_wrong_start(self, tail: str) -> None:
        """Without a budget the returned text is the answer alone, so no marker may be added."""
        in_header = tail.endswith(tuple(known.header for known in KNOWN if known.header))
        if not self._has_warned and (in_header or block_opened_by(tail)):
            self._has_warned = True
            logging.getLogger("psc_local").warning(
                "the prompt ends where this model reasons, not where it answers; give the "
                "processor a reasoning_budget (0 will do), and read its `answer`"
            )

    def _tokenize(self, text: str) -> list[int]:
        """Tags as their own tokens, and the longest token first for the rest."""
        tokens = []
        while text:
            tag = TAG.match(text)
            if tag and (token := self._vocabulary.token_id(tag[0])) is not None:
                length = tag.end()
            else:
                following = TAG.search(text, 1)
                lengths = range(following.start() if following else len(text), 0, -1)
                length = next((n for n in lengths if text[:n].encode() in self._ids), 0)
                if not length:
                    raise InputError(f"this vocabulary cannot spell {text!r}")
                token = self._ids[text[:length].encode()]
            tokens.append(token)
            text = text[length:]
        return tokens

    @cached_property
    def _ids(self) -> dict[bytes, int]:
        return {self._vocabulary.token_bytes(t): t for t in range(len(self._vocabulary))}


def _of_template(llm: "Llama", vocabulary: Vocabulary) -> Reasoning:
    # A sampling loop of one's own needs no llama.cpp.
    from psc_local.engines.llama.template import read_template, stored_template, wrapped_template
    from psc_local.engines.llama.template_probe import learn_reasoning

    if llm not in _learnt:
        _learnt[llm] = Reasoning()
        with suppress(ModelError):
            source = stored_template(llm) or ""
            template = wrapped_template(llm, "", "") or read_template(source, "", "")
            _learnt[llm] = learn_reasoning(template, vocabulary)
    return _learnt[llm]
