"""Spider's questions. An answer is right if it gives the gold query's rows on generated data."""

import json
import random
import re
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from itertools import islice, permutations
from pathlib import Path
from typing import Any, TypeAlias

from ..process import Record

Rows: TypeAlias = list[tuple[Any, ...]]

INSTANCES_MADE = 40
INSTANCES_USED = 10
MAX_STEPS = 20_000_000
_READING = (
    *(sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ),
    *(sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE),
)
_LITERAL = r"""'[^']*'|"[^"]*"|-?\b\d+(?:\.\d+)?\b"""
_COMPARISON = re.compile(
    rf"(\w+)\s*(?:[<>=!]+|(?:NOT\s+)?LIKE|BETWEEN)\s*({_LITERAL})(?:\s+AND\s+({_LITERAL}))?", re.I
)


def problems(data: Path) -> list[Record]:
    databases = {d["db_id"]: d for d in json.loads((data / "spider" / "tables.json").read_bytes())}
    return [
        {
            "prompt": entry["question"],
            "gold": entry["query"],
            "database": databases[entry["db_id"]],
            "definitions": _definitions(databases[entry["db_id"]], keys=True),
        }
        for entry in json.loads((data / "spider" / "dev.json").read_bytes())
    ]


def judge(problem: Record, text: str) -> Record:
    """Only the first statement counts, which helps an answer that had no grammar."""
    ends = (at + 1 for at, sign in enumerate(text) if sign == ";")
    text = text.replace("\0", " ")
    query = text[: next((end for end in ends if sqlite3.complete_statement(text[:end])), None)]
    with closing(_instance(problem, {})) as empty:
        if not query.strip() or _rows(empty, f"EXPLAIN {query}") is None:
            return {"runs": False, "right": False}
    is_ordered = "order by" in re.sub(r"\([^()]*\)", "", problem["gold"].lower())
    for contents, wanted in _telling_contents(problem):
        with closing(_instance(problem, contents)) as database:
            if not _are_alike(_rows(database, query), wanted, is_ordered):
                return {"runs": True, "right": False}
    return {"runs": True, "right": True}


def _tables(database: Record) -> Iterator[tuple[str, list[int]]]:
    for number, name in enumerate(database["table_names_original"]):
        if not name.startswith("sqlite_"):
            columns = enumerate(database["column_names_original"])
            yield name, [column for column, (table, _) in columns if table == number]


def _definitions(database: Record, *, keys: bool) -> str:
    names, parents = database["column_names_original"], dict(database["foreign_keys"])

    def definition(column: int) -> str:
        kind = "INT" if database["column_types"][column] == "number" else "TEXT"
        text = f"`{names[column][1]}` {kind}"
        if keys and column in database["primary_keys"]:
            text += " PRIMARY KEY"
        if keys and column in parents:
            table, name = names[parents[column]]
            text += f" REFERENCES `{database['table_names_original'][table]}`(`{name}`)"
        return text

    return "".join(
        f"CREATE TABLE `{table}` ({', '.join(map(definition, columns))});\n"
        for table, columns in _tables(database)
    )


def _instance(problem: Record, contents: dict[str, Rows]) -> sqlite3.Connection:
    database = sqlite3.connect(":memory:")
    database.executescript(_definitions(problem["database"], keys=False))
    for table, rows in contents.items():
        database.executemany(f"INSERT INTO `{table}` VALUES ({','.join('?' * len(rows[0]))})", rows)
    database.set_progress_handler(lambda: 1, MAX_STEPS)
    database.set_authorizer(
        lambda action, *_: sqlite3.SQLITE_OK if action in _READING else sqlite3.SQLITE_DENY
    )
    return database


def _rows(database: sqlite3.Connection, query: str) -> Rows | None:
    try:
        found = database.execute(query).fetchall()
    except sqlite3.Error:
        return None
    return [tuple(round(v, 6) if isinstance(v, float) else v for v in row) for row in found]


def _telling_contents(problem: Record) -> list[tuple[dict[str, Rows], Rows]]:
    """With the gold rows. Best are those where it finds something, whatever the rows' order."""
    ranked = []
    for seed in range(INSTANCES_MADE):
        contents = _contents(problem, random.Random(seed))
        results = []
        for tables in (contents, {table: rows[::-1] for table, rows in contents.items()}):
            with closing(_instance(problem, tables)) as database:
                results.append(_rows(database, problem["gold"]))
        wanted, reversed_ = results
        assert wanted is not None and reversed_ is not None, problem["gold"]
        flaws = not any(map(any, wanted)), Counter(wanted) != Counter(reversed_)
        ranked.append((flaws, contents, wanted))
        if sum(not any(flaws) for flaws, _, _ in ranked) == INSTANCES_USED:
            break
    ranked.sort(key=lambda entry: entry[0])
    return [(contents, wanted) for _, contents, wanted in ranked[:INSTANCES_USED]]


def _literals(gold: str) -> dict[str, list[Any]]:
    """For each column's name, the values that it is compared with, and their neighbours."""
    values: dict[str, list[Any]] = defaultdict(list)
    for name, *literals in _COMPARISON.findall(gold):
        for literal in filter(None, literals):
            text = literal.strip("'\"")
            if re.fullmatch(r"-?\d+(\.\d+)?", text):
                number = json.loads(text.lstrip("0") or "0")
                values[name.lower()] += [number, number, number - 1, number + 1]
            else:
                values[name.lower()] += [text.replace("%", ""), text.replace("%", "x")]
    return values


def _contents(problem: Record, chance: random.Random) -> dict[str, Rows]:
    database, literals = problem["database"], _literals(problem["gold"])
    names, parents = database["column_names_original"], dict(database["foreign_keys"])
    sizes = [chance.randint(8, 24) for _ in database["table_names_original"]]
    made: dict[int, list[Any]] = {}

    def wanted_in(column: int) -> list[Any]:
        children = [child for child, parent in parents.items() if parent == column]
        inherited = [value for child in children for value in wanted_in(child)]
        return literals.get(names[column][1].lower(), []) + inherited

    def values(column: int) -> list[Any]:
        if column in made:
            return made[column]
        table, name = names[column]
        size, wanted = sizes[table], wanted_in(column)
        # Spider lists only the first column of a composite key, which is a foreign key too.
        is_key = column in database["primary_keys"] and (column not in parents or name == "Id")
        if column in parents:
            pool = chance.sample(values(parents[column]), len(values(parents[column])) * 3 // 4)
        elif database["column_types"][column] == "number" or chance.random() < 0.3:
            pool = chance.sample(range(1, 5000), 2 * size)
        else:
            pool = [f"{name}{number}" for number in chance.sample(range(99), 2 * size)]
        if is_key or column in parents.values():
            found = list({str(value): value for value in wanted + pool}.values())[:size]
            chance.shuffle(found)
        else:
            pool = pool[: chance.choice((4, size, 2 * size))]
            sources = (wanted if wanted and chance.random() < 0.5 else pool for _ in range(size))
            found = list(map(chance.choice, sources))
        return made.setdefault(column, found)

    return {
        table: list(zip(*map(values, columns), strict=False))
        for table, columns in _tables(database)
    }


def _are_alike(found: Rows | None, wanted: Rows, is_ordered: bool) -> bool:
    """The columns may come in any order."""
    if found is None or len(found) != len(wanted) or (found and len(found[0]) != len(wanted[0])):
        return False
    collect: Any = list if is_ordered else Counter
    orders = islice(permutations(range(len(found[0]) if found else 0)), 720)
    return any(
        collect(tuple(row[at] for at in order) for row in found) == collect(wanted)
        for order in orders
    )
