"""Keeps the column that the model wanted, and mends the scope that it was named in.

Putting another column in its place would give a query that runs and is wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from psc_local.database.database import Database, Link
from psc_local.database.scopes import Reference, Scope, Source
from psc_local.database.tables import Table
from psc_local.database.words import Word, fold, parts_of, quoted, words_of


@dataclass(frozen=True, slots=True)
class Mend:
    note: str
    edits: list[tuple[int, int, str]]
    """Each puts a text in the place of a span."""

    def applied(self, sql: str) -> str:
        for start, end, text in sorted(self.edits, reverse=True):
            sql = sql[:start] + text + sql[end:]
        return sql


class Mender:
    """Of one column that SQLite refused."""

    def __init__(self, sql: str, reference: Reference, database: Database) -> None:
        self._reference = reference
        self._scope = reference.scope
        self._database = database
        self._wanted = reference.column.name
        taken = {fold(word.name) for word in words_of(sql)}
        self._aliases = (f"T{number}" for number in count(1) if f"t{number}" not in taken)

    def ambiguous(self) -> Mend | None:
        reference = self._reference
        return None if reference.qualifier else self._pointed_at(reference.candidates()[0])

    def missing(self) -> Mend | None:
        return next(filter(None, self._ways()), None)

    def _ways(self) -> Iterator[Mend | None]:
        yield self._join_by_keys()
        wanted, tables = self._wanted, self._database.tables
        sources = [source for scope in self._reference.visible() for source in scope.sources]
        meant = (
            self._scope.labelled(qualifier.name) if (qualifier := self._reference.qualifier) else []
        )
        for source in sources:
            if fold(wanted) in source.columns:
                yield self._pointed_at(source)
        near = [(source, source.table) for source in (*meant, *sources) if source.table]
        for source, table in near:
            if name := _respelled(wanted, table) or self._key_to_it(table):
                yield self._pointed_at(source, name)
        # One word, such as `name`, is a part of too many columns to count before an exact one.
        longer = [(source, name) for source, table in near if (name := _longer(wanted, table))]
        if len(parts_of(wanted)) > 1:
            yield from (self._pointed_at(*found) for found in longer)
        yield self._brought_in(
            [(t, t.columns[k]) for t in tables if (k := fold(wanted)) in t.columns]
        )
        named = (table for table in tables if {*parts_of(table.name)} & {*parts_of(wanted)})
        yield self._brought_in([(t, name) for t in named if (name := _respelled(wanted, t))])
        yield from (self._pointed_at(*found) for found in longer)
        elsewhere = [(table, name) for table in tables if (name := _longer(wanted, table))]
        yield self._brought_in(elsewhere) if len(elsewhere) == 1 else None

    def _key_to_it(self, table: Table) -> str | None:
        """The column that a foreign key makes equal to the wanted one."""
        pairs = (pair for link in self._database.links(table) for pair in link.pairs)
        found = {near for near, far in pairs if fold(far) == fold(self._wanted) != "id"}
        return found.pop() if len(found) == 1 else None

    @property
    def _is_qualified(self) -> bool:
        return self._reference.qualifier is not None

    def _renamed(self, label: str, name: str) -> list[tuple[int, int, str]]:
        """Each use in this SELECT, since one that SQLite found in an outer query means the same."""
        reference = self._reference
        spelling = reference.column.text if fold(name) == fold(self._wanted) else quoted(name)
        return [
            (use.start, use.column.end, f"{label}.{spelling}" if label else spelling)
            for use in self._scope.references
            if use is reference or (_is_same(use, reference) and use.clause != "on")
        ]

    def _pointed_at(self, source: Source, name: str | None = None) -> Mend | None:
        is_alone = self._scope.sources == [source]
        if source.label is None and not is_alone:
            return None
        is_bare = source.label is None or (is_alone and not self._is_qualified)
        label = source.label.text if source.label and not is_bare else ""
        edits = self._renamed(label, name or self._wanted)
        return Mend(f"{self._reference.spelling} became {edits[0][2]}", edits)

    def _join_by_keys(self) -> Mend | None:
        """A join on a column that is not there is made along the foreign keys instead."""
        sources, at = self._scope.sources, self._reference.start
        joined = (s for s in sources if s.condition and s.condition[0].start <= at)
        source = next((s for s in joined if at < s.condition[-1].end), None)
        if not (source and source.table and source.label):
            return None
        condition = source.condition
        if [item.key for item in condition if item.key != "."][2::3] != ["="]:
            return None
        named = {fold(item.name) for item in condition if isinstance(item, Word)}
        earlier = sources[: sources.index(source)]
        earlier.sort(key=lambda other: not (other.label and fold(other.label.name) in named))
        if not (route := self._route(earlier, source.table, named)):
            return None
        label, (*bridges, last) = route
        joins, label = self._joins(label, bridges)
        on = _condition(label, last, source.label.text)
        note = f"joined {source.table.name} on {on}"
        note += "".join(f", through {link.table.name}" for link in bridges)
        before = (source.join_start, source.join_start, f"{joins.lstrip()} " * bool(joins))
        return Mend(note, [before, (condition[0].start, condition[-1].end, on)])

    def _brought_in(self, holders: list[tuple[Table, str]]) -> Mend | None:
        """Joins the nearest table that has the column."""
        scope = self._scope
        routes = [(self._route(scope.sources, table, set()), name) for table, name in holders]
        routed = [(route, name) for route, name in routes if route]
        if routed:
            (label, way), name = min(routed, key=lambda found: len(found[0][1]))
            table = way[-1].table
        elif len(holders) == 1:
            (table, name), way = holders[0], []
        else:
            return None
        if swap := self._swapped(table, name):
            return swap
        if not way:
            return None
        joins, label = self._joins(label, way)
        edits = [(scope.from_end, scope.from_end, joins), *self._renamed(label, name)]
        edits += _pinned(
            scope, {key for link in way for key in link.table.columns} - {fold(self._wanted)}
        )
        return Mend(f"joined {table.name}, which has {name}", edits)

    def _swapped(self, table: Table, name: str) -> Mend | None:
        """A lone table of which nothing is used was the wrong one."""
        scope = self._scope
        if len(scope.sources) != 1 or not (source := scope.sources[0]).table:
            return None
        used = [reference for reference in scope.references if reference.candidates()]
        is_shown = any(reference.clause == "select" for reference in scope.references)
        if used or scope.stars or not is_shown or not source.label:
            return None
        label = table.spelling if source.label is source.first else source.label.text
        edits = [(source.first.start, source.first.end, table.spelling)]
        edits += self._renamed(label * self._is_qualified, name)
        return Mend(f"{source.table.name} became {table.name}, which has {name}", edits)

    def _route(
        self, sources: list[Source], goal: Table, named: set[str]
    ) -> tuple[str, list[Link]] | None:
        """Of several keys between two tables, the last join takes one whose column is `named`."""
        route = self._database.route([s.table for s in sources if s.table], goal)
        if route is None:
            return None
        start, way = route
        links = self._database.links(way[-2].table if way[1:] else start)
        way[-1] = max(
            (link for link in links if link.table is goal),
            key=lambda link: sum(fold(name) in named for pair in link.pairs for name in pair),
        )
        label = next(source.label for source in sources if source.table is start)
        return (label.text, way) if label else None

    def _joins(self, label: str, way: list[Link]) -> tuple[str, str]:
        """Their text, and the last table's label."""
        text = ""
        for link in way:
            alias = next(self._aliases)
            text += f" JOIN {link.table.spelling} AS {alias} ON {_condition(label, link, alias)}"
            label = alias
        return text, label


