"""SQLite's prepare as a checker."""

import re

from psc_local.checking.checker import Cancelled, Checker, Fault, Finding, fault_at
from psc_local.database.database import Database
from psc_local.database.mending import Mend, Mender
from psc_local.database.scopes import CLAUSES, Reference, references_of
from psc_local.database.words import fold, words_of

MAX_MENDS = 16

_COLUMN_FAULT = re.compile(r"(no such column|ambiguous column name): (.*)", re.DOTALL)
_NAMED = re.compile(r"(\w+)\(\)|(?::|named) ([^()]+)$")


class PrepareChecker(Checker):
    def __init__(self, database: Database) -> None:
        self._database = database

    def examine(self, text: str, cancelled: Cancelled) -> Finding:
        mended: list[str] = []
        while refusal := self._database.refusal(text):
            mend = self._mend(text, refusal) if len(mended) < MAX_MENDS else None
            if mend is None:
                return Finding(text, fault_of(text, refusal, self._database), tuple(mended))
            text = mend.applied(text)
            mended.append(mend.note)
        return Finding(text, None, tuple(mended))

    def _mend(self, sql: str, refusal: str) -> Mend | None:
        reference = _refused_column(sql, refusal, self._database)
        if reference is None:
            return None
        mender = Mender(sql, reference, self._database)
        return mender.ambiguous() if reference.candidates() else mender.missing()


def fault_of(sql: str, refusal: str, database: Database) -> Fault:
    """Goes back to the clause of the fault, and a clause further each time."""
    words = list(words_of(sql))
    if reference := _refused_column(sql, refusal, database):
        start, end = reference.column.start, reference.column.end
    else:
        named = _NAMED.search(refusal)
        name = fold(named[named.lastindex or 0]).rpartition(".")[2] if named else None
        blamed, clause = [], ""
        for word in words:
            clause = word.key if word.key in CLAUSES else clause
            if fold(word.name) == name:
                is_fine = "aggregate" in refusal and clause in ("select", "having")
                blamed.append((is_fine, word.start, word.end))
        if not blamed:
            return fault_at(refusal, sql, None)
        _, start, end = min(blamed)
    openings = [w.start for w in words if w.key in CLAUSES | {"join"} and w.start < start]
    return Fault(refusal, (*reversed(openings), 0), start, end)


def _refused_column(sql: str, refusal: str, database: Database) -> Reference | None:
    """SQLite gives the name, but not which of its uses is meant."""
    found = _COLUMN_FAULT.fullmatch(refusal)
    if found is None:
        return None
    # Innermost first: a table joined to an outer query would capture the inner uses too.
    references = references_of(sql, database)
    for reference in sorted(references, key=lambda one: -len(one.scope.outwards())):
        if fold(reference.spelling) == fold(found[2]):
            holders = len(reference.candidates())
            if holders > 1 if found[1].startswith("ambiguous") else holders == 0:
                return reference
    return None
