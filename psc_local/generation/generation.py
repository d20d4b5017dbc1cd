"""One answer, from its prompt to its end."""

import logging
import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from time import perf_counter

from psc_local.constraint.background import SLOW_MASK_SECONDS, build_if_worth_it
from psc_local.constraint.constraint import Constraint
from psc_local.errors import CancelledError, InputError
from psc_local.generation.avoiding import Avoided
from psc_local.generation.captured import Captured
from psc_local.generation.context import Context
from psc_local.generation.draft import Draft
from psc_local.generation.formats import usual_repeat_penalty
from psc_local.generation.frame import ContextFullError, Frame
from psc_local.generation.loaded import LoadedModel
from psc_local.generation.options import Options
from psc_local.generation.prompt import Prompt, require_unicode
from psc_local.generation.results import NO_TOKEN, Answer, Ending, Step
from psc_local.generation.sampling import Sampling
from psc_local.generation.stops import until_stop
from psc_local.generation.thinking import think
from psc_local.grammar.captures import Captures
from psc_local.grammar.grammar import Grammar

__all__ = ["ContextFullError", "Generation"]


@dataclass(slots=True)
class _Outcome:
    ending: Ending = Ending.STOPPED
    stop: str | None = None
    closed_because: str | None = None
    runaways: tuple[str, ...] = ()


