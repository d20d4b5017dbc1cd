"""Python types as JSON Schemas that say all that Pydantic checks.

Pydantic's own schema says less: it lets any string be a `Decimal`, and any key be an `int`.
`generator` walks Pydantic's core schema as Pydantic does, and adds what is missing.
"""

from psc_local.grammar.frontends.python_types.reading import PythonType, read_type

__all__ = ["PythonType", "read_type"]
