"""A structural tag's JSON, read with a check of each type and a pointer for each error."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.source import MAX_NESTING, MAX_REPEAT, Source
from psc_local.suggest import suggest

_REQUIRED: Any = object()


def tag_text(tag: object) -> str:
    """The JSON text of a tag that is given as text, as data or as XGrammar's own model."""
    if isinstance(tag, str):
        return tag
    try:
        data = tag.model_dump(by_alias=True) if hasattr(tag, "model_dump") else tag
        return json.dumps(data, ensure_ascii=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise GrammarError(f"the structural tag is not JSON data: {error}") from None


@dataclass(frozen=True, slots=True)
class Node:
    value: Any
    pointer: str = ""

    @classmethod
    def parse(cls, text: str) -> "Node":
        try:
            return cls(json.loads(Source(text).text))
        except json.JSONDecodeError as error:
            reason = f"the structural tag is not JSON: {error.msg}"
            raise GrammarError(reason, line=error.lineno, column=error.colno) from None
        except RecursionError:
            raise LimitError("the structural tag is nested too deeply to read as JSON") from None
        except LimitError:
            raise
        except ValueError as error:
            raise GrammarError(f"the structural tag holds an unusable number: {error}") from None

    def error(self, reason: str, kind: type[GrammarError] = GrammarError) -> GrammarError:
        return kind(reason, pointer=self.pointer)

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """For the errors of another front end, which reads this value."""
        try:
            yield
        except GrammarError as error:
            error.pointer = self.pointer + (error.pointer or "")
            raise

    def get(self, key: str, default: Any = _REQUIRED) -> "Node":
        """A null counts as left out."""
        value = self._typed(dict, "an object").get(key)
        if value is None and default is _REQUIRED:
            raise self.error(f"{key!r} is missing")
        return self._child(key, default if value is None else value)

    def allow_only(self, *keys: str) -> None:
        """A field that we do not know might be a constraint."""
        for key, value in self._typed(dict, "an object").items():
            if value is not None and key not in keys:
                raise self.error(f"unknown field {key!r}{suggest(key, keys)}")

    def items(self, *, at_least_one: bool = False) -> list["Node"]:
        values = self._typed(list, "a list")
        if at_least_one and not values:
            raise self.error("the list is empty")
        return [self._child(str(index), value) for index, value in enumerate(values)]

    def text(self, *, empty: bool = True) -> str:
        text: str = self._typed(str, "a string")
        if not text and not empty:
            raise self.error("the string is empty")
        if not text.isascii() and any("\ud800" <= char <= "\udfff" for char in text):
            raise self.error("the string holds a surrogate, which is not text")
        return text

    def delimiters(self) -> list[str]:
        return [item.text(empty=False) for item in self.items()]

    def flag(self) -> bool:
        return bool(self._typed(bool, "true or false"))

    def count(self, least: int = 0) -> int:
        count: int = self._typed(int, "an integer")
        if count < least:
            raise self.error(f"expected at least {least}, not {count}")
        return count

    def bound(self) -> int | None:
        """A most, where null and -1 mean none."""
        return None if self.value in (None, -1) else min(self.count(), MAX_REPEAT)

    def _typed(self, kind: type, name: str) -> Any:
        if type(self.value) is not kind:
            raise self.error(f"expected {name}, not {json.dumps(self.value):.40}")
        return self.value

    def _child(self, key: str, value: Any) -> "Node":
        if self.pointer.count("/") >= MAX_NESTING:
            raise self.error(f"nested deeper than MAX_NESTING ({MAX_NESTING})", LimitError)
        return Node(value, f"{self.pointer}/{key}")
