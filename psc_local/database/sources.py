"""An empty database in memory with the definitions of the user's, which is then left alone."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from psc_local.database.tables import rows, schemas_of, tables_of
from psc_local.database.words import quoted, words_of
from psc_local.errors import GrammarError, InputError
from psc_local.textfile import read_text

DatabaseSource: TypeAlias = str | os.PathLike[str] | sqlite3.Connection

# `CREATE TABLE ... AS SELECT` runs a query, which could go on for ever.
MAX_STATEMENT_STEPS = 2_000_000

_MAGIC = b"SQLite format 3\0"
_STATEMENT = re.compile(
    r"""(?:[^;'"`[/-]+ | '[^']*'? | "[^"]*"? | `[^`]*`? | \[[^\]]*\]?
        | --[^\n]* | /\*.*?(?:\*/|\Z) | [/-])++""",
    re.VERBOSE | re.DOTALL,
)
_DEFINING = {"create", "alter", "drop"}
_PASSED_OVER = {
    *("analyze", "begin", "commit", "delete", "end", "insert", "pragma", "reindex", "release"),
    *("replace", "rollback", "savepoint", "select", "update", "vacuum", "with"),
}


def path_of(source: DatabaseSource) -> Path | None:
    """None for a connection, and for a string that holds statements."""
    if isinstance(source, sqlite3.Connection):
        return None
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected a SQLite file, a sqlite3.Connection or CREATE statements, not {source!r}"
        )
    is_sql = isinstance(source, str) and re.search(r"(?i)\bcreate\s|[\n;\0]|^\s*$", source)
    return None if is_sql and not os.path.isfile(source) else Path(os.path.expanduser(source))


def empty_copy(source: DatabaseSource) -> sqlite3.Connection:
    path = path_of(source)
    try:
        if isinstance(source, sqlite3.Connection):
            return _copy_of(source)
        if path is None:
            return _from_statements(str(source), None)
        if not is_database_file(path):
            return _from_statements(read_text(path), str(path))
        # A reader of a database in WAL mode would leave two files beside it.
        is_at_rest = _header(path)[18:19] == b"\2" and not os.path.exists(f"{path.resolve()}-wal")
        address = f"{path.resolve().as_uri()}?mode=ro&immutable={is_at_rest:d}"
        with closing(sqlite3.connect(address, uri=True)) as connection:
            return _copy_of(connection)
    except sqlite3.Error as error:
        raise InputError(f"{path or 'the database'}: cannot be read: {error}") from error


def is_database_file(path: Path) -> bool:
    return _header(path).startswith(_MAGIC)


def _header(path: Path) -> bytes:
    """Empty for a pipe, which can be read only once, and for what `read_text` explains better."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(100)
    return b""


def _new() -> sqlite3.Connection:
    copy = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    copy.set_progress_handler(lambda: 1, MAX_STATEMENT_STEPS)
    return copy


def _copy_of(original: sqlite3.Connection) -> sqlite3.Connection:
    copy = _new()
    _stand_in_for_extensions(original, copy)
    for schema in set(schemas_of(original)) - {"main", "temp"}:
        copy.execute("ATTACH ':memory:' AS ?", (schema,))
    definitions = (
        "SELECT sql FROM main.sqlite_master WHERE sql LIKE 'CREATE %' AND type != 'trigger'"
    )
    for (definition,) in rows(original, definitions):
        with suppress(sqlite3.Error):
            copy.execute(definition)
    # What could not be made as it was, such as a virtual table, becomes a plain table.
    made = {name for (name,) in rows(copy, "SELECT name FROM sqlite_master WHERE type = 'table'")}
    made |= {view.name for view in tables_of(copy, but=made)}
    for table in tables_of(original, but=made):
        name = f"{quoted(table.schema)}.{quoted(table.name)}"
        copy.execute(f"DROP VIEW IF EXISTS {name}")
        copy.execute(table.definition().replace(f" {table.spelling} (", f" {name} (", 1))
    return copy


def _stand_in_for_extensions(original: sqlite3.Connection, copy: sqlite3.Connection) -> None:
    """The user's functions and collations, by name alone: nothing here is ever called."""
    never: Any = object
    functions = "PRAGMA function_list"
    for name, _, kind, _, count, _ in set(rows(original, functions)) - set(rows(copy, functions)):
        if kind == "s":
            copy.create_function(name, count, never, deterministic=True)
        elif kind == "a":
            copy.create_aggregate(name, count, never)
        else:
            copy.create_window_function(name, count, never)
    for _, name in rows(original, "PRAGMA collation_list"):
        if name.upper() not in ("BINARY", "NOCASE", "RTRIM"):
            copy.create_collation(name, never)


def _from_statements(script: str, file: str | None) -> sqlite3.Connection:
    """Takes a dump too, and passes over its rows."""
    copy = _new()
    script = script.removeprefix("\ufeff")
    for start, statement in _statements(script):
        first, *rest = (word.key for word in islice(words_of(statement), 3))
        if first in _PASSED_OVER or (first in _DEFINING and "trigger" in rest):
            continue
        try:
            if first not in _DEFINING:
                raise ValueError(f"expected a CREATE statement, not {statement[:20]!r}")
            copy.execute(statement)
        except (sqlite3.Error, ValueError) as error:
            if "reserved for internal use" not in str(error):  # `.schema` prints sqlite_sequence
                copy.close()
                reason = "this statement takes too long" if str(error) == "interrupted" else error
                line = script.count("\n", 0, start) + 1
                raise GrammarError(str(reason), file=file, line=line) from None
    return copy


def _statements(script: str) -> Iterator[tuple[int, str]]:
    """A trigger's body falls apart into statements, all of which are passed over."""
    for found in _STATEMENT.finditer(script):
        if first := next(words_of(found[0]), None):
            yield found.start() + first.start, found[0][first.start :]
