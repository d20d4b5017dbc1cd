"""Which tables each SELECT has, and which columns it names. SQLite has parsed the text already."""

from dataclasses import dataclass, field
from typing import TypeAlias

from psc_local.database.database import Database
from psc_local.database.tables import Table
from psc_local.database.words import Word, fold, words_of

CLAUSES = {"select", "from", "where", "group", "having", "window", "order", "limit", "values"}
_JOINING = {"natural", "inner", "cross", "left", "right", "full", "outer", "join", ","}
_COMPOUND = {"union", "intersect", "except"}
# The keywords of expressions that cannot be a column, by whether they end an operand.
_ENDING = {"end", "null", "isnull", "notnull", "asc", "desc", "true", "false"}
_LEADING = {
    *("all", "and", "between", "by", "case", "distinct", "else", "escape", "exists", "from"),
    *("glob", "in", "is", "like", "match", "not", "or", "regexp", "then", "when", "where"),
    *("group", "order", "partition", "offset"),
}


@dataclass(frozen=True, slots=True)
class Brackets:
    items: list["Item"]
    start: int
    end: int
    key = "("


Item: TypeAlias = Word | Brackets
Columns: TypeAlias = dict[str, str]


@dataclass(eq=False)
class Source:
    first: Item
    table: Table | None
    columns: Columns
    join_start: int
    """Where its JOIN, or FROM itself, begins."""
    label: Word | None
    """What qualifies its columns: its alias, or else its name."""
    condition: list[Item] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Reference:
    qualifier: Word | None
    column: Word
    clause: str
    scope: "Scope"

    @property
    def start(self) -> int:
        return (self.qualifier or self.column).start

    @property
    def spelling(self) -> str:
        """As SQLite's messages give it."""
        return ".".join(word.name for word in (self.qualifier, self.column) if word)

    def visible(self) -> list["Scope"]:
        return [self.scope] if self.clause in ("group", "order") else self.scope.outwards()

    def candidates(self) -> list[Source]:
        """The sources that it could mean, in the innermost scope that has any."""
        name = fold(self.column.name)
        for scope in self.visible():
            named = scope.labelled(self.qualifier.name) if self.qualifier else scope.sources
            if found := [source for source in named if name in source.columns]:
                return found
        return []


@dataclass(eq=False)
class Scope:
    parent: "Scope | None"
    sources: list[Source] = field(default_factory=list)
    references: list[Reference] = field(default_factory=list)
    results: Columns = field(default_factory=dict)
    aliases: set[str] = field(default_factory=set)
    stars: list[Word] = field(default_factory=list)
    from_end: int = 0
    """Where another table would go."""

    def outwards(self) -> list["Scope"]:
        return [self, *(self.parent.outwards() if self.parent else ())]

    def labelled(self, name: str) -> list[Source]:
        return [s for s in self.sources if s.label and fold(s.label.name) == fold(name)]


def references_of(sql: str, database: Database) -> list[Reference]:
    reader = _Reader(database)
    reader.query(_nested(sql), None)
    return sorted(reader.references, key=lambda reference: reference.start)


def _nested(sql: str) -> list[Item]:
    items: list[Item] = []
    outer: list[tuple[list[Item], int]] = []
    for word in words_of(sql):
        if word.text == "(":
            outer.append((items, word.start))
            items = []
        elif word.text == ")" and outer:
            inner, (items, start) = items, outer.pop()
            items.append(Brackets(inner, start, word.end))
        elif word.text != ";":
            items.append(word)
    return items


def _is_query(item: Item) -> bool:
    opening = item.items[:1] if isinstance(item, Brackets) else []
    return any(first.key in ("select", "with", "values") for first in opening)


def _name(items: list[Item], at: int) -> Word | None:
    item = items[at] if 0 <= at < len(items) else None
    return item if isinstance(item, Word) and item.kind in ("bare", "quoted") else None


def _key(items: list[Item], at: int) -> str:
    return items[at].key if 0 <= at < len(items) else ""


