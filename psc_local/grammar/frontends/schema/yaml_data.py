"""YAML as JSON data, by YAML 1.2: `no`, `on` and `2024-01-01` are strings, and so are all keys."""

import re
from dataclasses import dataclass
from typing import Any

import yaml

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.schema.notations import finite

MAX_YAML_VALUES = 2_000_000
"""With every alias counted as a copy."""
MAX_YAML_DEPTH = 500

_CONSTANTS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_INTEGER = re.compile(r"[-+]?[0-9]+|0o[0-7]+|0x[0-9a-fA-F]+")
_FLOAT = re.compile(r"[-+]?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)")
_NO_BREAK_ADVICE = "; replace the no-break spaces with plain ones"
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = [_TAG + name for name in ("str", "int", "float", "bool", "null", "map", "seq")]


@dataclass(slots=True)
class _Open:
    """A sequence or a mapping that is being read."""

    value: Any
    anchor: str | None
    values_before: int
    key: str | None = None
    merged: Any = None


def parse_yaml(text: str) -> Any:
    reader = _Reader()
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            try:
                reader.take(event)
            except ValueError as error:
                kind = LimitError if isinstance(error, LimitError) else GrammarError
                raise _error(str(error), event.start_mark, kind) from None
    except yaml.MarkedYAMLError as error:
        advice = "; indent with spaces, not tabs" * bool(re.search(r"(?m)^ *\t", text))
        advice += _NO_BREAK_ADVICE * ("\xa0" in text)
        reason = f"the schema is not YAML: {error.problem}{advice}"
        raise _error(reason, error.problem_mark) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise GrammarError(f"the schema is not YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in reader.documents if document is not None]
    if len(documents) != 1:
        raise GrammarError(f"a schema is one YAML document, and this text has {len(documents)}")
    return documents[0]


def _error(reason: str, mark: Any, kind: type[GrammarError] = GrammarError) -> GrammarError:
    return kind(reason, line=mark.line + 1, column=mark.column + 1)


class _Reader:
    def __init__(self) -> None:
        self.documents: list[Any] = []
        self._open = [_Open(self.documents, None, 0)]
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def take(self, event: Any) -> None:
        if getattr(event, "tag", None) not in (None, "!", *_PLAIN_TAGS):
            raise ValueError(f"the YAML tag {event.tag} has no meaning in JSON")
        parent = self._open[-1]
        if isinstance(event, yaml.ScalarEvent):
            is_key = isinstance(parent.value, dict) and parent.key is None
            if not event.style and event.value != event.value.strip("\xa0"):
                # Pasted from a web page. As part of a key, it would silently hide a keyword.
                raise ValueError(f"{event.value[:40]!r} is not as it looks{_NO_BREAK_ADVICE}")
            self._add(event.value if is_key else _scalar(event), event.anchor, 1)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise ValueError(f"*{event.anchor} names no finished anchor; to recurse, use $ref")
            value, size = self._anchors[event.anchor]
            self._add(value, None, size)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self._open) > MAX_YAML_DEPTH:
                raise LimitError(f"the nesting passes MAX_YAML_DEPTH ({MAX_YAML_DEPTH})")
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            self._open.append(_Open({} if is_mapping else [], event.anchor, self._values))
        elif isinstance(event, yaml.CollectionEndEvent):
            self._open.pop()
            size, self._values = self._values - parent.values_before + 1, parent.values_before
            self._add(_merged(parent), parent.anchor, size)

    def _add(self, value: Any, anchor: str | None, size: int) -> None:
        self._values += size
        if self._values > MAX_YAML_VALUES:
            raise LimitError(f"the document passes MAX_YAML_VALUES ({MAX_YAML_VALUES:,})")
        if anchor:
            self._anchors[anchor] = value, size
        parent = self._open[-1]
        if isinstance(parent.value, list):
            parent.value.append(value)
        elif parent.key is None:
            if not isinstance(value, str):
                raise ValueError("a key must be a string")
            if value in parent.value:
                raise ValueError(f"the key {value!r} appears twice")
            parent.key = value
        else:
            if parent.key == "<<":
                parent.merged = value
            else:
                parent.value[parent.key] = value
            parent.key = None


def _merged(mapping: _Open) -> Any:
    if mapping.merged is None:
        return mapping.value
    inherited: dict[str, Any] = {}
    for other in mapping.merged if isinstance(mapping.merged, list) else [mapping.merged]:
        if not isinstance(other, dict):
            raise ValueError("<< merges only mappings")
        inherited |= {key: value for key, value in other.items() if key not in inherited}
    return inherited | mapping.value


def _scalar(event: Any) -> Any:
    text = event.value
    if event.tag in ("!", _TAG + "str") or (event.style and event.tag is None):
        return text
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if _INTEGER.fullmatch(text):
        return int(text, 0 if text[:2] in ("0o", "0x") else 10)
    if _NOT_FINITE.fullmatch(text):
        raise ValueError(f"{text} is not a finite double")
    return finite(text) if _FLOAT.fullmatch(text) else text