class Generation:
    """An iterator of steps, made by `Model.stream`. The model runs only while it is iterated."""

    def __init__(
        self,
        model: LoadedModel,
        prompt: Prompt,
        grammar: Grammar | None,
        constraint: Constraint | None,
        options: Options,
    ) -> None:
        self.quiet = False
        """Whether to leave `log_notices` to the caller."""
        self._model = model
        self._lock = model.backend.lock
        self._prompt = prompt.tokens
        self._grammar = grammar
        self._constraint = constraint
        self._options = options
        sampling = self._with_penalty(options.sampling)
        self._context = Context(
            model.backend, model.costs, sampling, options.inspect, options.logprobs
        )
        self._reasoning = prompt.preamble()
        frame = Frame(model, constraint, options, self._prompt, self._reasoning.reserve, grammar)
        self._frame = frame
        self._draft = frame.draft(options.prefix, frame.prefix, "the prefix")
        frame.open(self._draft)
        self._pieces, self._tokens = [options.prefix], list(self._draft.tokens)
        self._captured = Captured(grammar, model.backend.vocabulary)
        self._seen: str | None = None  # by the user, if the answer has gone back since
        self._prompt_tokens = len(self._prompt) + len(frame.fence) + len(self._tokens)
        self._outcome = _Outcome()
        self._count = 0
        self._seconds = 0.0
        self._preamble = self._begin()
        self._steps = self._run(self._write(Avoided()))

    def __iter__(self) -> "Generation":
        return self

    def __next__(self) -> Step:
        start = perf_counter()
        try:
            with self._lock:
                return next(self._steps)
        finally:
            self._seconds += perf_counter() - start

    def cancel(self) -> None:
        """Stop before the next token, or the next batch of a prompt. Any thread may call this."""
        self._context.cancelled.set()

    def go_back(
        self,
        offset: int,
        text: str = "",
        *,
        sampling: Sampling | None = None,
        avoid: Collection[str] = (),
        finish: bool = False,
    ) -> None:
        """Keep the first `offset` characters, add `text`, and go on from there when iterated.

        What follows begins with none of the texts in `avoid`, if the grammar leaves a choice. With
        `finish`, nothing follows. After an error, nothing has changed.
        """
        shown = self.text
        if not 0 <= offset <= len(shown):
            raise InputError(f"cannot go back to character {offset} of {len(shown)}")
        require_unicode(text, "the text")
        wanted = shown[:offset] + text
        draft = self._rewritten(wanted)
        if finish and not draft.is_complete():
            raise InputError("the text is not a complete answer")
        texts = [avoid] if isinstance(avoid, str) else avoid
        avoided = Avoided(len(draft.data), [one.encode() for one in texts if one])
        if not finish:
            self._frame.open(draft)
        if sampling is not None:
            self._context.use_sampling(self._with_penalty(sampling))
        self._draft, self._pieces, self._tokens = draft, [wanted], list(draft.tokens)
        self._outcome = _Outcome(Ending.COMPLETE if finish else Ending.STOPPED)
        self._steps = self._run(iter(()) if finish else self._write(avoided))
        self._seen = shown if self._seen is None else self._seen

    @property
    def text(self) -> str:
        """The answer as far as the steps have shown it, with its prefix."""
        return "".join(self._pieces)

    @property
    def tokens(self) -> list[int]:
        """The tokens of that text. The last may reach into a stop string."""
        return list(self._tokens)

    @property
    def captures(self) -> Captures:
        """Those of that text. Until it has ended, only what holds however it goes on."""
        has_ended = self._outcome.ending is not Ending.STOPPED
        return self._captured.read(self._pieces, self._tokens, has_ended)

    @property
    def sampling(self) -> Sampling:
        return self._context.sampling

    @property
    def seconds(self) -> float:
        """The time spent on the steps so far."""
        return self._seconds - self._context.prompt_seconds - self._context.inspection_seconds

    @property
    def answer(self) -> Answer:
        """The outcome. Until the steps are exhausted it is the text so far, as stopped."""
        context, outcome = self._context, self._outcome
        return Answer(
            text=self.text,
            ending=outcome.ending,
            valid=self._is_valid(),
            reasoning=self._reasoning.reasoning,
            seed=context.seed,
            tokens=self._count,
            seconds=self.seconds,
            prompt_tokens=self._prompt_tokens,
            prompt_seconds=context.prompt_seconds,
            cached_tokens=context.cached_tokens,
            passes=context.passes,
            model_seconds=context.model_seconds,
            stop=outcome.stop,
            closed_because=outcome.closed_because,
            runaways=outcome.runaways,
            captures=self.captures,
        )

    def log_notices(self) -> None:
        log = logging.getLogger("psc_local")
        for runaway in self._outcome.runaways:
            log.warning("%s", runaway)
        if self._outcome.closed_because:
            log.warning("the answer was closed early: %s", self._outcome.closed_because)

    def _is_valid(self) -> bool:
        if self._constraint and self._outcome.ending is not Ending.STOPPED:
            return self._draft.is_complete()
        return self._grammar is None or self._grammar.matches(self.text)

    def _with_penalty(self, sampling: Sampling) -> Sampling:
        if sampling.repeat_penalty is not None:
            return sampling
        return replace(sampling, repeat_penalty=usual_repeat_penalty(self._grammar))

    def _rewritten(self, text: str) -> Draft:
        """A draft of the text, in the tokens that were written as far as they serve."""
        tokens = self._model.tokenizer.respell(self._tokens, text)
        return self._frame.draft(text, tokens, "the text")

    def _run(self, steps: Iterator[Step]) -> Iterator[Step]:
        """The writer is ahead of the user. This keeps track of what the user has seen."""
        context, slow_seconds = self._context, 0.0
        try:
            if (seen := self._seen) is not None:
                self._seen, text = None, self.text
                kept = len(os.path.commonprefix([seen, text]))  # noqa: RUF071
                yield Step(NO_TOKEN, text[kept:], taken_back=len(seen) - kept)
            for step in steps:
                self._count += 1
                if step.mask_seconds > SLOW_MASK_SECONDS:
                    slow_seconds += step.mask_seconds
                if not step.thinking:
                    self._pieces.append(step.text)
                    self._tokens.append(step.token)
                yield step
                context.raise_if_cancelled()
        except CancelledError:
            pass
        finally:
            context.helper.stop()
            if self._constraint:
                build_if_worth_it(self._constraint, slow_seconds)

    def _write(self, avoided: Avoided) -> Iterator[Step]:
        context, frame, draft = self._context, self._frame, self._draft
        # `yield from` would close the preamble along with this generator, when going back.
        for step in self._preamble:  # noqa: UP028
            yield step
        context.restart_answer([*frame.fence, *draft.tokens[: len(frame.prefix)]])
        for token in draft.tokens[len(frame.prefix) :]:
            context.push(token)
        writer = frame.writer(context, draft, avoided)
        stop = None
        if stops := self._options.stops:
            stop = yield from until_stop(writer.write(), stops, self._stop_after)
        else:
            yield from writer.write()
        ending = Ending.COMPLETE if stop else writer.ending
        cause = frame.why_closed(draft, writer) if ending is Ending.CLOSED_EARLY else None
        self._outcome = _Outcome(ending, stop, cause, tuple(writer.broken_runaways))
        if not self.quiet:
            self.log_notices()

    def _stop_after(self, text: str) -> bool:
        """Whether a stop string may end the answer after this much more text."""
        if self._constraint is None:
            return True
        with suppress(InputError):
            if (draft := self._rewritten(self.text + text)).is_complete():
                self._draft = draft
                return True
        return False

    def _begin(self) -> Iterator[Step]:
        """All that comes before the answer, and stays when it goes back."""
        context, reasoning = self._context, self._reasoning
        context.feed(self._prompt)
        # Reasoning gets at most half of what the context has to spare.
        spare = self._frame.room(self._draft) - len(self._draft.closing or ())
        if self._options.count_reasoning:
            spare = max(self._frame.limit(self._draft) - len(self._draft.closing or ()) - 1, 0)
        reasoning.budget = min(self._options.reasoning_budget, spare // 2)
        yield from think(context, reasoning)
        if self._options.count_reasoning:
            self._frame.spent = min(self._count, spare)
        self._frame.start = context.mark_answer()
