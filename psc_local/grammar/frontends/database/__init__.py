"""The front end for databases: the bundled SQL, narrowed to one statement and to real names.

Masks hold tables and functions. They leave columns to SQLite's prepare: an alias may be used before
it is defined, and the column that a model wanted is what tells how to mend its query.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache

from psc_local.database.database import Database
from psc_local.database.preparing import fault_of
from psc_local.database.words import fold, is_bare, keywords, sql_grammar
from psc_local.grammar.frontends.lark import read_lark
from psc_local.grammar.intermediate.pattern import AnyOf, Chars, Concat, Pattern, Text
from psc_local.grammar.intermediate.spec import GrammarSpec, Presentation, Rules, Terminal
from psc_local.grammar.mismatch import Mismatch, locate
from psc_local.grammar.to_core.pattern_queries import fullmatch

_BUILT_IN_TABLES = ("sqlite_master", "sqlite_schema", "json_each", "json_tree", "pragma_table_info")
# The rules for names are filled in later; `with` must stand in the rules that it changes.
_OVERRIDES = """
%override start: ({statement}) ";"?
%override table: (schema_name ".")? table_name
%override call: function_name (call_arguments | "(" ("*" | ("distinct"i | "all"i) expressions) ")")
schema_name: NAME
table_name: name
function_name: NAME
"""
_QUERY = "select"
_CHANGE = "select | with? (insert | (update | delete) returning?)"
_FREE = "'"
"""Ends the copies of the rules that follow a WITH, where a table may have any name."""


def read_database(database: Database, *, read_only: bool) -> GrammarSpec:
    base = _statement(read_only)
    roles: dict[str, set[str]] = defaultdict(set)
    for role, names in (
        ("table_name", (*(table.name for table in database.tables), *_BUILT_IN_TABLES)),
        ("function_name", filter(is_bare, database.functions)),
        ("schema_name", database.schemas),
    ):
        for name in names:
            roles[fold(name)].add(role)
    # A name is one terminal, so those with the same roles share one.
    classes: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name in sorted(roles):
        classes[tuple(sorted(roles[name]))].append(name)
    known = {" ".join(key).upper(): key for key in sorted(classes)}

    terminals = {}
    for symbol, terminal in base.terminals.items():
        if symbol == "NAME":
            for name, key in known.items():
                label = "a " + " or ".join(role.removesuffix("_name") for role in key)
                terminals[name] = Terminal(_spellings(classes[key], key), label)
        terminals[symbol] = terminal
    rules: Rules = {
        rule: [tuple("any_name" if s == "NAME" else s for s in option) for option in options]
        for rule, options in base.rules.items()
    }
    rules["any_name"] = [("NAME",), *((name,) for name in known)]
    for role in ("table_name", "function_name", "schema_name"):
        rules[role] = [(name,) for name, key in known.items() if role in key]
        words = [word for word in keywords() & roles.keys() if role in roles[word]]
        rules[role] += sorted({(s,) for word in words if (s := _keyword_terminal(word, read_only))})
    kind = "query" if read_only else "statement"
    asking = f"You are a helpful assistant. Answer with one SQL {kind} for SQLite."
    return replace(
        base,
        terminals=terminals,
        rules=_with_common_tables(rules),
        presentation=Presentation("sql", asking),
    )


def unprepared(statement: str, database: Database) -> Mismatch | None:
    """SQLite's refusal of a statement whose syntax is right."""
    refusal = database.refusal(statement)
    if refusal is None:
        return None
    before = statement[: fault_of(statement, refusal, database).start]
    return replace(locate(statement.encode(), len(before.encode()), []), cause=refusal)


@cache
def _statement(read_only: bool) -> GrammarSpec:
    overrides = _OVERRIDES.format(statement=_QUERY if read_only else _CHANGE)
    return read_lark(sql_grammar() + overrides)


@cache
def _keyword_terminal(word: str, read_only: bool) -> str | None:
    """Of a keyword that SQLite also takes as a name."""
    spec = _statement(read_only)
    symbols = ["name", "like"]
    for symbol in symbols:
        symbols += [s for option in spec.rules.get(symbol, ()) for s in option if s not in symbols]
    for symbol in [s for s in spec.terminals if s in symbols and s != "NAME"]:
        pattern = spec.terminals[symbol].pattern
        if isinstance(pattern, Pattern) and fullmatch(pattern, word):
            return symbol
    return None


def _spellings(names: list[str], roles: tuple[str, ...]) -> Pattern:
    letters = {
        char: Chars(((ord(char.upper()),) * 2, (ord(char),) * 2))
        if "a" <= char <= "z"
        else Text(char)
        for char in set("".join(names))
    }

    def any_case(text: str) -> Pattern:
        return Concat(tuple(letters[char] for char in text))

    spelled = {name: any_case(name) for name in names}
    options: list[Pattern] = [spelled[name] for name in names if is_bare(name)]
    for opening, closing in ('""', "``", "[]") if roles != ("function_name",) else ():
        inside = tuple(
            any_case(name.replace(closing, closing * 2)) if closing in name else spelled[name]
            for name in names
            if not (closing == "]" and closing in name)
        )
        options.append(Concat((Text(opening), AnyOf(inside), Text(closing))))
    return AnyOf(tuple(options))


def _with_common_tables(rules: Rules) -> Rules:
    """Adds the free copy of each rule that leads to a table, and enters those at WITH."""
    leading = {"table_name"}
    while more := {
        rule
        for rule, options in rules.items()
        if rule not in leading and any(leading.intersection(option) for option in options)
    }:
        leading |= more

    def freed(symbols: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(symbol + _FREE * (symbol in leading) for symbol in symbols)

    bound = {
        rule: [freed(option) if option[:1] == ("with",) else option for option in options]
        for rule, options in rules.items()
    }
    free = {rule + _FREE: list(map(freed, rules[rule])) for rule in rules if rule in leading}
    return bound | free | {"table_name" + _FREE: [("name",)]}
