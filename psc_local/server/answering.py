"""A job as generations, and their steps as pieces."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from psc_local.constraint.constraint import Constraint
from psc_local.errors import GrammarError, PscError
from psc_local.generation import Answer, Ending, Generation, Step
from psc_local.generation.generation import ContextFullError
from psc_local.server.errors import refusal, refusal_for
from psc_local.server.jobs import CallPiece, Job, Logprob, Outcome, Piece, Setup

# A grammar may take this long for each token. What it takes beyond that is counted against it.
_USUAL_SECONDS = 0.01
_SECONDS_BEFORE_GIVING_WAY = 0.5


class Answerer:
    """What all jobs share."""

    def __init__(self, setup: Setup) -> None:
        self.limits = setup.limits
        grammar = setup.default_grammar() if setup.default_grammar else None
        self.model = setup.open_model()
        self.model.keep_states(setup.limits.prompt_bytes)
        self._default = self.model.compile(grammar) if grammar else None
        self._shared = self.model.keep_grammars(setup.limits.grammar_bytes)

    def constraint(self, job: Job) -> Constraint | None:
        if job.grammar is None:
            return self._default
        try:
            return self._shared.get(job.grammar, job.grammar.read)
        except PscError as error:
            raise refusal_for(job.grammar.param, error) from None


class Task:
    def __init__(self, answerer: Answerer, job: Job) -> None:
        self.is_cancelled = False
        self.events = self._events()
        """None stands for a step that has nothing to send."""
        self._answerer = answerer
        self._model = answerer.model
        self._job = job
        self._generations: list[Generation] = []
        self._grammar_seconds = 0.0

    @property
    def has_slow_grammar(self) -> bool:
        return self._grammar_seconds > _SECONDS_BEFORE_GIVING_WAY

    def cancel(self) -> None:
        self.is_cancelled = True
        for generation in self._generations:
            generation.cancel()

    def prepare(self) -> None:
        """Everything that can be refused, and none of the model's work."""
        job, model = self._job, self._model
        constraint = self._answerer.constraint(job)
        options = job.options | {"count_reasoning": True, "always_describe": True}
        if job.stream or job.grammar or job.tools or "logprobs" in options:
            options["check"] = False  # a check takes text back, and only --database has one
        if job.tools:
            options["tools"] = json.loads(job.tools)
        with self._blaming():
            sampling = replace(model.sampling, **job.sampling)
            for prompt in job.prompts:
                for number in range(job.count):
                    seed = None if sampling.seed is None else sampling.seed + number
                    options["sampling"] = replace(sampling, seed=seed)
                    self._generations.append(model.stream(prompt, constraint, **options))

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        job = self._job
        try:
            yield
        except ContextFullError as error:
            raise refusal(job.params["prompt"], str(error), "context_length_exceeded") from None
        except PscError as error:
            said = str(error)
            param = next(
                (n for n in ("tool_choice", "logit_bias", "stop") if said.startswith(n)), None
            )
            if said.startswith("no valid answer fits"):
                param = job.params["max_tokens"]
            elif said.startswith("tool "):
                param = "tools"
            elif isinstance(error, GrammarError):
                param = self._grammar_param()
            raise refusal_for(param or job.params["prompt"], error) from None

    def _grammar_param(self) -> str:
        job = self._job
        return job.grammar.param if job.grammar else "tools" if job.tools else "grammar"

    def _events(self) -> Iterator[Piece | Outcome | None]:
        for choice, generation in enumerate(self._generations):
            logprobs: list[Logprob] = []
            reasoning_tokens = 0
            for step in self._steps(generation):
                reasoning_tokens += step.thinking
                piece = self._piece(choice, step)
                logprobs += piece.logprobs
                yield piece if self._job.stream and piece != Piece(choice) else None
            if self.is_cancelled:
                return
            answer = generation.answer
            if not self._job.stream:
                calls = (_call(number, call) for number, call in enumerate(answer.tool_calls))
                yield Piece(choice, answer.text, answer.reasoning, tuple(calls), tuple(logprobs))
            yield self._outcome(choice, answer, reasoning_tokens)

    def _steps(self, generation: Generation) -> Iterator[Step]:
        limit, before = self._answerer.limits.compile_seconds, 0.0
        while not self.is_cancelled:
            try:
                step = next(generation, None)
            except GrammarError as error:
                raise refusal_for(self._grammar_param(), error) from None
            if step is None:
                return
            spent, before = generation.seconds - before, generation.seconds
            if step.allowed is not None:
                excess = spent - step.model_seconds - _USUAL_SECONDS
                self._grammar_seconds = max(self._grammar_seconds + excess, 0)
            if self._grammar_seconds > limit:
                reason = f"its masks took over {limit:g} seconds (--compile-seconds)"
                raise refusal(self._grammar_param(), reason, "grammar_limit")
            yield step

    def _piece(self, choice: int, step: Step) -> Piece:
        if step.thinking:
            return Piece(choice, reasoning=step.text)
        spelling = self._model.vocabulary.token_bytes
        logprobs: tuple[Logprob, ...] = ()
        if step.logprobs and not step.calls and spelling(step.token):
            top = tuple(Logprob(spelling(token), logprob) for token, logprob in step.logprobs.top)
            logprobs = (Logprob(spelling(step.token), step.logprobs.chosen, top),)
        calls = tuple(_call(delta.index, delta) for delta in step.calls)
        return Piece(choice, step.text, "", calls, logprobs)

    def _outcome(self, choice: int, answer: Answer, reasoning_tokens: int) -> Outcome:
        if answer.passed is False:
            raise refusal(
                "grammar", f"the answer fails its check: {answer.complaint}", "no_valid_answer"
            )
        if not answer.valid:
            reason = f"no valid answer was found within the limit ({answer.ending})"
            raise refusal(self._grammar_param(), reason, "no_valid_answer")
        reason = "tool_calls" if answer.tool_calls else "stop"
        report: dict[str, Any] = {
            "ending": answer.ending.value,
            "closed_early": answer.ending is Ending.CLOSED_EARLY,
            "runaways": list(answer.runaways),
            "seed": answer.seed,
        }
        return Outcome(
            choice,
            reason if answer.ending is Ending.COMPLETE else "length",
            report,
            answer.prompt_tokens,
            answer.cached_tokens,
            answer.tokens,
            reasoning_tokens,
        )


def _call(number: int, call: Any) -> CallPiece:
    return CallPiece(number, call.id, call.name, call.text, call.custom)
