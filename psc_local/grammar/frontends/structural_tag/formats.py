"""Lowers each of a structural tag's formats to a grammar."""

from collections.abc import Collection
from typing import NamedTuple

from psc_local.grammar.frontends.gbnf import read_gbnf
from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.frontends.structural_tag.markers import Markers, containing
from psc_local.grammar.frontends.structural_tag.nodes import Node
from psc_local.grammar.frontends.structural_tag.schemas import Schemas
from psc_local.grammar.frontends.structural_tag.tokens import one_token, other_token
from psc_local.grammar.intermediate import compose
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.spec import GrammarSpec
from psc_local.suggest import suggest

_TAG_LIST = ("tags", "at_least_one", "stop_after_first")
_FIELDS = {
    "const_string": ("value",),
    "any_text": ("excludes", "max_chars", "max_tokens"),
    "regex": ("pattern",),
    "grammar": ("grammar",),
    "json_schema": ("json_schema", "style", "any_order", "max_whitespace_cnt", "excludes"),
    "qwen_xml_parameter": ("json_schema",),
    "token": ("token",),
    "exclude_token": ("exclude_tokens",),
    "any_tokens": ("exclude_tokens", "max_tokens"),
    "sequence": ("elements",),
    "or": ("elements",),
    "optional": ("content",),
    "star": ("content",),
    "plus": ("content",),
    "repeat": ("content", "min", "max"),
    "tag": ("begin", "content", "end"),
    "tags_with_separator": (*_TAG_LIST, "separator"),
    "triggered_tags": (*_TAG_LIST, "triggers", "excludes"),
    "token_triggered_tags": (*_TAG_LIST, "trigger_tokens", "exclude_tokens"),
    "dispatch": ("rules", "loop", "excludes"),
    "token_dispatch": ("rules", "loop", "exclude_tokens"),
}
_COUNTS = {"optional": (0, 1), "star": (0, None), "plus": (1, None)}


class _Ends(NamedTuple):
    """What ends the innermost tag. Free text inside it cannot hold that."""

    strings: tuple[str, ...] = ()
    tokens: tuple[Node, ...] = ()


def read_structural_tag(text: str, special_tokens: Collection[str] = ()) -> GrammarSpec:
    root, formats = Node.parse(text), _Formats(Markers(special_tokens))
    if root.get("structures", None).value is not None:
        return formats.legacy(root)
    if root.get("type", "structural_tag").value != "structural_tag":
        raise root.error('expected {"type": "structural_tag", "format": ...}')
    return formats.read(root.get("format"), _Ends())


