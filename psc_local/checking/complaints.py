"""A user's function as a checker, and the place that a complaint in words names."""

import re
from collections.abc import Callable
from dataclasses import replace

from psc_local.checking.checker import Cancelled, Checker, Fault, Finding, fault_at
from psc_local.errors import InputError

MAX_COMPLAINT_CHARS = 2000

_NUMBER = r"(\d{1,9})\b"
_PLACES = (
    rf"(?m)^[ \t]*(?:\S*[^\s\d:]:)?{_NUMBER}(?::{_NUMBER}|(?=:))",
    rf"(?i)\bline[ :=]*{_NUMBER}(?:[,;:]? ?(?:at )?(?:column|col|char|position)[ :=.]*{_NUMBER})?",
    rf"(?:\.[A-Za-z]\w*|>):{_NUMBER}(?::{_NUMBER})?",
    rf"\.[A-Za-z]\w*\({_NUMBER}, ?{_NUMBER}\)",
)


class FunctionChecker(Checker):
    def __init__(self, check: Callable[[str], object]) -> None:
        self._check = check

    def examine(self, text: str, cancelled: Cancelled) -> Finding:
        complaint = self._check(text)
        if isinstance(complaint, bool):
            # `cond and "message"` and `is_good(text)` mean opposite things by False.
            raise InputError(f"a check returns None or a complaint in words, not {complaint}")
        if complaint is None or complaint == "":
            return Finding(text)
        if isinstance(complaint, SyntaxError) and complaint.lineno:
            complaint = f"{complaint.lineno}:{complaint.offset or 1}: {complaint.msg}"
        return Finding(text, fault_in(str(complaint), text))


def fault_in(complaint: str, text: str, file: str | None = None) -> Fault:
    """Where lines of the complaint name the answer's `file`, only those count."""
    lines = [line for line in complaint.splitlines() if file and file in line]
    if "Traceback (most recent call last)" in complaint:
        lines.reverse()
    searched = "\n".join(lines or [complaint])[: 8 * MAX_COMPLAINT_CHARS]
    places = [found for pattern in _PLACES if (found := re.search(pattern, searched))]
    line = column = None
    if places:
        first = min(places, key=lambda found: found.start(1))
        line, column = (int(number) if number else None for number in first.groups())
    fault = fault_at(complaint.strip()[:MAX_COMPLAINT_CHARS], text, line, column)
    # A line of data may be the whole answer, so the column is tried first.
    if column and fault.start > fault.returns[0] and len(fault.returns) > 1:
        return replace(fault, returns=(fault.start, *fault.returns))
    return fault
