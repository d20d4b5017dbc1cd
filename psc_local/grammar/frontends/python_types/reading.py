"""A type with its validator and its schemas."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, PydanticUndefinedAnnotation, PydanticUserError, TypeAdapter
from pydantic_core import SchemaError

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.python_types.generator import ExactSchemaGenerator
from psc_local.grammar.frontends.python_types.refinements import Json, as_enforced, as_shown

KEPT_TYPES = 512


@dataclass(frozen=True, eq=False)
class PythonType:
    adapter: TypeAdapter[Any]
    schema: Json
    """What is valid under it passes Pydantic, the user's own validators aside."""
    shown: Json
    """For a prompt: the schema without the long patterns that make it exact."""
    pydantic_schema: Callable[[], Json]
    reads_clock: bool
    """It asks for the past or the future, so the schema does not keep."""

    def was_read_as(self, source: str) -> bool:
        """Whether the source is Pydantic's own schema, which version 0.1 built classifiers for."""
        return source == json.dumps(self.pydantic_schema(), ensure_ascii=False)


def read_type(annotation: Any) -> PythonType:
    """Takes whatever `TypeAdapter` takes, or one of those. A function stands for its arguments."""
    if isinstance(annotation, BaseModel):
        annotation = type(annotation)
    try:
        hash(annotation)
    except TypeError:
        return _read(annotation)
    # Unions and literals are equal in any order, but the order shows in a prompt.
    kept = _read_once(annotation, repr(annotation))
    return _read(annotation) if kept.reads_clock else kept


@lru_cache(KEPT_TYPES)
def _read_once(annotation: Any, _spelling: str) -> PythonType:
    return _read(annotation)


def _read(annotation: Any) -> PythonType:
    class Generator(ExactSchemaGenerator):
        reads_clock = False

    try:
        adapter = annotation if isinstance(annotation, TypeAdapter) else TypeAdapter(annotation)
        is_model = isinstance(annotation, type) and hasattr(annotation, "model_json_schema")
        write = annotation.model_json_schema if is_model else adapter.json_schema
        try:
            refined = write(schema_generator=Generator)
        except TypeError as error:
            if "schema_generator" not in str(error):
                raise
            refined = write()  # the class writes its schema its own way
    except (PydanticUserError, PydanticUndefinedAnnotation, SchemaError) as error:
        reason = str(error).partition("\n\n")[0]
        raise GrammarError(f"Pydantic cannot read {annotation!r} from JSON: {reason}") from None
    return PythonType(
        adapter, as_enforced(refined), as_shown(refined), write, Generator.reads_clock
    )
