"""From a schema document to a grammar."""

import logging
from typing import Literal, TypeAlias, get_args

from psc_local.errors import InputError, LimitError
from psc_local.grammar.frontends.schema.argument_forms import Schema
from psc_local.grammar.frontends.schema.arrays import array_rules
from psc_local.grammar.frontends.schema.logic import read_subschema
from psc_local.grammar.frontends.schema.objects import object_rules
from psc_local.grammar.frontends.schema.output import Output, Symbols, Whitespace
from psc_local.grammar.frontends.schema.shapes import Values
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.frontends.schema.subschemas import Place
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing

KeyOrder: TypeAlias = Literal["declared", "any"]


def read_schema(
    document: Schema,
    *,
    whitespace: Whitespace = "flexible",
    close_objects: bool = False,
    lenient: bool = False,
    key_order: KeyOrder = "declared",
) -> GrammarSpec:
    """A grammar of JSON texts that are valid under the result of `schema_document`."""
    _check_choice("whitespace", whitespace, get_args(Whitespace))
    _check_choice("key_order", key_order, get_args(KeyOrder))
    root = Place(document, "", None)
    if root.schema and not root.keywords:
        logging.getLogger("psc_local").warning(
            "The schema has no constraining keyword, such as type, so it allows any JSON."
        )
    solver = Solver(read_subschema, lenient)
    output = Output(solver, whitespace)
    node = solver.node(root)
    try:
        value = output.value(node)
        start = output.nonterminal([(value,)] if value else [])
        while output.unwritten:
            name, node = output.unwritten.pop()
            output.rules[name] = _alternatives(output, solver.values(node), close_objects)
    except LimitError as error:
        if error.pointer is None:
            error.pointer = node[0][0].pointer if node else ""
        raise
    except RecursionError:
        raise LimitError("the schema's nesting is too deep for Python's stack") from None
    return GrammarSpec(output.terminals, output.rules, start, Lexing.FREE, tuple(solver.dropped))


def _check_choice(option: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {given!r}")


def _alternatives(output: Output, values: Values, close_objects: bool) -> list[Symbols]:
    scalars = [(terminal,) for terminal in output.scalars(values)]
    arrays = [rule for shape in values.arrays for rule in array_rules(output, shape)]
    objects = [rule for s in values.objects for rule in object_rules(output, s, close_objects)]
    if close_objects and not objects:
        # The schema needs an undeclared key here.
        objects = [rule for shape in values.objects for rule in object_rules(output, shape, False)]
    return list(dict.fromkeys([*scalars, *arrays, *objects]))
