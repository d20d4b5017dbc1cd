"""A database's names and keys, and SQLite's verdict on a statement."""

import sqlite3
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from psc_local.database.sources import DatabaseSource, empty_copy, path_of
from psc_local.database.tables import Table, rows, schemas_of, tables_of
from psc_local.database.words import fold
from psc_local.errors import GrammarError

_HAS_SIDE_EFFECTS = {"load_extension", "fts3_tokenizer"}


@dataclass(frozen=True, slots=True)
class Link:
    """A foreign key, seen from either end."""

    table: Table
    """At the far end."""
    pairs: tuple[tuple[str, str], ...]
    """The near and the far columns."""


class Database:
    """Holds no rows, and no connection to its source."""

    def __init__(self, source: DatabaseSource) -> None:
        path = path_of(source)
        self.name = path.stem if path else "database"
        self._copy = copy = empty_copy(source)
        weakref.finalize(self, copy.close)
        self._lock = threading.Lock()
        self.tables = list(tables_of(copy))
        if not self.tables:
            raise GrammarError("the database has no tables", file=str(path) if path else None)
        self.schemas = schemas_of(copy)
        self.functions = {row[0] for row in rows(copy, "PRAGMA function_list")} - _HAS_SIDE_EFFECTS
        self._by_name = {fold(table.name): table for table in reversed(self.tables)}

    def table(self, name: str) -> Table | None:
        return self._by_name.get(fold(name))

    def definitions(self) -> str:
        return "\n".join(table.definition() for table in self.tables)

    def refusal(self, statement: str) -> str | None:
        """Why SQLite does not prepare a statement that the grammar has accepted."""
        with self._lock:
            try:
                self._copy.execute(f"EXPLAIN {statement}").close()
            except (sqlite3.Error, ValueError) as error:
                # Parameters are bound only once the statement is prepared.
                return None if "number of bindings" in str(error) else str(error)
        return None

    def links(self, table: Table) -> list[Link]:
        return self._links.get(fold(table.name), [])

    def route(self, starts: Iterable[Table], goal: Table) -> tuple[Table, list[Link]] | None:
        """The fewest joins that lead from one of `starts` to `goal`, and where they begin."""
        queue: list[tuple[Table, Table, list[Link]]] = [(table, table, []) for table in starts]
        seen = {table.name for table, _, _ in queue}
        for table, start, way in queue:
            for link in self.links(table):
                if link.table is goal:
                    return start, [*way, link]
                if link.table.name not in seen:
                    seen.add(link.table.name)
                    queue.append((link.table, start, [*way, link]))
        return None

    @cached_property
    def _links(self) -> dict[str, list[Link]]:
        links = defaultdict(list)
        for table in self.tables:
            for key in table.foreign_keys:
                other = self.table(key.table)
                targets = key.targets or (other.primary_key if other else ())
                if other and len(targets) == len(key.columns):
                    pairs = tuple(zip(key.columns, targets, strict=True))
                    links[fold(table.name)].append(Link(other, pairs))
                    links[fold(other.name)].append(Link(table, tuple((b, a) for a, b in pairs)))
        return dict(links)
