"""Compiles the Python on standard input without running it, and reports as JSON."""

import ast
import importlib
import json
import sys
import warnings

from pyflakes import checker, messages  # type: ignore[import-untyped]

_UNDEFINED = (messages.UndefinedName, messages.UndefinedLocal, messages.UndefinedExport)
_ACT_ON_IMPORT = {"antigravity", "this", "__hello__", "__phello__"}


def report(source: str) -> dict[str, object]:
    try:
        compile(source, "answer.py", "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        line, column = getattr(error, "lineno", 1) or 1, getattr(error, "offset", 1) or 1
        reason = getattr(error, "msg", None) or str(error) or "it is nested too deeply"
        return {"faults": [(line, column, reason)], "modules": []}
    tree = ast.parse(source)
    found = [m for m in checker.Checker(tree, "answer.py").messages if isinstance(m, _UNDEFINED)]
    return {
        "faults": [(m.lineno, m.col + 1, m.message % m.message_args) for m in found],
        "modules": sorted(n for n in {m.message_args[0] for m in found} if _is_module(n, tree)),
        "imports_line": _imports_line(tree),
    }


def _is_module(name: str, tree: ast.Module) -> bool:
    """Not if it is used as a variable, as `queue` may be, or as a class, as in `datetime.now`."""
    if name not in sys.stdlib_module_names - _ACT_ON_IMPORT:
        return False
    try:
        module = importlib.import_module(name)
    except ImportError:
        return False
    members = {
        id(node.value): node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)
    }
    uses = (node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == name)
    return all(hasattr(module, members.get(id(use), "")) for use in uses)


def _imports_line(tree: ast.Module) -> int:
    """Imports come after the docstring and those from `__future__`."""
    for node in tree.body[ast.get_docstring(tree) is not None :]:
        if getattr(node, "module", None) != "__future__":
            parts: list[ast.stmt | ast.expr] = [node, *getattr(node, "decorator_list", ())]
            return min(part.lineno for part in parts)
    return 1


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(report(sys.stdin.buffer.read().decode().removeprefix("\ufeff"))))
