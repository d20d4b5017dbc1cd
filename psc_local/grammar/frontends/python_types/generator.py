"""Pydantic's writer of JSON Schemas, with all that Pydantic checks added to each type."""

import logging
import zoneinfo
from functools import cache
from typing import Any, ClassVar

from pydantic import ByteSize, EncodedStr
from pydantic.json_schema import GenerateJsonSchema

from psc_local.grammar.frontends.python_types import numbers, strings, times
from psc_local.grammar.frontends.python_types.addresses import ADDRESS_FORMATS, url_condition
from psc_local.grammar.frontends.python_types.fields import with_alias_paths, with_required_tag
from psc_local.grammar.frontends.python_types.json_text import JsonText
from psc_local.grammar.frontends.python_types.late_constraints import (
    constrained,
    encoding_of,
    holds_bytes,
    late_constraints,
    owner_of,
)
from psc_local.grammar.frontends.python_types.refinements import Core, Json, refine
from psc_local.grammar.frontends.schema.formats import CARD_NUMBER

_HASHABLE: Json = {"type": ["string", "number", "boolean", "null"]}
_WRAPPERS = ("function-after", "function-before", "function-wrap", "nullable", "custom-error")
_DICTIONARIES = ("dict", "frozendict", "ordered-dict", "counter")


