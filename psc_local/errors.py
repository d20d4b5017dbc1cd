"""Every error that psc-local raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class PscError(Exception):
    """The base class of all psc-local errors."""


class GrammarError(PscError, ValueError):
    """A grammar, schema or regular expression that cannot be used.

    The place is `line` and `column` (from 1) in a text, or `pointer` in a JSON Schema.
    """

    def __init__(
        self,
        reason: str,
        *,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        pointer: str | None = None,
    ) -> None:
        super().__init__(reason)
        self.reason = reason
        self.file = file
        self.line = line
        self.column = column
        self.pointer = pointer

    def __str__(self) -> str:
        place = [str(part) for part in (self.file, self.line, self.column) if part is not None]
        if self.file is None and self.line is not None:
            place = [f"line {self.line}" + (f", column {self.column}" if self.column else "")]
        prefix = ":".join(place) + ": " if place else ""
        suffix = "" if self.pointer is None else f" (at #{self.pointer})"
        return prefix + self.reason + suffix


class LimitError(GrammarError):
    """A grammar or a build passed one of the stated limits."""


class DeadEndError(GrammarError):
    """The text so far is allowed, but no token of the vocabulary can continue it."""


class InputError(PscError, ValueError):
    """A file or an argument that cannot be read as what it should be."""


class VocabularyError(PscError):
    """A vocabulary that cannot be read or used."""


class ClassifierError(PscError):
    """A stored classifier that is damaged, foreign or cannot be written."""


class ModelError(PscError):
    """A model that cannot be found, downloaded or loaded."""


class GenerationError(PscError):
    """An answer that cannot be generated as asked."""


class CancelledError(PscError):
    """The caller cancelled a build or a download."""


@contextmanager
def in_file(path: object) -> Iterator[None]:
    """Names the file in a grammar's errors, unless they name one that it refers to."""
    try:
        yield
    except GrammarError as error:
        error.file = error.file or str(path)
        raise
