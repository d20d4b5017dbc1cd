"""`%json`: a JSON Schema in a rule, with llguidance's `x-guidance` options."""

from typing import Any

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.lark.tree import Schema
from psc_local.grammar.frontends.schema import Whitespace, read_schema, schema_document
from psc_local.grammar.intermediate.spec import GrammarSpec

_SEPARATORS: dict[tuple[str, str], Whitespace] = {(",", ":"): "compact", (", ", ": "): "spaced"}
# A `oneOf` is enforced exactly here, so leave to loosen it changes nothing.
_OPTIONS = ("whitespace_flexible", "item_separator", "key_separator", "lenient", "coerce_one_of")


def lower_schema(node: Schema) -> GrammarSpec:
    try:
        document = schema_document(node.text)
        options = document.pop("x-guidance", {}) if isinstance(document, dict) else {}
        whitespace = _whitespace(options)
        return read_schema(document, whitespace=whitespace, lenient=options.get("lenient") is True)
    except GrammarError as error:
        placed = node.place.error(f"in %json: {error.reason}", type(error))
        placed.pointer = error.pointer
        raise placed from None


def _whitespace(options: Any) -> Whitespace:
    if not isinstance(options, dict):
        raise GrammarError("x-guidance must be an object")
    for key, value in options.items():
        if key not in _OPTIONS and value is not None:
            raise GrammarError(f"the x-guidance option {key!r} is not supported")
    separators = (str(options.get("item_separator", ",")), str(options.get("key_separator", ":")))
    if separators not in _SEPARATORS:
        raise GrammarError("item_separator and key_separator must be ',' and ':', or ', ' and ': '")
    is_flexible = options.get("whitespace_flexible", True) and separators == (",", ":")
    return "flexible" if is_flexible else _SEPARATORS[separators]
