"""A schema's text as data: JSON, with or without comments, YAML, or either in a Markdown fence."""

import json
import re
from contextlib import suppress
from typing import Any

from psc_local.errors import GrammarError
from psc_local.grammar.file_names import DATA_SUFFIXES, MARKDOWN_SUFFIXES, YAML_SUFFIXES
from psc_local.grammar.frontends.schema.argument_forms import KEYWORDS
from psc_local.grammar.frontends.schema.wrappers import is_api_description, unwrap

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT = r"//[^\n]*+|/\*(?s:.*?)(?:\*/|\Z)"
_STRING_OR_COMMENT = re.compile(f"({_STRING})|{_COMMENT}")
_STRING_OR_LAST_COMMA = re.compile(rf"({_STRING}|[\[{{]\s*+,)|,(?=\s*+[\]}}])")
_JSON_START = re.compile(r"\s*+(?:[\[{\"]|/[/*]|\Z)")
_FENCE = re.compile(r"([ \t]*)(`{3,}|~{3,})[ \t]*([\w+-]*)([^`]*)")
_FENCE_SUFFIXES = {"": "", **{suffix[1:]: suffix for suffix in DATA_SUFFIXES}}


def parse_schema_text(text: str, suffix: str = "") -> Any:
    """The text itself tells its notation. A file's `suffix` settles what it leaves open."""
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    try:
        return _parse_json(text)
    except GrammarError:
        is_markdown = suffix in MARKDOWN_SUFFIXES
        if _JSON_START.match(text) and not is_markdown and suffix not in YAML_SUFFIXES:
            return _parse_json(_without_comments(text))
        if is_markdown or re.search(r"(?m)^(?:```|~~~)|\A\s*```", text):
            return _parse_markdown(text)
        if suffix in YAML_SUFFIXES:
            return _parse_yaml(text)
        if not re.search(r"""(?m)^[ \t]*(?:- )?["']?[\w$]+["']?:(?:\s|\Z)""", text):
            raise
    # Much prose is YAML too, and as a schema it would allow anything.
    document = _parse_yaml(text)
    if not _resembles_schema(document):
        raise GrammarError("the schema is not JSON, and as YAML it has no keyword such as type")
    return document


def finite(text: str) -> float:
    number = float(text)
    if number - number != 0:
        raise ValueError(f"{text} is not a finite double")
    return number


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, parse_float=finite, parse_constant=finite)
    except json.JSONDecodeError as error:
        reason = f"the schema is not JSON: {error.msg}"
        raise GrammarError(reason, line=error.lineno, column=error.colno) from None
    except ValueError as error:
        raise GrammarError(f"the schema holds an unusable number: {error}") from None


def _parse_yaml(text: str) -> Any:
    from psc_local.grammar.frontends.schema.yaml_data import parse_yaml

    return parse_yaml(text)


def _without_comments(text: str) -> str:
    """Comments and trailing commas become spaces, so that errors keep their places."""

    def blank(found: re.Match[str]) -> str:
        is_unclosed = found[0].startswith("/*") and not found[0][2:].endswith("*/")
        return found[0] if found[1] or is_unclosed else re.sub(r"[^\n]", " ", found[0])

    return _STRING_OR_LAST_COMMA.sub(blank, _STRING_OR_COMMENT.sub(blank, text))


def _parse_markdown(text: str) -> Any:
    blocks = _fenced_blocks(text)
    if len(blocks) == 1:
        [(line, (content, suffix))] = blocks.items()
        return _parse_block(line, content, suffix)
    schemas = {}
    for line, (content, suffix) in blocks.items():
        try:
            if _resembles_schema(document := _parse_block(line, content, suffix)):
                schemas[line] = document
        except GrammarError:
            if suffix and re.search(r"""\b(?:properties|schema)["']?\s*:""", content):
                raise
    if len(schemas) > 1:
        lines = ", ".join(map(str, list(schemas)[:10]))
        raise GrammarError(f"there are several schemas, in the fences at lines {lines}: keep one")
    if not schemas:
        raise GrammarError("no JSON or YAML code fence in this Markdown holds a schema")
    return schemas.popitem()[1]


def _parse_block(line: int, content: str, suffix: str) -> Any:
    try:
        if re.search(r"(?m)^(?:```|~~~)|\A\s*```", content):
            raise GrammarError("a fence within a fence cannot be a schema", line=1)
        return parse_schema_text(content, suffix)
    except GrammarError as error:
        error.line = line + (error.line or 0)
        raise


def _fenced_blocks(text: str) -> dict[int, tuple[str, str]]:
    """The content of each JSON or YAML fence and its notation's suffix, by the opening's line."""
    blocks = {}
    lines = enumerate(text.split("\n"), 1)
    for number, line in lines:
        if opening := _FENCE.fullmatch(line):
            indent, fence, language, _ = opening.groups()
            content = []
            for _, inner in lines:
                is_near = len(inner) - len(inner.lstrip()) <= len(indent) + 3
                if is_near and inner.lstrip().startswith(fence) and not inner.strip(fence + " \t"):
                    break
                content.append(inner)
            if language.lower() in _FENCE_SUFFIXES:
                blocks[number] = "\n".join(content), _FENCE_SUFFIXES[language.lower()]
    return blocks


def _resembles_schema(document: Any) -> bool:
    """It tells a schema from an example of its data."""
    if is_api_description(document):
        return True
    with suppress(GrammarError):
        inner = unwrap(document)
        if isinstance(inner, dict):
            fits = [KEYWORDS[key].fits(value) for key, value in inner.items() if key in KEYWORDS]
            return any(fits) or not inner.keys().isdisjoint(("$schema", "$defs", "definitions"))
    return False
