"""Answers as Python objects."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from psc_local.checking.checker import in_turn
from psc_local.errors import GenerationError, InputError
from psc_local.generation.checked import checker_for
from psc_local.generation.prompt import Messages
from psc_local.grammar.grammar import Grammar

if TYPE_CHECKING:
    from psc_local.generation.model import Model
    from psc_local.grammar.frontends.python_types import PythonType

KEPT_GRAMMARS = 32


def extract(
    model: "Model",
    prompt: str | Messages,
    annotation: object,
    on_partial: Callable[[Any], object] | None,
    options: dict[str, Any],
) -> Any:
    from pydantic_core import from_json

    from psc_local.checking.fields import FieldChecker
    from psc_local.grammar.frontends.schema.document import python_type

    typed = python_type(type(None) if annotation is None else annotation)
    if typed is None:
        raise InputError(f"expected a type, such as a Pydantic model class, not {annotation!r}")
    fields, check = FieldChecker(typed.adapter.validate_json), options.get("check")
    if check is not False:
        check = in_turn(fields, None if check is True else checker_for(check, None))
    generation = model.stream(prompt, _grammar_of(typed), **options | {"check": check})
    reported = None
    for _ in generation:
        if on_partial is None:
            continue
        try:
            partial = from_json(generation.answer.text, allow_partial="trailing-strings")
        except ValueError:
            continue  # no value has begun
        if repr(partial) != reported:
            reported = repr(partial)
            on_partial(partial)
    answer = generation.answer
    if not answer.valid:
        raise GenerationError(f"the answer is not valid ({answer.ending}): {answer.text!r}")
    value = fields.value_of(answer.text)
    if answer.passed is False:
        raise GenerationError(f"the check failed: {answer.complaint}")
    return value


@lru_cache(KEPT_GRAMMARS)
def _grammar_of(typed: "PythonType") -> Grammar:
    return Grammar.from_json_schema(typed, whitespace="spaced", close_objects=True)
