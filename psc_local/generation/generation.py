"""One answer, from its prompt to its end."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

from psc_local.constraint.constraint import Constraint
from psc_local.constraint.reasoning import Phase
from psc_local.errors import CancelledError, GenerationError
from psc_local.generation.context import Context
from psc_local.generation.draft import ConstrainedDraft, Draft
from psc_local.generation.formats import opening_fence, usual_repeat_penalty
from psc_local.generation.loaded import LoadedModel
from psc_local.generation.options import Options
from psc_local.generation.results import Answer, Ending, Step
from psc_local.generation.writing import ConstrainedWriter, Writing, think, write_freely
from psc_local.grammar.grammar import Grammar


class ContextFullError(GenerationError):
    """The prompt leaves no room for an answer."""


class Generation:
    """An iterator of steps, made by `Model.stream`. The model runs only while it is iterated."""

    def __init__(
        self,
        model: LoadedModel,
        prompt: list[int],
        grammar: Grammar | None,
        constraint: Constraint | None,
        options: Options,
    ) -> None:
        self._model = model
        self._prompt = prompt
        self._grammar = grammar
        self._options = options
        sampling = options.sampling
        if sampling.repeat_penalty is None:
            sampling = replace(sampling, repeat_penalty=usual_repeat_penalty(grammar))
        self._context = Context(model.backend, sampling, options.inspect)
        self._reasoning = Draft(model.classes)
        tags = model.prompts.reasoning_tags
        self._phase = (
            tags.phase_after(prompt, model.backend.vocabulary) if tags else Phase.ANSWERING
        )
        self._separator = model.tokenizer.continuation("\n\n")
        self._draft, self._lead = self._begin_draft(constraint)
        self._ending = Ending.STOPPED
        self._count = 0
        self._seconds = 0.0
        self._steps = self._run()

    def __iter__(self) -> "Generation":
        return self

    def __next__(self) -> Step:
        start = perf_counter()
        try:
            step = next(self._steps)
        finally:
            self._seconds += perf_counter() - start
        self._count += 1
        return step

    def cancel(self) -> None:
        """Stop before the next token, or the next batch of a prompt. Any thread may call this."""
        self._context.cancelled.set()

    @property
    def seconds(self) -> float:
        """The time spent on the steps so far."""
        return self._seconds - self._context.prompt_seconds - self._context.inspection_seconds

    @property
    def answer(self) -> Answer:
        """The outcome. Until the steps are exhausted it is the text so far, as stopped."""
        context = self._context
        return Answer(
            text=self._draft.text,
            ending=self._ending,
            valid=self._is_valid(),
            reasoning=self._reasoning.text.strip(),
            seed=context.seed,
            tokens=self._count,
            seconds=self.seconds,
            prompt_tokens=len(self._prompt) + len(self._lead),
            prompt_seconds=context.prompt_seconds,
        )

    def _is_valid(self) -> bool:
        if isinstance(self._draft, ConstrainedDraft) and self._ending is not Ending.STOPPED:
            return self._draft.matcher.is_complete()
        return self._grammar is None or self._grammar.matches(self._draft.text)

    def _begin_draft(self, constraint: Constraint | None) -> tuple[Draft, list[int]]:
        """The draft, and the tokens that lead into it: the opening fence and the prefix."""
        model, prefix = self._model, self._options.prefix
        fence = model.tokenizer.continuation(opening_fence(self._grammar))
        if constraint is None:
            lead = fence + model.tokenizer.continuation(prefix)
            self._require_room(len(lead), 1)
            return Draft(model.classes, prefix, fenced=bool(fence)), lead
        draft = ConstrainedDraft(
            constraint, model.classes, model.tokenizer, prefix, fenced=bool(fence)
        )
        if self._options.close_early:
            draft.keep_closable()
        needed = len(draft.closing or ())
        limit = self._require_room(len(fence) + len(draft.prefix_tokens), needed)
        if prefix and needed + 1 < limit:
            draft.reopen_prefix()
        return draft, fence + draft.prefix_tokens

    def _require_room(self, lead: int, needed: int) -> int:
        """The most tokens that the answer can have, which must be at least `needed`."""
        max_tokens, size = self._options.max_tokens, self._model.backend.context_size
        if max_tokens is not None and needed > max_tokens:
            raise GenerationError(
                f"no valid answer fits in {max_tokens} token{'s' * (max_tokens > 1)}: "
                f"the shortest takes {needed}"
            )
        taken = len(self._prompt) + lead + self._tag_tokens()
        if taken + max(needed, 1) > size:
            shortest = f" and the shortest valid answer {needed}" if taken < size else ""
            raise ContextFullError(
                f"the prompt takes {taken} tokens{shortest}, but the context holds {size}; "
                "shorten the prompt or raise the context size"
            )
        return min(size - taken, max_tokens or size)

    def _tag_tokens(self) -> int:
        return 0 if self._phase is Phase.ANSWERING else 2 + len(self._separator)

    def _run(self) -> Iterator[Step]:
        with suppress(CancelledError):
            self._ending = yield from self._write()

    def _write(self) -> Writing:
        context, draft, max_tokens = self._context, self._draft, self._options.max_tokens
        context.feed(self._prompt)
        if self._phase is Phase.ANSWERING:
            context.feed(self._lead)
            context.read_prompt()
        else:
            yield from self._think()
            context.feed(self._lead)
        limit = min(context.room, max_tokens or context.room)
        if not isinstance(draft, ConstrainedDraft):
            return (yield from write_freely(context, draft, limit))
        writer = ConstrainedWriter(context, draft, limit, self._options.inspect > 0)
        ending = yield from writer.write()
        if ending is Ending.CLOSED_EARLY:
            if writer.lost_its_way:
                cause = "no completion was found for what the model wanted to write"
            elif limit == max_tokens:
                cause = f"the limit is {max_tokens} tokens"
            else:
                cause = "the context was filling up"
            logging.getLogger("psc_local").warning("the answer was closed early: %s", cause)
        return ending

    def _think(self) -> Iterator[Step]:
        """Reasoning gets at most half of what the context has to spare."""
        context, tags = self._context, self._model.prompts.reasoning_tags
        assert tags is not None
        closing = self._draft.closing if isinstance(self._draft, ConstrainedDraft) else None
        spare = context.room - len(self._lead) - self._tag_tokens() - len(closing or ())
        budget = min(self._options.reasoning_budget, spare // 2)
        context.read_prompt()
        if (yield from think(context, self._reasoning, tags, self._phase, budget)):
            context.feed(self._separator)