class _Reader:
    def __init__(self, database: Database) -> None:
        self.references: list[Reference] = []
        self._database = database
        self._common_tables: dict[str, Columns] = {}

    def query(self, items: list[Item], parent: Scope | None) -> Columns:
        """Returns the columns of its result."""
        clauses: list[tuple[Scope, Item, list[Item]]] = []
        for at, item in enumerate(items):
            if item.key in ("select", "values"):
                clauses.append((Scope(parent), item, []))
            elif not clauses:
                self._read_common_table(items, at, parent)
            elif item.key in _COMPOUND or (item.key in CLAUSES and not _is_operator(items, at)):
                clauses.append((clauses[-1][0], item, []))
            else:
                clauses[-1][2].append(item)
        for scope, keyword, body in clauses:
            if keyword.key == "from":
                self._read_sources(body, scope, keyword.start)
            else:
                self._read_expressions(body, scope, keyword.key, is_outermost=True)
            if body and keyword.key in ("select", "from"):
                scope.from_end = body[-1].end
        if not clauses:
            return {}
        first = clauses[0][0]
        starred = (source.columns for source in first.sources if first.stars)
        return {key: name for columns in (*starred, first.results) for key, name in columns.items()}

    def _read_common_table(self, items: list[Item], at: int, parent: Scope | None) -> None:
        name = _name(items, at)
        if name and _key(items, at - 1) in ("with", "recursive", ",") and name.key != "recursive":
            groups = [item for item in items[at:] if isinstance(item, Brackets)][:2]
            if body := next(filter(_is_query, groups), None):
                columns = self._common_tables[fold(name.name)] = {}
                listed = [] if body is groups[0] else groups[0].items
                columns |= {fold(w.name): w.name for w in listed if isinstance(w, Word)}
                results = self.query(body.items, parent)
                columns |= {} if listed else results

    def _read_sources(self, items: list[Item], scope: Scope, join_start: int) -> None:
        begin = 0
        for at in range(len(items) + 1):
            if at == len(items) or (items[at].key in _JOINING and _key(items, at - 1) != "."):
                if begin < at:
                    self._read_source(items[begin:at], scope, join_start)
                    join_start = items[min(at, len(items) - 1)].start
                begin = at + 1

    def _read_source(self, items: list[Item], scope: Scope, join_start: int) -> None:
        items = items[2:] if _key(items, 1) == "." else items
        first, table = items[0], None
        if isinstance(first, Word):
            columns = self._common_tables.get(fold(first.name))
            table = self._database.table(first.name) if columns is None else None
            columns = table.columns if table else columns or {}
        elif _is_query(first):
            columns = self.query(first.items, scope.parent)
        else:
            return self._read_sources(first.items, scope, join_start)
        keys = [item.key for item in items]
        ending = next((at for at, k in enumerate(keys) if k in ("on", "using")), len(keys))
        source = Source(first, table, columns, join_start, _name(items, ending - 1))
        scope.sources.append(source)
        if _key(items, ending) == "on":
            source.condition = items[ending + 1 :]
            self._read_expressions(source.condition, scope, "on")

    def _read_expressions(
        self, items: list[Item], scope: Scope, clause: str, *, is_outermost: bool = False
    ) -> None:
        is_result = is_outermost and clause == "select"
        after_operand = False
        for at, item in enumerate(items):
            before, after = _key(items, at - 1), _key(items, at + 1)
            if isinstance(item, Brackets):
                if _is_query(item):
                    self.query(item.items, scope)
                else:
                    self._read_expressions(item.items, scope, clause)
            elif item.text == "*" and is_result and before in ("", ",", ".", "distinct", "all"):
                scope.stars += [item] * (before != ".")
            elif not _is_column_or_alias(items, at):
                pass
            elif before == "as" or after_operand:
                if is_result:
                    scope.aliases.add(fold(item.name))
                    scope.results[fold(item.name)] = item.name
            else:
                qualifier = _name(items, at - 2) if before == "." else None
                reference = Reference(qualifier, item, clause, scope)
                scope.references.append(reference)
                self.references.append(reference)
                if is_result and after in ("", ","):
                    scope.results[fold(item.name)] = item.name
            is_sign = isinstance(item, Word) and item.kind == "sign"
            after_operand = not is_sign and (before == "." or item.key not in _LEADING)


def _is_column_or_alias(items: list[Item], at: int) -> bool:
    before, after = _key(items, at - 1), _key(items, at + 1)
    if not _name(items, at) or after in (".", "(") or before in ("collate", "over"):
        return False
    return before == "." or items[at].key not in _ENDING | _LEADING | {"as", "collate"}


def _is_operator(items: list[Item], at: int) -> bool:
    """As in `IS DISTINCT FROM`, and in a column that is called `window`."""
    if items[at].key == "window":
        return _key(items, at + 2) != "as"
    return items[at].key == "from" and _key(items, at - 1) == "distinct"
