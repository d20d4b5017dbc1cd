"""What the worker keeps between jobs."""

import threading
from collections.abc import Callable
from typing import TypeAlias, TypeVar

from rich.filesize import decimal

from psc_local.generation import Generation, Model
from psc_local.grammar.grammar import Grammar

from ..sources import GrammarSource, ModelSource
from .wire import Event, Progress

Result = TypeVar("Result", covariant=True)
Job: TypeAlias = Callable[["Host"], Result]


class Host:
    """Jobs name their model and grammar, so a new worker can take over from one that died."""

    def __init__(self, emit: Callable[[Event], None]) -> None:
        self.emit = emit
        self.cancelled = threading.Event()
        self._generation: Generation | None = None
        self._model: tuple[ModelSource, Model] | None = None
        self._grammar: tuple[GrammarSource, Grammar] | None = None

    def cancel(self) -> None:
        self.cancelled.set()
        if generation := self._generation:
            generation.cancel()

    def watch(self, generation: Generation) -> None:
        """Let `cancel` reach the generation, also while it reads its prompt."""
        self._generation = generation
        if self.cancelled.is_set():
            generation.cancel()

    def model(self, source: ModelSource) -> Model:
        """The old model stays if the new one cannot be loaded."""
        if self._model is None or self._model[0] != source:
            model = source.opener(
                source.name, progress=self._downloaded, cancelled=self.cancelled.is_set
            )
            if self._model:
                self._model[1].close()
            self._model = source, model
        return self._model[1]

    def grammar(self, source: GrammarSource, *, reload: bool = False) -> Grammar:
        if reload or self._grammar is None or self._grammar[0] != source:
            self._grammar = source, source.load()
        return self._grammar[1]

    def _downloaded(self, done: int, total: int | None) -> None:
        if done == total:
            self.emit(Progress("Loading the model"))
        elif total:
            amount = f"{decimal(done)} of {decimal(total)}"
            self.emit(Progress(f"Downloading the model: {amount}", done / total))
        else:
            self.emit(Progress(f"Downloading the model: {decimal(done)}"))
