"""The chosen model and grammar, the answers, and the order in which the worker is given work."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import Any, TypeVar

from rich.filesize import decimal

from psc_local.errors import CancelledError, InputError, PscError

from .record import Record
from .settings import stream_options
from .sources import GrammarSource, ModelSource
from .worker import jobs
from .worker.client import Worker
from .worker.host import Job
from .worker.jobs import GrammarInfo, ModelInfo, Request
from .worker.wire import Event, Notice, Progress

Result = TypeVar("Result")


class Task(Enum):
    MODEL = auto()
    GRAMMAR = auto()
    BUILD = auto()
    ANSWER = auto()
    COMPARISON = auto()


# A task stops those that it makes pointless, and waits for the others.
_STOPS = {
    Task.MODEL: {Task.MODEL, Task.BUILD, Task.ANSWER, Task.COMPARISON},
    Task.GRAMMAR: {Task.GRAMMAR, Task.BUILD, Task.ANSWER, Task.COMPARISON},
    Task.BUILD: set(),
    Task.ANSWER: {Task.ANSWER, Task.COMPARISON},
    Task.COMPARISON: {Task.COMPARISON},
}


@dataclass(eq=False)
class _Turn:
    task: Task
    stop: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass(frozen=True)
class Message:
    text: str
    is_error: bool = False


class Session:
    """Knows no widget: it calls `changed`, and the screen reads its attributes."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.model: ModelInfo | None = None
        self.grammar: GrammarInfo | None = None
        self.is_built: bool | None = None
        self.settings: dict[str, Any] = {}
        self.comparing = False
        self._checking: bool | None = None
        self.constrained: Record | None = None
        self.free: Record | None = None
        self.progress: Progress | None = None
        self.messages: list[Message] = []
        self.worker = Worker()
        self._changed = changed
        self._turns: list[_Turn] = []
        self._lock = asyncio.Lock()

    @property
    def tasks(self) -> list[Task]:
        """The running task, then those that wait."""
        return [turn.task for turn in self._turns]

    @property
    def is_checking(self) -> bool:
        """Until the user has chosen, only a database's answers are checked."""
        if not (self.grammar and self.grammar.has_checker):
            return False
        return self.grammar.is_database if self._checking is None else self._checking

    def toggle_checking(self) -> None:
        if self.grammar and self.grammar.has_checker:
            self._checking = not self.is_checking
            self.say(f"The next answers are {'' if self._checking else 'not '}checked.")
        else:
            self.say("This grammar has no checker; go, java, python and databases have one.")

    def say(self, text: str, *, is_error: bool = False) -> None:
        if (message := Message(text, is_error)) not in self.messages:
            self.messages.append(message)
        self._changed()

    def clear_messages(self) -> None:
        self.messages = []
        self._changed()

    def stop(self) -> None:
        """Stop what runs and what waits, but keep a model or grammar that was chosen meanwhile."""
        for turn in self._turns:
            if turn is self._turns[0] or turn.task not in (Task.MODEL, Task.GRAMMAR):
                turn.stop.set()

    async def choose_model(self, source: ModelSource) -> None:
        async def work() -> None:
            self.model = await self._run("Loading the model", partial(jobs.open_model, source))
            await self._compile()

        await self._in_turn(Task.MODEL, work)

    async def choose_grammar(self, source: GrammarSource) -> None:
        async def work() -> None:
            job = partial(jobs.load_grammar, source)
            self.grammar = await self._run("Reading the grammar", job)
            await self._compile()

        await self._in_turn(Task.GRAMMAR, work)

    async def build(self) -> None:
        async def work() -> None:
            model, grammar = self._chosen()
            if self.is_built:
                self.say("The classifier is built already.")
                return
            job = partial(jobs.build, model.source, grammar.source)
            report = await self._run("Building the classifier", job)
            self.is_built = True
            self.say(
                f"Built in {report.seconds:.1f} s: {report.states:,} states, "
                f"{report.edges:,} edges, {decimal(report.file_bytes)}."
            )

        if Task.BUILD not in self.tasks:
            await self._in_turn(Task.BUILD, work)

    async def generate(self, prompt: str, *, new_seed: bool = False) -> None:
        async def work() -> None:
            model, grammar = self._chosen()
            settings = self.settings | {"seed": None} if new_seed else self.settings
            options = stream_options(settings, model.sampling)
            request = Request(model, grammar, prompt, options, self.is_checking)
            self.constrained, self.free = Record(request, constrained=True), None
            await self._write(self.constrained)
            await self._write_comparison()

        await self._in_turn(Task.ANSWER, work)

    async def toggle_comparing(self) -> None:
        self.comparing = not self.comparing
        await self._in_turn(Task.COMPARISON, self._write_comparison)

    async def _in_turn(self, task: Task, work: Callable[[], Awaitable[None]]) -> None:
        for earlier in self._turns:
            if earlier.task in _STOPS[task]:
                earlier.stop.set()
        turn = _Turn(task)
        self._turns.append(turn)
        self._changed()
        async with self._lock:
            try:
                if not turn.stop.is_set():
                    await work()
            except PscError as error:
                self.say(str(error), is_error=not isinstance(error, CancelledError))
            finally:
                self._turns.remove(turn)
                self.progress = None
                self._changed()

    async def _run(self, label: str, job: Job[Result]) -> Result:
        self.progress = Progress(label)
        self._changed()
        try:
            return await self.worker.run(job, self._on_event, self._turns[0].stop)
        except CancelledError:
            raise CancelledError(f"{label} was cancelled.") from None

    def _chosen(self) -> tuple[ModelInfo, GrammarInfo]:
        if self.model is None:
            raise InputError("There is no model yet: Ctrl-O picks one.")
        if self.grammar is None:
            raise InputError("There is no grammar yet: Ctrl-G picks one.")
        return self.model, self.grammar

    async def _compile(self) -> None:
        self.is_built = None
        if self.model and self.grammar:
            job = partial(jobs.is_built, self.model.source, self.grammar.source)
            self.is_built = await self._run("Compiling the grammar", job)

    async def _write_comparison(self) -> None:
        if not (self.comparing and self.constrained) or self.free or self._turns[0].stop.is_set():
            return
        request = self.constrained.request
        # After a change of model or grammar, the next answer is the first that can be compared.
        if request.model is self.model and request.grammar is self.grammar:
            self.free = Record(request, constrained=False)
            await self._write(self.free)

    async def _write(self, record: Record) -> None:
        job = partial(jobs.generate, record.request, record.constrained)
        self._changed()
        try:
            record.verdict = await self.worker.run(
                job, partial(self._on_event, record=record), self._turns[0].stop
            )
            record.seconds = record.verdict.answer.seconds
        except PscError as error:
            record.failure = str(error)

    def _on_event(self, event: Event, record: Record | None = None) -> None:
        if isinstance(event, Notice):
            self.say(event.text)
        elif isinstance(event, Progress):
            self.progress = event
        elif record:
            record.add(event.step)
            record.seconds = event.seconds
        self._changed()
