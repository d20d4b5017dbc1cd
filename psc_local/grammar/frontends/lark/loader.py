"""Gathers the definitions of a file and of all that it imports, as Lark's loader does."""

import os
from collections.abc import Callable, Iterable, Iterator
from graphlib import CycleError, TopologicalSorter
from importlib.util import find_spec
from itertools import count
from pathlib import Path

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.lark.parser import parse_file
from psc_local.grammar.frontends.lark.tree import (
    Choice,
    Definition,
    File,
    Import,
    Literal,
    Name,
    Series,
    walk,
)
from psc_local.suggest import suggest
from psc_local.textfile import read_text

MAX_LARK_IMPORTS = 64
MAX_TERMINAL_PARTS = 200_000


class LarkGrammar:
    """Without a `folder` it reads no file but the grammars that come with Lark."""

    def __init__(
        self,
        file: File,
        folder: Path | None,
        rename: Callable[[str], str] = str,
        files_read: Iterator[int] | None = None,
    ) -> None:
        self.file = file
        self.definitions: dict[str, Definition] = {}
        self.ignored: list[str] = []
        self._ignored_uses: list[Name] = []
        self._folder = folder
        self._rename = rename
        self._files_read = files_read or count(1)
        self._is_imported = files_read is not None
        modules: dict[tuple[str, ...], Import] = {}
        for statement in file.imports:
            first = modules.setdefault(statement.module, statement)
            if first.is_relative != statement.is_relative:
                raise statement.place.error("this name is imported both with a dot and without")
            first.aliases.update(statement.aliases)
        for statement in modules.values():
            self._import(statement)
        for verb, definition in file.statements:
            self._apply(verb, definition)
        self._link_terminals()

    def find(self, use: Name) -> Definition:
        if use.name not in self.definitions:
            kind = "terminal" if use.name.rpartition("__")[2].isupper() else "rule"
            hint = suggest(use.name, self.definitions)
            raise use.place.error(f"the {kind} '{use.name}' is used but not defined{hint}")
        return self.definitions[use.name]

    def check_rules(self) -> None:
        """Also those that nothing uses, where a slip would go unnoticed."""
        for rule in self.definitions.values():
            for at, parameter in enumerate(rule.parameters):
                if parameter in self.definitions or parameter in rule.parameters[:at]:
                    raise rule.place.error(f"the template's parameter '{parameter}' is taken")
            for use in _uses(rule):
                if not rule.is_terminal and use.name not in rule.parameters:
                    self.find(use)

    def find_terminal(self, use: Name) -> Definition:
        definition = self.find(use)
        if not definition.is_terminal or use.arguments or use.parameter:
            raise use.place.error(f"rules are not allowed inside terminals ('{use.name}')")
        if definition.body is None:
            reason = f"a terminal cannot be built from {use.name}, which is only declared"
            raise definition.place.error(reason)
        return definition

    def _apply(self, verb: str, definition: Definition) -> None:
        name, earlier = definition.name, self.definitions.get(definition.name)
        if verb == "%ignore":
            if not self._is_imported:
                self._ignore(definition)
        elif earlier is None and verb in ("%extend", "%override"):
            raise definition.place.error(f"cannot {verb[1:]} '{name}', which is not defined before")
        elif earlier is None or verb == "%override":
            self.definitions[name] = definition
        elif verb != "%extend":
            raise definition.place.error(f"'{name}' is defined more than once")
        elif isinstance(earlier.body, Choice) and earlier.parameters == definition.parameters:
            assert definition.body
            earlier.body = Choice((definition.body, *earlier.body.items))
        else:
            reason = f"cannot extend '{name}', which is only declared or has other parameters"
            raise definition.place.error(reason)

    def _ignore(self, definition: Definition) -> None:
        match definition.body:
            case Choice((Series((Name() as use,)),)) if use.name.isupper():
                self.ignored.append(use.name)
                self._ignored_uses.append(use)
            case _:
                definition.name = f"__IGNORE_{len(self.ignored)}"
                self.ignored.append(definition.name)
                self.definitions[definition.name] = definition

    def _import(self, statement: Import) -> None:
        prefix = "__".join(statement.module)

        def rename(name: str) -> str:
            own = f"_{prefix}__{name[1:]}" if name.startswith("_") else f"{prefix}__{name}"
            return self._rename(statement.aliases.get(name, own))

        path = self._locate(statement)
        file = parse_file(read_text(path), str(path), rename)
        other = LarkGrammar(file, path.parent, rename, self._files_read)
        needed = other.needed_for(map(rename, statement.aliases))
        for name, definition in other.definitions.items():
            if name in needed and self.definitions.setdefault(name, definition) is not definition:
                raise statement.place.error(f"cannot import '{name}', which is already defined")

    def _locate(self, statement: Import) -> Path:
        place, name = statement.place, Path(*statement.module).with_suffix(".lark")
        if next(self._files_read) > MAX_LARK_IMPORTS:
            reason = f"imports form a cycle or pass MAX_LARK_IMPORTS ({MAX_LARK_IMPORTS})"
            raise place.error(reason, LimitError)
        folder = self._folder if statement.is_relative else _library()
        if folder is None:
            raise place.error("a relative %import needs a grammar loaded from a file")
        if not os.path.isfile(folder / name):
            beside = f"; a file beside this one is imported as .{name.stem}"
            raise place.error(f"cannot find {name} to import{beside * (not statement.is_relative)}")
        return folder / name

    def needed_for(self, names: Iterable[str]) -> set[str]:
        needed, pending = set(), list(names)
        while pending:
            name = pending.pop()
            definition = self.definitions.get(name)
            if name not in needed and definition and not definition.is_terminal:
                pending += [use.name for use in _uses(definition)]
            needed.add(name)
        return needed

    def _link_terminals(self) -> None:
        """A later `%extend` shows in the terminals that use this one; an `%override` does not."""
        for use in self._ignored_uses:
            self.find(use)
        parts: dict[Definition, list[Definition]] = {}
        pending = [found for found in self.definitions.values() if found.is_terminal]
        while pending:
            terminal = pending.pop()
            if terminal not in parts:
                parts[terminal] = []
                for use in _uses(terminal):
                    use.target = use.target or self.find_terminal(use)
                    parts[terminal].append(use.target)
                pending += parts[terminal]
        _check_expansion(parts)


