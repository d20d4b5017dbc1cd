"""oneOf: each branch without the others.

Most branches are disjoint, so a branch is only compared with those that share a constant with it,
and what proves disjoint stays as simple as it was.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce
from itertools import chain
from typing import TypeAlias, TypeVar

from psc_local.grammar.frontends.schema.scalars import Scalars, intersect
from psc_local.grammar.frontends.schema.shapes import (
    ALL_VALUES,
    FALSE,
    NO_VALUES,
    ObjectShape,
    Values,
)
from psc_local.grammar.frontends.schema.solver import Shape, Solver
from psc_local.grammar.frontends.schema.subschemas import Place

Part = TypeVar("Part")
Objects: TypeAlias = tuple[ObjectShape, ...]
Tags: TypeAlias = frozenset[Hashable] | None
"""Parts with no tag in common are disjoint. None could have any tag."""

_MANY = 3


def read_one_of(solver: Solver, place: Place, holds: bool) -> Values:
    branches = _Branches(solver, place)
    return solver.join(branches.exactly_one() if holds else branches.none_or_several())


class _Branches:
    def __init__(self, solver: Solver, place: Place) -> None:
        self._solver = solver
        self._required = place.keywords.get("required", [])
        self._places = place.children("oneOf")
        self._accepted = [solver.accepted(branch) for branch in self._places]

    def none_or_several(self) -> list[Values]:
        meet, accepted = self._solver.meet, self._accepted
        none = reduce(meet, map(self._rejected, range(len(accepted))), ALL_VALUES)
        return [none, *(meet(a, b) for index, a in enumerate(accepted) for b in accepted[:index])]

    def exactly_one(self) -> list[Values]:
        parts = (
            self._apart(lambda v: v.literals, lambda part: part, self._literals_without),
            self._apart(lambda v: v.numbers, _scalar_tags, self._scalars_without),
            self._apart(lambda v: v.strings, _scalar_tags, self._scalars_without),
            self._apart(lambda v: v.arrays, _shape_tags, self._shapes_without),
            self._objects(),
        )
        return [Values(*fields) for fields in zip(*parts, strict=True)]

    def _objects(self) -> list[Objects]:
        if self._solver.cuts_by_tags and (name := self._best_tag()) is not None:
            return self._objects_cut_by(name)
        tags_of = partial(self._tags, name=self._discriminator())
        return self._apart(lambda v: v.objects, tags_of, self._shapes_without)

    def _best_tag(self) -> str | None:
        """The property, required or not, whose constants tell the most branches apart."""
        groups = [values.objects for values in self._accepted if values.objects]
        kinds: dict[str, set[tuple[Tags, ...]]] = defaultdict(set)
        for shapes in groups if len(groups) >= _MANY else ():
            for name in shapes[0].properties:
                tags = tuple(dict.fromkeys(self._constants(shape, name) for shape in shapes))
                if None not in tags:
                    kinds[name].add(tags)
        best = max(kinds, key=lambda name: len(kinds[name]), default="")
        return best if len(kinds[best]) > 1 else None

    def _objects_cut_by(self, name: str) -> list[Objects]:
        """Branches that an optional property tells apart overlap only where it is missing."""
        solver = self._solver

        def apart(case: ObjectShape, tags_of: Callable[[Objects], Tags]) -> list[Objects]:
            possible = (
                tuple(shape for shape in values.objects if solver.overlaps(shape, (case,)))
                for values in self._accepted
            )
            parts = [solver.meet_shapes(shapes, (case,)) for shapes in possible]
            return self._apart(lambda v: v.objects, tags_of, self._shapes_without, parts)

        required = tuple(dict.fromkeys((name, *self._required)))
        tagged = apart(ObjectShape(required=required), partial(self._tags, name=name))
        if name in self._required:
            return tagged
        untagged = apart(ObjectShape(properties={name: FALSE}), _shape_tags)
        return [first + second for first, second in zip(tagged, untagged, strict=True)]

    def _rejected(self, index: int) -> Values:
        return self._solver.accepted(self._places[index], False)

    def _apart(
        self,
        part_of: Callable[[Values], Part],
        tags_of: Callable[[Part], Tags],
        without: Callable[[Part, Part, Callable[[], Part]], Part],
        parts: list[Part] | None = None,
    ) -> list[Part]:
        """Of one JSON type, or of the given parts of that, what each branch alone accepts."""

        def rejected(index: int) -> Part:
            return part_of(self._rejected(index))

        parts = parts or list(map(part_of, self._accepted))
        tags = list(map(tags_of, parts))
        holders: dict[Hashable, list[int]] = defaultdict(list)
        for index, own in enumerate(tags):
            for tag in [None] if own is None else own:
                holders[tag].append(index)
        occupied = [index for index, own in enumerate(tags) if own != frozenset()]
        result = list(parts)
        for index in occupied:
            own = tags[index]
            rivals: Sequence[int] = occupied
            if own is not None:
                rivals = sorted({*chain.from_iterable(holders[tag] for tag in (None, *own))})
            for rival in rivals:
                if rival != index:
                    self._solver.spend()
                    result[index] = without(result[index], parts[rival], partial(rejected, rival))
                    if result[index] == part_of(NO_VALUES):
                        break
        return result

    def _literals_without(
        self, part: frozenset[str], accepted: frozenset[str], rejected: Callable[[], frozenset[str]]
    ) -> frozenset[str]:
        return part & rejected() if part & accepted else part

    def _scalars_without(
        self, part: Scalars, accepted: Scalars, rejected: Callable[[], Scalars]
    ) -> Scalars:
        is_disjoint = self._solver.has_no_scalar(intersect(part, accepted))
        return part if is_disjoint else intersect(part, rejected())

    def _shapes_without(
        self,
        part: tuple[Shape, ...],
        accepted: tuple[Shape, ...],
        rejected: Callable[[], tuple[Shape, ...]],
    ) -> tuple[Shape, ...]:
        overlapping = tuple(shape for shape in part if self._solver.overlaps(shape, accepted))
        if not overlapping:
            return part
        disjoint = tuple(shape for shape in part if shape not in overlapping)
        return disjoint + self._solver.meet_shapes(overlapping, rejected())

    def _discriminator(self) -> str:
        """The required property that takes the most constants across the branches."""
        constants: dict[str, set[Hashable]] = defaultdict(set)
        for values in self._accepted:
            for shape in values.objects:
                for name in (*shape.required, *self._required):
                    constants[name].update(self._constants(shape, name) or ())
        return max(constants, key=lambda name: len(constants[name]), default="")

    def _constants(self, shape: ObjectShape, name: str) -> Tags:
        values = self._solver.peek(shape.value(name, Scalars.may_have))
        if not values.is_listed():
            return None
        return values.literals | values.numbers.listed | values.strings.listed

    def _tags(self, shapes: tuple[ObjectShape, ...], name: str) -> Tags:
        """A `required` beside the oneOf counts too: it rules out the objects without the name."""
        tags: set[Hashable] = set()
        for shape in shapes:
            if name not in shape.required and name not in self._required:
                return None
            if (constants := self._constants(shape, name)) is None:
                return None
            tags |= constants
        return frozenset(tags)


def _scalar_tags(part: Scalars) -> Tags:
    return None if part.language else part.listed


def _shape_tags(part: tuple[Shape, ...]) -> Tags:
    return None if part else frozenset()
