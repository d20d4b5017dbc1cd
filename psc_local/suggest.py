"""The nearest known name, for messages about a mistyped one."""

import difflib
from collections.abc import Iterable


def suggest(name: str, known: Iterable[str]) -> str:
    """The clause "; did you mean 'x'?" to end a message with, or "" when nothing is near."""
    wanted = name.casefold()
    spellings = {candidate.casefold(): candidate for candidate in known}
    nearest = (
        difflib.get_close_matches(wanted, spellings, n=1, cutoff=0.8)
        or sorted((other for other in spellings if _overlaps(wanted, other)), key=len)
        or difflib.get_close_matches(wanted, spellings, n=1, cutoff=0.6)
        or [other for other in spellings if sorted(other) == sorted(wanted)]
    )
    return f"; did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def _overlaps(wanted: str, other: str) -> bool:
    """Whether one abbreviates the other, as in "golang" for "go"."""
    return (len(wanted) > 1 and other.startswith(wanted)) or (
        len(other) > 1 and wanted.startswith(other)
    )
