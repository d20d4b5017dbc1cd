"""The tables that a model is shown: all that fit, or else those that the prompt is about."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from psc_local.database.database import Database
from psc_local.database.tables import Table
from psc_local.database.words import fold, parts_of

# Of a database that does not fit. More would only distract a model, and take time to read.
MAX_CHOSEN_TABLES = 12
_NAME_WEIGHT = 3


def shown_tables(database: Database, prompt: str, room: int, size: Callable[[str], int]) -> str:
    """Definitions whose `size` adds up to at most `room`; none that the prompt already has."""
    tables = _missing_from(prompt, database.tables)
    left = room
    for table in tables:
        if (left := left - size(table.definition() + "\n")) < 0:
            break
    else:
        return "\n".join(table.definition() for table in tables)
    asked = set(parts_of(prompt))
    lines: list[str] = []
    for table in _by_relevance(database, tables, asked)[:MAX_CHOSEN_TABLES]:
        # The first table must not take all the room from those that it is joined with.
        line = _narrowed(table, asked, room if lines else room // 2, size)
        if (needed := size(line + "\n")) <= room:
            lines.append(line)
            room -= needed
    return "\n".join(lines)


def _missing_from(prompt: str, tables: list[Table]) -> list[Table]:
    text = fold(prompt)
    words = set(re.findall(r"\w+", text))

    def is_spelled_out(table: Table) -> bool:
        names = (fold(table.name), *table.columns)
        return all(name in words or (not name.isidentifier() and name in text) for name in names)

    def is_defined(table: Table) -> bool:
        # A question may well name all the columns of one small table.
        opening = rf"(?<!\w){re.escape(fold(table.name))}[\"`\]]?\s*(?:[(:]|as\s+select)"
        return is_spelled_out(table) and re.search(opening, text) is not None

    if len(tables) > 1 and all(map(is_spelled_out, tables)):
        return []
    return [table for table in tables if not is_defined(table)]


def _by_relevance(database: Database, tables: list[Table], asked: set[str]) -> list[Table]:
    """A word counts for more the fewer tables have it. The best tables bring their joins."""
    names = [set(parts_of(table.name)) for table in tables]
    found = [asked.intersection(parts_of(" ".join([t.name, *t.types]))) for t in tables]
    counts = Counter(word for words in found for word in words)
    in_names = Counter(word for words in names for word in words & asked)

    def score(at: int) -> float:
        named = names[at] & asked
        share = len(named) / (len(names[at]) or 1)
        by_name = sum(math.log(1 + len(tables) / in_names[word]) for word in named) * share
        return _NAME_WEIGHT * by_name + sum(math.log(len(tables) / counts[w]) for w in found[at])

    scores = list(map(score, range(len(tables))))
    order = sorted(range(len(tables)), key=lambda at: -scores[at])
    best = [tables[at] for at in order if scores[at] >= scores[order[0]] / 3]
    leading, chosen = best[: MAX_CHOSEN_TABLES // 3], best[:1]
    for table in leading[1:]:
        _, way = database.route(chosen, table) or (table, [])
        chosen += [table, *(link.table for link in way if len(way) <= 3)]
    near = [link.table for table in leading for link in database.links(table)[:3]]
    wanted = set(map(id, tables))
    return list({id(t): t for t in (*chosen, *near, *best) if id(t) in wanted}.values())


def _narrowed(table: Table, asked: set[str], room: int, size: Callable[[str], int]) -> str:
    """The definition, down to its keys and the columns that are asked about if it is too long."""
    keys = {*table.primary_key, *(name for key in table.foreign_keys for name in key.columns)}
    ranked = sorted(
        table.types, key=lambda name: (name not in keys, -len(asked.intersection(parts_of(name))))
    )
    line = table.definition()
    while size(line) > room and len(ranked) > len(keys) + 4:
        ranked = ranked[: len(ranked) * 3 // 4]
        types = {name: kind for name, kind in table.types.items() if name in ranked}
        line = replace(table, types=types).definition()
    return line
