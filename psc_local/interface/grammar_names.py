"""Grammars by the names that users type."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psc_local import paths
from psc_local.errors import InputError
from psc_local.grammar.file_names import names_schema
from psc_local.suggest import suggest

if TYPE_CHECKING:
    from psc_local.grammar.grammar import Grammar

DATABASE_SUFFIXES = (".db", ".db3", ".sqlite", ".sqlite3", ".sql")


def find_grammar(name: str, options: dict[str, Any], **lark_options: Any) -> "Grammar":
    """A bundled grammar, or else a file."""
    from psc_local.database.sources import is_database_file
    from psc_local.grammar.grammar import Grammar

    bundled = Grammar.builtin_names()
    if name.lower() in bundled:
        if any(lark_options.values()):
            return Grammar.load(paths.bundled("grammars") / f"{name.lower()}.lark", **lark_options)
        return Grammar.builtin(name.lower())
    path = Path(os.path.expanduser(name))
    if path.suffix.lower() in DATABASE_SUFFIXES or is_database_file(path):
        return Grammar.from_database(path)
    if names_schema(name):
        return Grammar.load(name, **options)
    if path.suffix or os.path.isfile(path):
        return Grammar.load(path, **lark_options)
    raise InputError(
        f"{name!r} is neither a file nor a bundled grammar ({', '.join(bundled)})"
        + suggest(name, bundled)
    )


def summary_of(name: str) -> str:
    """A bundled grammar's opening comment, which needs no compiling."""
    with (paths.bundled("grammars") / f"{name}.lark").open(encoding="utf-8") as file:
        return file.readline().removeprefix("//").strip()
