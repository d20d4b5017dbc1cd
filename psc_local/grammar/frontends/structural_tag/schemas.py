"""The JSON Schemas inside a structural tag."""

import json
from dataclasses import replace

from psc_local.grammar.frontends.schema import Whitespace, read_schema, schema_document
from psc_local.grammar.frontends.schema.limits import MAX_WHITESPACE
from psc_local.grammar.frontends.structural_tag.markers import Markers, containing
from psc_local.grammar.frontends.structural_tag.nodes import Node
from psc_local.grammar.frontends.structural_tag.xml_styles import STYLES, as_xml, string_content
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.spec import GrammarSpec


class Schemas:
    """Tags often give one schema for several spellings of a call. It is read once."""

    def __init__(self, markers: Markers) -> None:
        self._markers = markers
        self._read: dict[str, GrammarSpec] = {}

    def read(self, holder: Node, key: str, usual_style: str) -> GrammarSpec:
        schema = holder.get(key, True)
        style = holder.get("style", usual_style)
        if style.text() != "json" and style.value not in STYLES:
            raise style.error(f"only the styles json, {', '.join(STYLES)} are supported")
        any_order = holder.get("any_order", False).flag() and style.value == "json"
        most_spaces = holder.get("max_whitespace_cnt", None).bound()
        excludes = holder.get("excludes", []).delimiters()
        memo = json.dumps([schema.value, style.value, any_order, most_spaces, excludes])
        if memo not in self._read:
            gap = MAX_WHITESPACE if most_spaces is None else min(most_spaces, MAX_WHITESPACE)
            with schema.placing_errors():
                spec = read_schema(
                    schema_document(schema.value),
                    whitespace=_whitespace(gap),
                    close_objects=True,
                    key_order="any" if any_order else "declared",
                )
                if style.value in STYLES:
                    spec = as_xml(spec, STYLES[style.value], gap, excludes, self._markers)
            self._read[memo] = _without(spec, excludes)
        return self._read[memo]


def _whitespace(gap: int) -> Whitespace:
    """The freest style that stays within the bound."""
    return "flexible" if gap == MAX_WHITESPACE else "spaced" if gap else "compact"


def _without(spec: GrammarSpec, excludes: list[str]) -> GrammarSpec:
    """No JSON string may be spelled with one of these between its quotes."""
    if not excludes:
        return spec
    clean = p.Not(p.Concat((p.ANY_CHAR, containing(excludes), p.ANY_CHAR)))
    terminals = dict(spec.terminals)
    for name, terminal in spec.terminals.items():
        if isinstance(terminal.pattern, p.Pattern) and string_content(terminal.pattern) is not None:
            terminals[name] = replace(terminal, pattern=p.AllOf((terminal.pattern, clean)))
    return replace(spec, terminals=terminals)
