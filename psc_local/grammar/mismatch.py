"""Where a text stops matching a grammar."""

from dataclasses import dataclass

_MOST_LISTED = 12


@dataclass(frozen=True)
class Mismatch:
    offset: int
    """In characters, from 0. The line and column count from 1."""
    line: int
    column: int
    expected: tuple[str, ...]
    found: str
    """The first bad character, or "" if the text is only unfinished."""
    cause: str = ""
    """What is wrong, where that is not the syntax."""

    @property
    def incomplete(self) -> bool:
        return not self.found

    @property
    def reason(self) -> str:
        if self.cause:
            return self.cause
        fault = f"unexpected {self.found!r}" if self.found else "the text ends too early"
        listed = list(self.expected[:_MOST_LISTED])
        if len(self.expected) > _MOST_LISTED:
            listed.append(f"{len(self.expected) - _MOST_LISTED} more")
        if len(listed) > 1:
            listed[-2:] = [" or ".join(listed[-2:])]
        return f"{fault}; expected {', '.join(listed)}" if listed else fault

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.reason}"


def locate(data: bytes, byte_offset: int, expected: list[str]) -> Mismatch:
    # A character that goes wrong part way is dropped here, and so is the one blamed.
    before = data[:byte_offset].decode(errors="ignore")
    found = data[len(before.encode()) :][:4].decode(errors="replace")[:1]
    column = len(before) - before.rfind("\n")
    return Mismatch(len(before), before.count("\n") + 1, column, tuple(expected), found)