def _condition(near: str, link: Link, far: str) -> str:
    return " AND ".join(f"{near}.{quoted(a)} = {far}.{quoted(b)}" for a, b in link.pairs)


def _pinned(scope: Scope, new_columns: set[str]) -> Iterator[tuple[int, int, str]]:
    """Edits that keep a new table from changing what the other names and `*` mean."""
    for reference in scope.references:
        name = fold(reference.column.name)
        if not reference.qualifier and name in new_columns - scope.aliases:
            for source in reference.candidates()[:1]:
                if source.label:
                    yield reference.start, reference.start, f"{source.label.text}."
    if all(source.label for source in scope.sources):
        every = ", ".join(f"{source.label.text}.*" for source in scope.sources if source.label)
        yield from ((star.start, star.end, every) for star in scope.stars)


def _respelled(wanted: str, table: Table) -> str | None:
    """The same words: `song_name` for SongName, or `singer_name` for the Name of a singer."""
    own = parts_of(table.name)

    def spellings(name: str) -> set[str]:
        parts = parts_of(name)
        return {"".join(parts), "".join(part for part in parts if part not in own)} - {""}

    same = [name for name in table.types if parts_of(name) == parts_of(wanted)]
    found = same or [name for name in table.types if spellings(name) & spellings(wanted)]
    return found[0] if len(found) == 1 else None


def _longer(wanted: str, table: Table) -> str | None:
    """The one column that ends in the wanted words: `Original_air_date` for `air_date`."""
    parts = parts_of(wanted)
    found = [name for name in table.types if parts and parts_of(name)[-len(parts) :] == parts]
    return found[0] if len(found) == 1 and parts != ["id"] else None


def _is_same(one: Reference, other: Reference) -> bool:
    is_alias = not one.qualifier and fold(one.column.name) in one.scope.aliases
    return fold(one.spelling) == fold(other.spelling) and not is_alias
