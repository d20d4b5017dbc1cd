"""Where an object's fields are read from: alias paths, and the tags of unions."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from psc_local.grammar.frontends.python_types.refinements import Core, Json


@dataclass
class _Place:
    """A value that fields are read from, or from within."""

    schemas: list[Json] = field(default_factory=list)
    within: dict[Any, "_Place"] = field(default_factory=dict)
    is_required: bool = False

    def add(self, path: Iterable[str | int], schema: Json, is_required: bool) -> None:
        place = self
        for step in path:
            place = place.within.setdefault(step, _Place())
            place.is_required |= is_required
        place.schemas.append(schema)

    def schema(self) -> Json:
        parts = list(self.schemas)
        if any(isinstance(step, int) for step in self.within):
            parts.append(self._array())
        elif self.within:
            # With extra="forbid", a key that leads to no field is an error.
            is_needed = any(place.is_required for place in self.within.values())
            parts.append({"type": "object", **self.members(all_required=not is_needed)})
        return parts[0] if len(parts) == 1 else {"allOf": parts}

    def members(self, *, all_required: bool = False) -> Json:
        return {
            "properties": {name: place.schema() for name, place in self.within.items()},
            "required": [key for key, at in self.within.items() if at.is_required or all_required],
        }

    def _array(self) -> Json:
        indices = [step for step in self.within if isinstance(step, int)]
        from_end = max(-min(indices), 0)
        length = max(max(indices) + 1, 0) + from_end
        places = {index % length: self.within[index] for index in indices}
        items = [places[index].schema() if index in places else {} for index in range(length)]
        needed = [index + 1 for index, place in places.items() if place.is_required]
        array = {"type": "array", "prefixItems": items}
        if from_end:
            return array | {"minItems": length, "maxItems": length}
        return array | {"minItems": max(needed, default=min(places) + 1)}


def with_alias_paths(schema: Json, fields: Iterable[tuple[str, Core]], config: Core) -> Json:
    """Pydantic's schema lists a field with an `AliasPath` under its name, where it is not read."""
    paths = {name: path for name, core in fields if (path := _only_path(core))}
    if not paths or config.get("validate_by_name") or config.get("validate_by_alias") is False:
        return schema
    root = _Place()
    for name, member in schema["properties"].items():
        root.add(paths.get(name, [name]), member, name in schema.get("required", ()))
    return schema | root.members()


def _only_path(core: Core) -> list[str | int] | None:
    alias = core.get("validation_alias")
    if not isinstance(alias, list):
        return None
    if not isinstance(alias[0], list):
        return alias
    return None if any(len(path) == 1 for path in alias) else alias[0]


def with_required_tag(schema: Json, choices: list[Json]) -> Json:
    """A tag with a default is optional in its class, but the union cannot do without it."""
    tag = schema.get("discriminator", {}).get("propertyName")
    if tag is None or all(tag in choice.get("required", ()) for choice in choices):
        return schema
    tagged = [
        choice | {"required": [*choice.get("required", ()), tag]} for choice in schema["oneOf"]
    ]
    return {"anyOf": tagged, "discriminator": schema["discriminator"]}
