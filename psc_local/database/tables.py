"""What a connection says of its tables."""

import sqlite3
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

from psc_local.database.words import fold, quoted


@dataclass(frozen=True, slots=True)
class ForeignKey:
    columns: tuple[str, ...]
    table: str
    targets: tuple[str, ...]
    """Empty for the other table's primary key."""


@dataclass(frozen=True)
class Table:
    schema: str
    name: str
    types: dict[str, str]
    """Each column's declared type, in the table's order."""
    primary_key: tuple[str, ...]
    foreign_keys: tuple[ForeignKey, ...]

    @cached_property
    def columns(self) -> dict[str, str]:
        """Each column's own spelling, by its folded name."""
        return {fold(name): name for name in self.types}

    @property
    def spelling(self) -> str:
        is_attached = self.schema not in ("main", "temp")
        return f"{quoted(self.schema)}." * is_attached + quoted(self.name)

    def definition(self) -> str:
        """On one line, with nothing but what a query needs."""
        notes = {name: f"{quoted(name)} {kind}".rstrip() for name, kind in self.types.items()}
        keys = [(self.primary_key, "PRIMARY KEY", "PRIMARY KEY {}")] if self.primary_key else []
        for key in self.foreign_keys:
            target = f"REFERENCES {quoted(key.table)}{_listed(key.targets)}"
            keys.append((key.columns, target, f"FOREIGN KEY {{}} {target}"))
        constraints = []
        for columns, inline, apart in keys:
            if len(columns) == 1 and columns[0] in notes:
                notes[columns[0]] += f" {inline}"
            else:
                constraints.append(apart.replace("{}", _listed(columns), 1))
        return f"CREATE TABLE {self.spelling} ({', '.join([*notes.values(), *constraints])});"


def _listed(names: tuple[str, ...]) -> str:
    return f"({', '.join(map(quoted, names))})" if names else ""


def rows(connection: sqlite3.Connection, query: str) -> list[tuple[Any, ...]]:
    """Plain tuples, whatever factories the connection's owner has set."""
    cursor = connection.cursor()
    cursor.row_factory = None
    try:
        found = cursor.execute(query).fetchall()
    finally:
        cursor.close()
    if connection.text_factory is str:
        return found
    return [tuple(v.decode() if isinstance(v, bytes) else v for v in row) for row in found]


def schemas_of(connection: sqlite3.Connection) -> list[str]:
    return [row[1] for row in rows(connection, "PRAGMA database_list")]


def tables_of(connection: sqlite3.Connection, but: Container[str] = ()) -> Iterator[Table]:
    """Tables and views, but for those that cannot be queried and those that SQLite keeps itself."""
    shadows = {row[:2] for row in rows(connection, "PRAGMA table_list") if row[2] == "shadow"}
    for schema in schemas_of(connection):
        listing = f"SELECT name FROM {quoted(schema)}.sqlite_master WHERE type IN ('table', 'view')"
        for (name,) in rows(connection, listing):
            is_internal = fold(name).startswith("sqlite_") or (schema, name) in shadows
            if is_internal or (schema == "main" and name in but):
                continue
            try:
                yield _table(connection, schema, name)
            except sqlite3.OperationalError as error:
                # A view of a table that is gone, or a virtual table whose module is not loaded.
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_ERROR:
                    raise


def _table(connection: sqlite3.Connection, schema: str, name: str) -> Table:
    def pragma(which: str) -> list[tuple[Any, ...]]:
        return rows(connection, f"PRAGMA {quoted(schema)}.{which}({quoted(name)})")

    columns = [row for row in pragma("table_xinfo") if row[6] != 1]  # 1 is hidden
    primary_key = tuple(row[1] for row in sorted(columns, key=lambda row: row[5]) if row[5])
    keys = []
    for _, group in groupby(pragma("foreign_key_list"), lambda row: row[0]):
        _, _, tables, own, targets, *_ = zip(*group, strict=True)
        keys.append(ForeignKey(own, tables[0], () if None in targets else targets))
    return Table(schema, name, {row[1]: row[2] for row in columns}, primary_key, (*keys[::-1],))
