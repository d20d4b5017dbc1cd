"""The named parts of a text."""

import codecs
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from psc_local.grammar.to_core.compiled import CompiledGrammar


@dataclass(frozen=True, slots=True)
class Capture:
    name: str
    text: str
    start: int
    """In characters, from 0."""
    complete: bool = True
    """False while its text may yet grow."""


class Captures(Mapping[str, str]):
    """The text of each name that took part; of a name that took part many times, the last."""

    def __init__(self, spans: Iterable[Capture] = ()) -> None:
        self.spans = tuple(spans)
        """Every capture, in the order in which they start."""
        self._last = {span.name: span.text for span in self.spans}

    def all(self, name: str) -> list[str]:
        return [span.text for span in self.spans if span.name == name]

    def __getitem__(self, name: str) -> str:
        return self._last[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._last)

    def __len__(self) -> int:
        return len(self._last)

    def __repr__(self) -> str:
        return f"Captures({self._last!r})"


class CaptureReader:
    """Follows a growing text, and reads each byte once."""

    def __init__(self, compiled: "CompiledGrammar") -> None:
        self._names = [capture.name for capture in compiled.layout.captures]
        self._core = compiled.capture_reader()
        self._data = bytearray()
        self._made: dict[tuple[int, int, int, bool], Capture] = {}

    def feed(self, text: str | bytes) -> None:
        data = text if isinstance(text, bytes) else text.encode(errors="surrogatepass")
        self._core.feed(data)
        self._data += data

    def feed_token(self, data: bytes, is_text: bool, terminals: Sequence[int]) -> None:
        self._core.feed_token(data if is_text else b"", terminals, len(data))
        self._data += data

    def captures(self, final: bool = False) -> Captures:
        """What holds however the text goes on, so that a capture only grows.

        `final` says that the text has ended. A text that has left the grammar has no captures.
        """
        rows, made = self._core.spans(final), {}
        read = characters = 0
        for row in rows:
            number, start, end, complete = row
            capture = self._made.get(row)
            if capture is None:
                characters += len(self._text(read, start))
                capture = Capture(self._names[number], self._text(start, end), characters, complete)
            made[row], read, characters = capture, start, capture.start
        self._made = made
        return Captures(made[row] for row in rows)

    def _text(self, start: int, end: int) -> str:
        """Without a last character that is unfinished."""
        return codecs.utf_8_decode(self._data[start:end], "replace", False)[0]
