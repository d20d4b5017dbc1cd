"""Subschemas with their positions in the document, and the references between them."""

import json
from collections import Counter
from functools import cached_property
from typing import Any
from urllib.parse import unquote, urljoin

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.schema.argument_forms import (
    KEYWORDS,
    SCHEMA_MAPS,
    Schema,
    subschema_paths,
)

REFERENCES = ("$ref", "$dynamicRef", "$recursiveRef")
_NAMING = frozenset(("$schema", "$id", "id", "$ref"))


class Place:
    """One subschema. There is one object for each, so places compare by identity."""

    def __init__(self, schema: Schema, pointer: str, parent: "Place | None") -> None:
        self.schema: dict[str, Any] = (
            schema if isinstance(schema, dict) else {} if schema else {"enum": []}
        )
        self.pointer = pointer
        self._children: dict[tuple[str | int, ...], Place] = {}
        self.root: Place = parent.root if parent else self
        self.draft: int = parent.draft if parent else 2020
        self.resource: Place = parent.resource if parent else self
        self.uri: str = parent.uri if parent else ""
        self.hides_siblings, self.identifier = False, ""
        if _NAMING.isdisjoint(self.schema):
            return
        self.draft = _draft(self.schema, pointer, parent)
        self.hides_siblings = self.draft <= 7 and "$ref" in self.schema
        self.identifier = self._identifier()
        if address := self.identifier.partition("#")[0]:
            self.resource, self.uri = self, _join(self.uri, address)

    def _identifier(self) -> str:
        identifier = self.schema.get("id" if self.draft == 4 else "$id")
        return identifier if isinstance(identifier, str) and not self.hides_siblings else ""

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """The constraining keywords in force, checked for form."""
        found = {}
        for keyword in ("$ref",) if self.hides_siblings else self.schema:
            if form := KEYWORDS.get(keyword):
                found[keyword] = argument = self.schema[keyword]
                if not form.fits(argument):
                    shown = json.dumps(argument)[:40]
                    raise self.error(keyword, f"must be {form.description}, not {shown}")
        return found

    @property
    def is_nullable(self) -> bool:
        """OpenAPI 3.0's way to add null to the `type` beside it."""
        return self.schema.get("nullable") is True

    def child(self, *path: str | int) -> "Place":
        if path not in self._children:
            schema: Any = self.schema
            pointer = self.pointer
            for step in path:
                schema = schema[step]
                pointer += "/" + str(step).replace("~", "~0").replace("/", "~1")
            self._children[path] = Place(schema, pointer, self)
        return self._children[path]

    def child_or_true(self, keyword: str) -> "Place":
        return self.child(keyword) if keyword in self.keywords else Place(True, self.pointer, self)

    def children(self, keyword: str) -> list["Place"]:
        return [self.child(keyword, index) for index in range(len(self.keywords.get(keyword, ())))]

    def error(self, keyword: str, reason: str, *, limit: bool = False) -> GrammarError:
        kind = LimitError if limit else GrammarError
        return kind(f"{keyword} {reason}", pointer=f"{self.pointer}/{keyword}")

    def target(self, keyword: str) -> "Place":
        """What a reference keyword points to."""
        reference = self.keywords[keyword]
        address, _, fragment = reference.partition("#")
        resource = self.root.named.get((_join(self.uri, address), "")) if address else self.resource
        if resource is None:
            reason = f"points outside the schema, to {reference!r}; references are never fetched"
            raise self.error(keyword, reason)
        fragment = unquote(fragment)
        if fragment[:1] in ("", "/"):
            target = resource.follow(fragment)
        else:
            target = self.root.named.get((resource.uri, fragment))
        if target is None:
            raise self.error(keyword, f"points to {reference!r}, where there is no schema")
        if keyword != "$ref" and self.root.is_dynamic(keyword, fragment, target):
            raise self.error(keyword, "has several possible targets")
        return target

    def follow(self, pointer: str) -> "Place | None":
        place = self
        value: Any = self.schema
        path: list[str | int] = []
        for part in pointer.split("/")[1:]:
            step: str | int = part.replace("~1", "/").replace("~0", "~")
            if isinstance(value, list) and part in map(str, range(len(value))):
                step = int(part)
            elif not isinstance(value, dict) or step not in value:
                return None
            value = value[step]
            path.append(step)
            # Stop at each subschema on the way, since it may change the base URI.
            if isinstance(value, dict) and (len(path) > 1 or step not in SCHEMA_MAPS):
                place, path = place.child(*path), []
        if not isinstance(value, dict | bool):
            return None
        return place.child(*path) if path else place

    @cached_property
    def _descendants(self) -> list["Place"]:
        places = [self]
        for place in places:
            places.extend(place.child(*path) for path in subschema_paths(place.schema))
        return places

    @cached_property
    def named(self) -> dict[tuple[str, str], "Place"]:
        """Resources and anchors, by URI and fragment."""
        named: dict[tuple[str, str], Place] = {}
        for place in self._descendants:
            named.setdefault((place.uri, ""), place)
            anchors = (place.schema.get("$anchor"), place.schema.get("$dynamicAnchor"))
            for anchor in (place.identifier.partition("#")[2], *anchors):
                if isinstance(anchor, str):
                    named.setdefault((place.uri, anchor), place)
        return named

    def is_dynamic(self, keyword: str, fragment: str, target: "Place") -> bool:
        """Whether the way by which a reference is reached could change its target."""
        marker, anchor = (
            ("$dynamicAnchor", fragment) if keyword == "$dynamicRef" else ("$recursiveAnchor", True)
        )
        return target.schema.get(marker) == anchor and self._dynamic_anchors[anchor] > 1

    @cached_property
    def _dynamic_anchors(self) -> Counter[str | bool]:
        markers = ("$dynamicAnchor", "$recursiveAnchor")
        anchors = (place.schema.get(marker) for place in self._descendants for marker in markers)
        return Counter(anchor for anchor in anchors if isinstance(anchor, str | bool))


def _draft(schema: dict[str, Any], pointer: str, parent: Place | None) -> int:
    """Only the root of a resource can choose a draft."""
    name = schema.get("$schema")
    if not isinstance(name, str) or (parent and "$id" not in schema):
        return parent.draft if parent else 2020
    if "/draft-03/" in name:
        raise GrammarError("$schema is draft 3: use draft 4 or later", pointer=f"{pointer}/$schema")
    return next((draft for draft in (4, 6, 7) if f"/draft-0{draft}/" in name), 2020)


def _join(base: str, address: str) -> str:
    try:
        return urljoin(base, address)
    except ValueError:  # Not a URI, but it can still serve as a name.
        return address