class ExactSchemaGenerator(GenerateJsonSchema):
    """A type that Pydantic already describes exactly keeps its schema, and so its classifiers."""

    reads_clock: ClassVar[bool]

    def __init__(self, *args: Any, **options: Any) -> None:
        self._configs: list[Core] = [{}]
        self._named: dict[str, Core] = {}
        super().__init__(*args, **options)

    def build_schema_type_to_method(self) -> Any:
        def exactly(write: Any) -> Any:
            return lambda core: self._refined(write(core), core)

        return {
            kind: exactly(write) for kind, write in super().build_schema_type_to_method().items()
        }

    def generate_inner(self, schema: Any) -> Json:
        if "ref" in schema:
            self._named[schema["ref"]] = schema
        self._configs.append(schema.get("config", self._configs[-1]))
        try:
            written = super().generate_inner(schema)
        finally:
            self._configs.pop()
        # These types write their own schemas, after and over the one for their kind.
        if schema["type"] in ("function-after", "function-plain", "lax-or-strict"):
            return _refined_by_format(written)
        return written

    def function_after_schema(self, schema: Any) -> Json:
        function = schema["function"]["function"]
        if constraints := late_constraints(function):
            written = self.generate_inner(constrained(schema["schema"], constraints))
            counts_bytes = "max_length" in constraints and holds_bytes(schema)
            return refine(written, strings.ASCII) if counts_bytes else written
        written, owner = super().function_after_schema(schema), owner_of(schema)
        if encoding := encoding_of(schema):
            decoded = schema.get("decoded", {})
            return strings.refine_encoded(written, encoding, decoded, isinstance(owner, EncodedStr))
        if isinstance(owner, type) and issubclass(owner, ByteSize):
            return refine(written, strings.byte_size_text(), numbers.FINITE)
        if getattr(function, "__qualname__", "") == "PaymentCardNumber.validate":
            return refine(written, {"format": CARD_NUMBER})
        return written

    def chain_schema(self, schema: Any) -> Json:
        written = super().chain_schema(schema)
        for step in schema["steps"][1:]:
            if step["type"] == "function-wrap" and step["schema"]["type"] == "str":
                written = refine(written, self.generate_inner(step["schema"]) | {"type": "string"})
        return written

    def field_is_present(self, field: Any) -> bool:
        return field.get("init", True) and super().field_is_present(field)

    def _refined(self, schema: Json, core: Core) -> Json:
        config = self._configs[-1]
        if "now_op" in core:
            type(self).reads_clock = True
        match core["type"]:
            case "str":
                return strings.refine_string(schema, core, config)
            case "bytes":
                return strings.refine_bytes(schema, core, config)
            case "float":
                return refine(schema, *numbers.float_conditions(core, config))
            case "decimal":
                return refine(schema, numbers.decimal_text(core), numbers.decimal_number(core))
            case "fraction":
                text, number = numbers.fraction_text(core), numbers.fraction_number(core)
                return refine(schema, {"anyOf": [_string(text), {"type": "number"} | number]})
            case "complex":
                return refine(schema, numbers.COMPLEX)
            case "date":
                return refine(schema, *times.date_conditions(core))
            case "time" | "datetime":
                schema = schema | {"format": times.moment_format(core)}
                return refine(schema, times.moment_text(core), without="format")
            case "timedelta":
                return refine(schema, *times.duration_conditions(core), without="format")
            case "url" | "multi-host-url":
                return refine(schema, url_condition(core), without="format")
            case "json":
                return refine(
                    schema, JsonText(self.resolve_ref_schema).regex(schema["contentSchema"])
                )
            case "set" | "frozenset" if not schema["items"]:
                return refine(schema, {"items": _HASHABLE})
            case "custom-error" if core["custom_error_type"] == "is_hashable":
                return refine(schema, _HASHABLE)
            case "is-subclass":
                return self.handle_invalid_for_json_schema(core, "a class")
            case "tagged-union":
                return with_required_tag(schema, list(map(self._written, schema["oneOf"])))
            case "model-fields" | "typed-dict":
                return with_alias_paths(schema, core["fields"].items(), config)
            case "dataclass-args":
                return with_alias_paths(schema, ((f["name"], f) for f in core["fields"]), config)
            case kind if kind in _DICTIONARIES and "keys_schema" in core:
                return self._with_keys(schema, core["keys_schema"])
        return schema

    def _written(self, schema: Json) -> Json:
        """A reference's target; nothing, for a class that is still being written."""
        try:
            return self.resolve_ref_schema(schema)
        except RuntimeError:
            return {}

    def _with_keys(self, schema: Json, core: Core) -> Json:
        keys = self.generate_inner(core)
        written = self._written(keys)
        if not written or (written.get("type") == "string" and "pattern" not in written):
            return schema
        # Pydantic's schema asks nothing of keys that miss the pattern, or that are no strings.
        schema = dict(schema)
        if patterns := schema.pop("patternProperties", None):
            schema["additionalProperties"] = next(iter(patterns.values()))
        choices = self._keys(core)
        if not choices:
            logging.getLogger("psc_local").warning(
                "Pydantic cannot read keys of type %s from JSON, so their dictionary stays empty",
                core["type"],
            )
        return schema | {"propertyNames": choices[0] if len(choices) == 1 else {"anyOf": choices}}

    def _keys(self, core: Core) -> list[Json]:
        """The strings that Pydantic reads as the type."""
        match core["type"]:
            case "function-after" if constraints := late_constraints(core["function"]["function"]):
                return self._keys(constrained(core["schema"], constraints))
            case "definition-ref":
                return self._keys(self._named[core["schema_ref"]])
            case "union":
                choices = (each[0] if isinstance(each, tuple) else each for each in core["choices"])
                return [keys for each in choices for keys in self._keys(each)]
            case "int":
                return [refine({"pattern": "^-?[0-9]+$"}, numbers.integer_text(core))]
            case "float":
                return [refine({"pattern": "^-?[0-9.]+$"}, numbers.float_text(core))]
            case "bool":
                return [{"enum": ["true", "false"]}]
            case "enum" if core.get("sub_type") in ("int", "float"):
                return [{"enum": [str(member.value) for member in core["members"]]}]
        keys = self.generate_inner(core)
        written = self._written(keys)
        if core["type"] in _WRAPPERS and written.get("type") != "string":
            return self._keys(core["schema"])
        return [keys] if written.get("type", "string") == "string" else []


def _string(pattern: str) -> Json:
    return {"type": "string", "pattern": pattern}


def _refined_by_format(schema: Json) -> Json:
    name = schema.get("format")
    if name in ADDRESS_FORMATS:
        return refine(schema, ADDRESS_FORMATS[name], without="format")
    if name == "zoneinfo":
        return refine(schema, {"enum": _zone_names()})
    return schema


@cache
def _zone_names() -> list[str]:
    return sorted(zoneinfo.available_timezones())