def _uses(definition: Definition) -> list[Name]:
    roots = (definition.body, definition.options.stop, definition.options.suffix)
    return [node for root in roots if root for node in walk(root) if isinstance(node, Name)]


def _library() -> Path:
    """Found without importing Lark, which takes longer than reading a grammar."""
    package = find_spec("lark")
    if package is None or package.origin is None:
        raise GrammarError("%import needs the lark package, which is not installed")
    return Path(package.origin).with_name("grammars")


def _check_expansion(parts: dict[Definition, list[Definition]]) -> None:
    try:
        order = list(TopologicalSorter(parts).static_order())
    except CycleError as error:
        terminal = error.args[1][0]
        reason = f"the terminal {terminal.name} contains itself; only rules can be recursive"
        raise terminal.place.error(reason) from None
    sizes: dict[Definition, int] = {}
    depths: dict[Definition, int] = {}
    total = 0
    for terminal in order:
        nodes = walk(terminal.body) if terminal.body else ()
        sizes[terminal] = sum(isinstance(node, Literal) for node in nodes)
        sizes[terminal] += sum(sizes[part] for part in parts[terminal])
        depths[terminal] = max((depths[part] + 1 for part in parts[terminal]), default=0)
        terminal.place.source.check_nesting(depths[terminal], terminal.place.offset)
        total += sizes[terminal]
        if total > MAX_TERMINAL_PARTS:
            reason = f"terminals expand past MAX_TERMINAL_PARTS ({MAX_TERMINAL_PARTS:,})"
            raise terminal.place.error(reason, LimitError)
