"""The limits on a schema. docs/json-schema.md states them."""

MAX_NESTING = 64
"""Subschemas that apply to one value through each other: allOf in anyOf in `$ref`, and so on."""

MAX_ALTERNATIVES = 1024
"""The kinds of array or of object that combining keywords may multiply out to, for one value."""

MAX_KEY_KINDS = 128
"""The kinds of key that one object's patterns, overlapping or not, tell apart."""

MAX_VALUE_PARTS = 64
"""The combinations of negated subschemas that one member's value is told apart by."""

MAX_STEPS = 500_000
"""Set operations and grammar rules, for the whole schema."""

STEPS_FOR_EACH_SUBSCHEMA = 20
"""On top of those, so that a schema is never refused for its size alone."""

MAX_CONDITION_LENGTH = 1_000_000
"""Characters in the combined conditions on one string or number."""

MAX_COUNT = 1_000_000_000
"""Lengths and counts. A larger maximum is lowered to this."""

MAX_REMAINDERS = 20_000
"""States of the automaton for one multipleOf."""

MAX_WHITESPACE = 64
"""Characters in one run of flexible whitespace."""
