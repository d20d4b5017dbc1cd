"""A schema in a file, joined with the parts of it and of other files that it refers to."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urljoin

from psc_local.errors import GrammarError, InputError, LimitError, in_file
from psc_local.grammar.frontends.schema.argument_forms import Schema, subschema_paths
from psc_local.grammar.frontends.schema.document import (
    named_schemas,
    parse_document,
    require_schema,
)
from psc_local.grammar.frontends.schema.subschemas import REFERENCES, Place
from psc_local.grammar.frontends.schema.wrappers import unwrap
from psc_local.suggest import suggest
from psc_local.textfile import read_text

MAX_SCHEMA_FILES = 1000

_DEFINITIONS = ("$defs", "definitions")
_NAMING = ("$schema", "$id", "id", "$anchor", "$dynamicAnchor", "$recursiveAnchor", *_DEFINITIONS)
_ABSOLUTE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:|[/\\]")


def load_schema(path: Path, pointer: str = "", *, lenient: bool = False) -> Schema:
    """The file's data, if it stands alone. Otherwise a schema with all it needs in `$defs`."""
    document = _read(path)
    with in_file(path):
        stands_alone = all(reference.startswith("#") for reference in _references(document))
        if not pointer and (stands_alone or not path.is_file()):
            return require_schema(unwrap(document))
        start = _select(document, unquote(pointer)) if pointer else _root(document)
    bundle = _Bundle(path, start, lenient)
    try:
        schema = bundle.write()
    except RecursionError:
        raise LimitError("the schema is nested too deeply", file=str(path)) from None
    return schema if pointer or len(bundle.paths) > 1 else start.schema


def _read(path: Path) -> Any:
    text = read_text(path)
    with in_file(path):
        return parse_document(text, path.suffix.lower())


def _references(document: Any) -> Iterator[str]:
    values = [document]
    for value in values:
        if isinstance(value, dict):
            if isinstance(value.get("$ref"), str):
                yield value["$ref"]
            values += value.values()
        elif isinstance(value, list):
            values += value


def _root(document: Any) -> Place:
    return Place(require_schema(unwrap(document)), "", None)


def _select(document: Any, fragment: str) -> Place:
    """The subschema that a pointer or an anchor names."""
    if fragment[:1] not in ("", "/"):
        root = _root(document)
        if (root.uri, fragment) in root.named:
            return root.named[root.uri, fragment]
        fragment = "/" + fragment  # as in FILE#components/schemas/Pet
    is_list = isinstance(document, list)
    root = Place(
        {"": document} if is_list else document if isinstance(document, dict) else {}, "", None
    )
    place = root.follow("/" * is_list + fragment)
    if place is None:
        known = named_schemas(document)
        same_name = [each for each in known if each.endswith("/" + fragment.rpartition("/")[2])]
        hint = f"; did you mean {same_name[0]!r}?" if same_name else suggest(fragment, known)
        raise GrammarError(f"there is no schema at #{fragment}{hint}")
    schema = require_schema(unwrap(place.schema))
    if isinstance(schema, dict) and any(_is_own(key, schema, root.schema) for key in _DEFINITIONS):
        return Place(schema, fragment, None)
    return place if schema is place.schema else Place(schema, place.pointer, place)


def _is_own(key: str, schema: dict[str, Any], file: dict[str, Any]) -> bool:
    """Whether the schema was pasted in whole, as a tool's is, and refers to its own definitions."""
    return (
        key in schema
        and key not in file
        and any(reference.startswith(f"#/{key}/") for reference in _references(schema))
    )


class _Bundle:
    """Copies what a schema reaches. References are resolved here, so names and drafts can go."""

    def __init__(self, path: Path, start: Place, lenient: bool) -> None:
        self.paths = {start.root: path}
        self._roots = {os.path.realpath(path): start.root}
        self._lenient = lenient
        self._start = start
        self._names: dict[Place, str] = {}
        self._taken: set[str] = set()
        self._unwritten: list[Place] = []

    def write(self) -> Schema:
        schema = self._copy_from_file(self._start)
        for place in self._unwritten:
            schema.setdefault("$defs", {})[self._names[place]] = self._copy_from_file(place)
        return schema

    def _copy_from_file(self, place: Place) -> dict[str, Any]:
        with in_file(self.paths[place.root]):
            return self._copy(place)

    def _copy(self, place: Place) -> dict[str, Any]:
        kept = ("$ref",) if place.hides_siblings else place.schema
        schema = {key: place.schema[key] for key in kept if key not in _NAMING}
        for keyword in place.keywords.keys() & REFERENCES:
            if target := self._target(place, keyword):
                schema[keyword] = self._reference(target)
        for path in list(subschema_paths(schema)):
            keyword, within, inner = str(path[0]), path[1:], self._copy(place.child(*path))
            if not within:
                schema[keyword] = inner
                continue
            if schema[keyword] is place.schema[keyword]:
                schema[keyword] = schema[keyword].copy()
            schema[keyword][within[0]] = inner
        return schema

    def _reference(self, target: Place) -> str:
        if target is self._start:
            return "#"
        if target not in self._names:
            stem = target.pointer.rpartition("/")[2] or self.paths[target.root].stem
            name = stem = re.sub(r"[^\w.-]", "_", stem)
            while name in self._taken:
                name = f"{stem}-{len(self._taken) + len(name)}"
            self._taken.add(name)
            self._names[target] = name
            self._unwritten.append(target)
        return f"#/$defs/{self._names[target]}"

    def _target(self, place: Place, keyword: str) -> Place | None:
        """None for what is not on this disk: the front end refuses it, if it is ever reached."""
        address, _, fragment = place.keywords[keyword].partition("#")
        try:
            return place.target(keyword)
        except GrammarError:
            if not address:
                raise
        name = _file_name(place, address)
        if name is None:
            return None
        path = Path(os.path.normpath(self.paths[place.root].parent / name))
        if not os.path.isfile(path):
            if self._lenient:
                return None
            raise place.error(keyword, f"points to {address!r}, but there is no file {path}")
        root, fragment = self._open(path), unquote(fragment)
        is_pointer = fragment[:1] in ("", "/")
        target = root.follow(fragment) if is_pointer else root.named.get((root.uri, fragment))
        if target is None:
            raise place.error(keyword, f"points to #{fragment} in {path}, where there is no schema")
        return target

    def _open(self, path: Path) -> Place:
        key = os.path.realpath(path)
        if key not in self._roots:
            if len(self._roots) == MAX_SCHEMA_FILES:
                raise LimitError(f"the references pass MAX_SCHEMA_FILES ({MAX_SCHEMA_FILES})")
            try:
                document = _read(path)
            except InputError as error:
                raise GrammarError(str(error)) from None
            with in_file(path):
                self._roots[key] = root = Place(require_schema(document), "", None)
            self.paths[root] = path
        return self._roots[key]


def _file_name(place: Place, address: str) -> str | None:
    """A relative address, or one in the same folder as the file's own `$id`."""
    if not _ABSOLUTE.match(unquote(address)):
        return unquote(address)
    with suppress(ValueError):
        folder, full = urljoin(place.root.uri, "."), urljoin(place.uri, address)
        name = unquote(full.removeprefix(folder))
        if place.root.uri and full.startswith(folder) and not _ABSOLUTE.match(name):
            return name
    return None
