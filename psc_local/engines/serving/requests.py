"""The grammar that a request asks for. Its text is never taken for the name of a file."""

import json
import re
from collections.abc import Collection
from typing import Any, Literal, NamedTuple

from psc_local.errors import GrammarError
from psc_local.grammar.grammar import Grammar
from psc_local.grammar.schema_defaults import GENERATING_SCHEMA_OPTIONS

_GBNF_RULE = re.compile(r"^[ \t]*[\w.-]+\s*::=", re.MULTILINE)


class GrammarRequest(NamedTuple):
    kind: Literal["json_schema", "regex", "choice", "grammar", "structural_tag"]
    text: str
    """A choice is a JSON list. A grammar is Lark, GBNF or the name of a bundled one."""
    compact: bool = False
    """Whether JSON is to have no whitespace."""


def read_grammar(request: GrammarRequest, special_tokens: Collection[str]) -> Grammar:
    text = request.text
    match request.kind:
        case "json_schema":
            # The defaults of `psc-local build`, so that what it stored is found.
            options: dict[str, Any] = dict(GENERATING_SCHEMA_OPTIONS)
            if request.compact:
                options["whitespace"] = "compact"
            return Grammar.from_json_schema(text, **options)
        case "regex":
            return Grammar.from_regex(text)
        case "choice":
            return Grammar.choice(json.loads(text))
        case "structural_tag":
            return Grammar.from_structural_tag(text, special_tokens=special_tokens)
        case "grammar" if len(text.split()) <= 1 and ":" not in text:
            if not text.strip():
                raise GrammarError("the grammar is empty")
            return Grammar.builtin(text.strip())
        case _:
            return Grammar.from_gbnf(text) if _GBNF_RULE.search(text) else Grammar.from_lark(text)
