"""JSON Schema as a grammar.

`keywords` and `logic` read each subschema as a set of values (`shapes`), which `solver` intersects
on demand. `lowering` then writes rules for the sets that the root reaches.
"""

from psc_local.grammar.frontends.schema.document import python_type, schema_document
from psc_local.grammar.frontends.schema.lowering import read_schema
from psc_local.grammar.frontends.schema.output import Whitespace

__all__ = ["Whitespace", "python_type", "read_schema", "schema_document"]
