"""The model, grammar and history behind `chat`."""

import argparse
from dataclasses import fields, replace
from typing import Any

from psc_local.checking.checker import Checker, in_turn
from psc_local.checking.command import CommandChecker
from psc_local.cli import status
from psc_local.cli.display import HeldDisplay, download_progress, open_display
from psc_local.cli.options import loading_options
from psc_local.cli.stats import describe_speed
from psc_local.cli.terminal import notices_held, say
from psc_local.generation import Answer, Ending, Generation, Model, Sampling, Step
from psc_local.generation.checked import CheckedGeneration, checker_for
from psc_local.generation.formats import as_written, language_of
from psc_local.generation.generation import ContextFullError
from psc_local.generation.options import Options
from psc_local.generation.results import NO_TOKEN
from psc_local.grammar.grammar import Grammar

# Older turns go when the answer would have less than this share of the context.
_ANSWER_SHARE = 0.25


class ChatSession:
    def __init__(self, args: argparse.Namespace, grammar: Grammar) -> None:
        self.args = args
        self.history: list[dict[str, str]] = []
        self.last_answer: Answer | None = None
        Options(**self._options(Sampling()))  # refuse a bad number before the slow loading
        self._checker = self._checker_for(grammar)
        self.model = self._open(args.model)
        self._constraint = grammar.compile(self.model.vocabulary, classifier=args.classifier)

    @property
    def grammar(self) -> Grammar:
        return self._constraint.grammar

    def switch_grammar(self, grammar: Grammar) -> None:
        self._checker, self._constraint = self._checker_for(grammar), self.model.compile(grammar)

    def switch_model(self, name: str) -> None:
        """The old model stays if the new one cannot be loaded."""
        model = self._open(name)
        self._constraint = model.compile(self.grammar)
        self.model.close()
        self.model = model

    def ask(self, prompt: str) -> int:
        """Stream an answer, and return its exit code."""
        question = {"role": "user", "content": prompt}
        generation = self._start(question)
        try:
            steps = self._show(generation)
        finally:
            answer = generation.answer
            if answer.text:
                reply = {"role": "assistant", "content": as_written(answer.text, self.grammar)}
                self.history += [question, reply]
                self.last_answer = answer
        if self.args.stats:
            say(describe_speed(answer, steps, built=self._constraint.is_built))
        if answer.ending is Ending.TRUNCATED:
            say("the answer is incomplete: it was cut off at the token limit")
        if not answer.valid or answer.ending is Ending.TRUNCATED:
            return status.INCOMPLETE
        for mend in answer.mended:
            say(f"mended: {mend}")
        if answer.passed is False:
            say(f"the check failed: {answer.complaint}")
            return status.CHECK_FAILED
        return status.OK

    def _checker_for(self, grammar: Grammar) -> Checker | None:
        command = self.args.check_command
        own = checker_for(self.args.check, grammar)
        if command is None:
            return own
        return in_turn(own, CommandChecker(command, language_of(grammar)))

    def _open(self, name: str | None) -> Model:
        with download_progress() as progress:
            return Model(name, progress=progress, **loading_options(self.args))

    def _options(self, defaults: Sampling) -> dict[str, Any]:
        args = self.args
        flags = {field.name: getattr(args, field.name, None) for field in fields(Sampling)}
        flags["seed"] = None if args.seed == -1 else args.seed
        given = {name: value for name, value in flags.items() if value is not None}
        return {
            "sampling": replace(defaults, **given),
            "system": args.system,
            "prefix": args.prefix,
            "max_tokens": None if args.max_tokens == -1 else args.max_tokens,
            "close_early": not args.no_close_early,
            "reasoning_budget": args.reasoning_budget,
            "check_budget": args.check_budget,
        }

    def _start(self, question: dict[str, str]) -> Generation:
        """Drops the oldest turns until there is room, but none for a prompt that never fits."""
        options = self._options(self.model.sampling) | {"check": self._checker or False}
        size = self.model.context_size
        wanted = min(int(size * _ANSWER_SHARE), options["max_tokens"] or size)
        for start in range(0, len(self.history), 2):
            try:
                messages = [*self.history[start:], question]
                generation = self.model.stream(messages, self._constraint, **options)
            except ContextFullError:
                continue
            if size - generation.answer.prompt_tokens >= wanted:
                break
        else:
            start = len(self.history)
            generation = self.model.stream([question], self._constraint, **options)
        if turns := start // 2:
            del self.history[:start]
            oldest = "the oldest turn" if turns == 1 else f"the {turns} oldest turns"
            say(f"the context is full: dropped {oldest}")
        return generation

    def _show(self, generation: Generation) -> list[Step]:
        steps = []
        held = isinstance(generation, CheckedGeneration)
        with notices_held(), open_display(language_of(self.grammar), held=held) as display:
            display.write(self.args.prefix)
            for step in generation:
                if step.token != NO_TOKEN:
                    steps.append(step)
                if isinstance(display, HeldDisplay):
                    display.take_back(step.taken_back, step.complaint)
                (display.think if step.thinking else display.write)(step.text)
        return steps
