"""From a schema document to a grammar."""

import logging
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias, get_args

from psc_local.errors import GrammarError, InputError, LimitError
from psc_local.grammar.frontends.schema.argument_forms import Schema
from psc_local.grammar.frontends.schema.arrays import array_rules
from psc_local.grammar.frontends.schema.contradictions import blame
from psc_local.grammar.frontends.schema.logic import read_subschema
from psc_local.grammar.frontends.schema.objects import object_rules
from psc_local.grammar.frontends.schema.output import (
    NeedsMemoryError,
    Output,
    Symbols,
    Whitespace,
)
from psc_local.grammar.frontends.schema.shapes import Node, Values
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.frontends.schema.subschemas import Place
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing
from psc_local.grammar.to_core.compiled import CompiledGrammar
from psc_local.grammar.to_core.marking import can_write_any

KeyOrder: TypeAlias = Literal["declared", "any"]

_log = logging.getLogger("psc_local")


def read_schema(
    document: Schema,
    *,
    whitespace: Whitespace = "flexible",
    close_objects: bool = False,
    lenient: bool = False,
    key_order: KeyOrder = "declared",
    suspect: bool = False,
) -> GrammarSpec:
    """A grammar of JSON texts that are valid under the result of `schema_document`.

    Only compiling shows for certain that there are none. That is done here if the rules hint at it,
    or if the caller has reason to `suspect` it.
    """
    _check_choice("whitespace", whitespace, get_args(Whitespace))
    _check_choice("key_order", key_order, get_args(KeyOrder))
    root = Place(document, "", None)
    if root.schema and not root.keywords:
        _log.warning("The schema has no constraining keyword, such as type, so it allows any JSON.")
    lowering = _Lowering(whitespace, close_objects, lenient, key_order == "any")
    try:
        spec = lowering.spec(lowering.solver.node(root))
        if (suspect or _lacks_rules(spec)) and not _compiled(spec):
            raise blame(lowering.solver, root, lambda node: not _compiled(lowering.spec(node)))
    except RecursionError:
        raise LimitError("the schema's nesting is too deep for Python's stack") from None
    if idle := lowering.solver.idle_nullables:
        _log.warning(
            "nullable does not allow null at #%s. In OpenAPI it only adds to the type beside it: "
            'put null in the enum, or use anyOf with {"type": "null"}.',
            idle[0],
        )
    return spec


def _check_choice(option: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {given!r}")


class _Lowering:
    def __init__(self, whitespace: Whitespace, close: bool, lenient: bool, any_order: bool) -> None:
        self.whitespace = whitespace
        self.close_objects = close
        self.any_order = any_order
        self._new_solver = partial(Solver, read_subschema, lenient)
        self.solver = self._new_solver(cuts_by_tags=any_order)

    def spec(self, node: Node) -> GrammarSpec:
        """Rules alone are tried first: they need no memory at run time."""
        try:
            return self._write(node, marked=self.any_order)
        except NeedsMemoryError:
            pass
        except LimitError:
            if self.any_order or not self.solver.is_exhausted:
                raise
        self.solver = self._new_solver(cuts_by_tags=True)
        return self._write(node, marked=True)

    def _write(self, node: Node, marked: bool) -> GrammarSpec:
        solver = self.solver
        solver.renew_steps()
        output = Output(solver, self.whitespace, marked, self.any_order)
        try:
            value = output.value(node)
            start = output.nonterminal([(value,)] if value else [])
            while output.unwritten:
                name, node = output.unwritten.pop()
                output.rules[name] = self._alternatives(output, solver.values(node))
        except LimitError as error:
            if error.pointer is None:
                error.pointer = node[0][0].pointer if node else ""
            raise
        spec = GrammarSpec(
            output.terminals, output.rules, start, Lexing.FREE, tuple(solver.dropped)
        )
        _drop_exhausted(spec, output.may_run_out)
        return spec

    def _alternatives(self, output: Output, values: Values) -> list[Symbols]:
        scalars = [(terminal,) for terminal in output.scalars(values)]
        arrays = array_rules(output, values.arrays)
        close = self.close_objects
        objects = [rule for shape in values.objects for rule in object_rules(output, shape, close)]
        if close and not objects:
            # The schema needs an undeclared key here.
            objects = [rule for s in values.objects for rule in object_rules(output, s, False)]
        return list(dict.fromkeys([*scalars, *arrays, *objects]))


def _drop_exhausted(spec: GrammarSpec, arrays: list[str]) -> None:
    """Takes the rules from the arrays that need more different items than there are."""
    dropped = True
    while dropped:
        dropped = False
        for name in filter(spec.rules.get, reversed(arrays)):
            compiled = _compiled(_starting_at(spec, name))
            if not (compiled and can_write_any(compiled.core)):
                spec.rules[name], dropped = [], True


def _starting_at(spec: GrammarSpec, start: str) -> GrammarSpec:
    symbols, seen = [start], {start}
    for symbol in symbols:
        for rule in spec.rules.get(symbol, ()):
            symbols += [used for used in dict.fromkeys(rule) if used not in seen]
            seen.update(rule)
    terminals = {name: spec.terminals[name] for name in symbols if name in spec.terminals}
    rules = {name: spec.rules[name] for name in symbols if name in spec.rules}
    return replace(spec, terminals=terminals, rules=rules, start=start)


def _lacks_rules(spec: GrammarSpec) -> bool:
    """Whether the start surely depends on a symbol without rules."""
    if all(spec.rules.values()):
        return False
    empty = {name for name, rules in spec.rules.items() if not rules}
    for name in (*reversed(spec.rules), spec.start):
        if all(not empty.isdisjoint(rule) for rule in spec.rules[name]):
            empty.add(name)
    return spec.start in empty


def _compiled(spec: GrammarSpec) -> CompiledGrammar | None:
    """None if no text matches."""
    try:
        return CompiledGrammar(spec)
    except LimitError:
        raise
    except GrammarError:
        return None