class _Formats:
    def __init__(self, markers: Markers) -> None:
        self._markers = markers
        self._schemas = Schemas(markers)

    def read(self, node: Node, ends: _Ends, usual_kind: str | None = None) -> GrammarSpec:
        kind = (node.get("type", usual_kind) if usual_kind else node.get("type")).text()
        if kind not in _FIELDS or (usual_kind and kind != usual_kind):
            known = [usual_kind] if usual_kind else _FIELDS
            raise node.error(f"the type {kind!r} cannot stand here{suggest(kind, known)}")
        node.allow_only("type", *_FIELDS[kind])
        match kind:
            case "const_string":
                return self._markers.literal(node.get("value").text())
            case "any_text":
                return _any_text(node, ends)
            case "regex" | "grammar":
                return _embedded(node.get(_FIELDS[kind][0]), kind)
            case "json_schema" | "qwen_xml_parameter":
                style = "json" if kind == "json_schema" else "qwen_xml"
                return self._schemas.read(node, "json_schema", style)
            case "token":
                return one_token(node.get("token"))
            case "exclude_token":
                return other_token([*node.get("exclude_tokens", []).items(), *ends.tokens])
            case "any_tokens":
                token = other_token([*node.get("exclude_tokens", []).items(), *ends.tokens])
                return compose.repeat(token, 0, node.get("max_tokens", None).bound())
            case "sequence" | "or":
                parts = [self.read(e, ends) for e in node.get("elements").items(at_least_one=True)]
                return (compose.sequence if kind == "sequence" else compose.choice)(*parts)
            case "optional" | "star" | "plus" | "repeat":
                counts = _COUNTS.get(kind) or (node.get("min").count(), node.get("max").bound())
                content = self.read(node.get("content"), ends)
                with node.placing_errors():
                    return compose.repeat(content, *counts)
            case "tag":
                return self._tag(node)
            case "tags_with_separator":
                return self._separated(node)
            case "triggered_tags":
                tags = [(tag, self.read(tag, ends, "tag")) for tag in _tags(node)]
                return self._triggered(node, tags, ends)
            case "token_triggered_tags":
                return self._token_triggered(node, ends)
            case _:
                return self._dispatch(node, ends, by_token=kind == "token_dispatch")

    def legacy(self, root: Node) -> GrammarSpec:
        tags = []
        for structure in root.get("structures").items(at_least_one=True):
            structure.allow_only("begin", "schema", "end")
            begin, end = (self._markers.literal(structure.get(k).text()) for k in ("begin", "end"))
            content = self._schemas.read(structure, "schema", "json")
            tags.append((structure, compose.sequence(begin, content, end)))
        return self._triggered(root, tags, _Ends())

    def _tag(self, node: Node) -> GrammarSpec:
        begin, end = node.get("begin"), node.get("end")
        if isinstance(end.value, dict):
            closing, ends = self.read(end, _Ends(), "token"), _Ends(tokens=(end.get("token"),))
        else:
            listed = end.items(at_least_one=True) if isinstance(end.value, list) else [end]
            strings = [item.text() for item in listed]
            closing = compose.choice(*map(self._markers.literal, strings))
            ends = _Ends(strings=tuple(filter(None, strings)))
        if isinstance(begin.value, dict):
            opening = self.read(begin, _Ends(), "token")
        else:
            opening = self._markers.literal(begin.text())
        return compose.sequence(opening, self.read(node.get("content"), ends), closing)

    def _separated(self, node: Node) -> GrammarSpec:
        tags = compose.choice(*(self.read(tag, _Ends(), "tag") for tag in _tags(node)))
        separator = self._markers.literal(node.get("separator").text())
        if not node.get("stop_after_first", False).flag():
            tags = compose.sequence(tags, compose.repeat(compose.sequence(separator, tags)))
        return tags if node.get("at_least_one", False).flag() else compose.optional(tags)

    def _triggered(
        self, node: Node, tags: list[tuple[Node, GrammarSpec]], ends: _Ends
    ) -> GrammarSpec:
        triggers = node.get("triggers").delimiters()
        groups: dict[str, list[GrammarSpec]] = {}
        for tag, spec in tags:
            found = [trigger for trigger in triggers if tag.get("begin").text().startswith(trigger)]
            if len(found) != 1:
                raise tag.error(
                    f"a tag must begin with one trigger, and this does with {len(found)}"
                )
            groups.setdefault(found[0], []).append(spec)
        banned = [*node.get("excludes", []).delimiters(), *ends.strings]
        branches = [
            (self._markers.text_before(trigger, triggers, banned), compose.choice(*specs))
            for trigger, specs in groups.items()
        ]
        return _tags_in_text(node, branches, compose.text([*triggers, *banned]))

    def _token_triggered(self, node: Node, ends: _Ends) -> GrammarSpec:
        triggers = node.get("trigger_tokens").items(at_least_one=True)
        for tag in _tags(node):
            if tag.get("begin").get("token").value not in [trigger.value for trigger in triggers]:
                raise tag.error("a tag must begin with one of the trigger tokens")
        excluded = node.get("exclude_tokens", []).items()
        free = compose.repeat(other_token([*triggers, *excluded, *ends.tokens]))
        tags = compose.choice(*(self.read(tag, ends, "tag") for tag in _tags(node)))
        return _tags_in_text(node, [(free, tags)], free)

    def _dispatch(self, node: Node, ends: _Ends, by_token: bool) -> GrammarSpec:
        rules = []
        for rule in node.get("rules").items(at_least_one=True):
            if len(pair := rule.items()) != 2:
                raise rule.error("expected a trigger and a format")
            rules.append((pair[0], self.read(pair[1], ends)))
        if by_token:
            excluded = node.get("exclude_tokens", []).items()
            free = compose.repeat(other_token([*(trigger for trigger, _ in rules), *excluded]))
            branches = [(free, compose.sequence(one_token(t), spec)) for t, spec in rules]
        else:
            triggers = [trigger.text(empty=False) for trigger, _ in rules]
            banned = node.get("excludes", []).delimiters()
            free, markers = compose.text([*triggers, *banned]), self._markers
            branches = [
                (
                    markers.text_before(text, triggers, banned),
                    compose.sequence(markers.literal(text), spec),
                )
                for text, (_, spec) in zip(triggers, rules, strict=True)
            ]
        return _in_text(branches, free, loop=node.get("loop", True).flag())


def _tags(node: Node) -> list[Node]:
    return node.get("tags").items(at_least_one=True)


def _tags_in_text(
    node: Node, branches: list[tuple[GrammarSpec, GrammarSpec]], free: GrammarSpec
) -> GrammarSpec:
    loop = not node.get("stop_after_first", False).flag()
    if not node.get("at_least_one", False).flag():
        return _in_text(branches, free, loop)
    first = compose.choice(*(tag for _, tag in branches))  # No text may come before it.
    return compose.sequence(first, _in_text(branches, free, loop)) if loop else first


def _in_text(
    branches: list[tuple[GrammarSpec, GrammarSpec]], free: GrammarSpec, loop: bool
) -> GrammarSpec:
    """A branch is the free text before a trigger, and what the trigger begins."""
    taken = compose.choice(*(compose.sequence(*branch) for branch in branches))
    return compose.sequence(compose.repeat(taken), free) if loop else compose.choice(taken, free)


def _any_text(node: Node, ends: _Ends) -> GrammarSpec:
    if (budget := node.get("max_tokens", None)).value is not None:
        raise budget.error("a number of tokens cannot be enforced on text; use max_chars")
    stops = [*node.get("excludes", []).delimiters(), *ends.strings]
    if (most := node.get("max_chars", None).bound()) is None:
        return compose.text(stops)
    pattern = p.AllOf((p.Repeat(p.ANY_CHAR, 0, most), p.Not(containing(stops))))
    return compose.terminal(pattern, "any text")


def _embedded(source: Node, kind: str) -> GrammarSpec:
    text = source.text()
    with source.placing_errors():
        if kind == "grammar":
            return read_gbnf(text)
        return compose.terminal(parse_regex(text, dialect="ecma"), "text that matches")
