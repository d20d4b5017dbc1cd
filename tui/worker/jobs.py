"""The jobs that the worker runs. Their arguments and results are pickled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from psc_local.constraint.building import BuildReport
from psc_local.generation import Answer, Sampling
from psc_local.generation.formats import language_of
from psc_local.grammar.mismatch import Mismatch

from ..sources import GrammarSource, ModelSource
from .host import Host
from .wire import Progress, Written

CANDIDATES = 8


@dataclass(frozen=True)
class ModelInfo:
    source: ModelSource
    name: str
    sampling: Sampling
    vocabulary_size: int


@dataclass(frozen=True)
class GrammarInfo:
    source: GrammarSource
    name: str
    language: str | None
    is_database: bool = False
    has_checker: bool = False


@dataclass(frozen=True)
class Request:
    """All that decides an answer, its seed included."""

    model: ModelInfo
    grammar: GrammarInfo
    prompt: str
    options: Mapping[str, Any]
    """For `Model.stream`."""
    check: bool = False


@dataclass(frozen=True)
class Verdict:
    answer: Answer
    mismatch: Mismatch | None


def open_model(source: ModelSource, host: Host) -> ModelInfo:
    model = host.model(source)
    return ModelInfo(source, model.name, model.sampling, len(model.vocabulary))


def load_grammar(source: GrammarSource, host: Host) -> GrammarInfo:
    grammar = host.grammar(source, reload=True)
    is_database = grammar.database is not None
    has_checker = is_database or grammar.spec.presentation.check is not None
    return GrammarInfo(source, grammar.name, language_of(grammar), is_database, has_checker)


def is_built(model: ModelSource, grammar: GrammarSource, host: Host) -> bool:
    return host.model(model).compile(host.grammar(grammar)).is_built


def build(model: ModelSource, grammar: GrammarSource, host: Host) -> BuildReport:
    constraint = host.model(model).compile(host.grammar(grammar))
    return constraint.build(
        progress=lambda fraction: host.emit(Progress("Building the classifier", fraction)),
        cancelled=host.cancelled.is_set,
    )


def generate(request: Request, constrain: bool, host: Host) -> Verdict:
    grammar = host.grammar(request.grammar.source)
    generation = host.model(request.model.source).stream(
        request.prompt,
        grammar,
        constrain=constrain,
        check=constrain and request.check,
        inspect=CANDIDATES,
        **request.options,
    )
    host.watch(generation)
    for step in generation:
        host.emit(Written(step, generation.seconds))
    answer = generation.answer
    is_sound = answer.valid and grammar.database is None
    return Verdict(answer, None if is_sound else grammar.first_error(answer.text))
