"""Tool calls as a grammar, in the form that each family of models writes. No tool is ever run."""

from psc_local.tools.calls import CallDelta, ToolCall
from psc_local.tools.definitions import Tool, read_tools

__all__ = ["CallDelta", "Tool", "ToolCall", "read_tools"]
