"""Finds the place to blame in a schema that no value satisfies."""

from collections.abc import Callable, Iterator

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.schema.shapes import FALSE, Node
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.frontends.schema.subschemas import Place

_REASON = "no value satisfies the schema"


def blame(solver: Solver, root: Place, is_void: Callable[[Node], bool]) -> GrammarError:
    """Goes down through the parts that are needed and have no value, as far as there is one."""
    node: Node = ((root, True),)
    trail = {node}
    while part := next(filter(is_void, _needed_parts(solver, node)), None):
        if part in trail:
            reason = f"{_REASON}: each value must hold another like it, without end"
            return GrammarError(reason, pointer=part[-1][0].pointer)
        trail.add(node := part)
    place = node[-1][0]
    if len(node) > 1:
        others = ", ".join(f"#{other.pointer}" for other, _ in node[:-1][:3])
        return GrammarError(f"{_REASON}: this contradicts {others}", pointer=place.pointer)
    keywords = _conflict(solver, place, is_void) if node[0][1] else []
    if len(keywords) > 1:
        listed = f"{', '.join(keywords[:-1])} and {keywords[-1]}"
        return GrammarError(f"{_REASON}: {listed} contradict each other", pointer=place.pointer)
    subject = keywords[0] if keywords and place.keywords != {"enum": []} else "this"
    return GrammarError(f"{_REASON}: {subject} allows nothing", pointer=place.pointer)


def _needed_parts(solver: Solver, node: Node) -> Iterator[Node]:
    if len(node) > 1:
        yield from ((term,) for term in node)
    elif node[0][1]:
        yield from (((part, True),) for part in _needed_subschemas(solver, node[0][0]))
    values = solver.values(node)
    if len(values.arrays) + len(values.objects) == 1:
        needed = (values.arrays or values.objects)[0].needed()
        yield from (part for part in needed if part is not FALSE)


def _needed_subschemas(solver: Solver, place: Place) -> Iterator[Place]:
    keywords = place.keywords
    if "$ref" in keywords and (target := solver.target(place, "$ref")):
        yield target
    yield from place.children("allOf")
    declared = keywords.get("properties", ())
    yield from (place.child("properties", n) for n in keywords.get("required", ()) if n in declared)
    if keywords.get("minItems") and isinstance(keywords.get("items"), dict | bool):
        yield from place.children("prefixItems")[:1] or [place.child("items")]


def _conflict(solver: Solver, place: Place, is_void: Callable[[Node], bool]) -> list[str]:
    """Keywords that allow nothing together, and of which none can be spared."""
    kept = dict(place.keywords)
    for keyword in place.keywords:
        rest = {other: argument for other, argument in kept.items() if other != keyword}
        if is_void(solver.node(Place(rest, place.pointer, place))):
            kept = rest
    return [keyword for keyword in kept if keyword != "type" or len(kept) < 3]
