"""Python's compiler and Pyflakes' undefined names as a checker."""

import json
import re
import sys
from pathlib import Path

from psc_local.checking.checker import Cancelled, Fault, Finding, column_of, compiler_fault
from psc_local.checking.programs import ProgramChecker, run

# A process of its own, since a text can exhaust the compiler's stack or its time.
_SCRIPT = Path(__file__).with_name("python_script.py")


class PythonChecker(ProgramChecker):
    def examine_in(self, folder: Path, text: str, cancelled: Cancelled) -> Finding:
        file = folder / "answer.txt"
        mended: list[str] = []
        while True:
            file.write_bytes(text.encode())
            status, output = run([sys.executable, "-P", str(_SCRIPT)], cancelled, stdin=file)
            last = output.strip().rpartition("\n")[2]
            if status:
                return Finding(text, Fault(f"Python's compiler failed: {last}"), tuple(mended))
            report = json.loads(last)
            modules = sorted(name for name in report["undefined"] if _is_module(name, text))
            if mended or not modules:
                break
            lines = text.split("\n")
            lines.insert(report["imports_line"] - 1, "\n".join(f"import {m}" for m in modules))
            text, mended = "\n".join(lines), [f"imported {name}" for name in modules]
        if not report["faults"]:
            return Finding(text, None, tuple(mended))
        line, byte_column, reason = min(report["faults"])
        column = column_of(text, line, byte_column)
        fault = compiler_fault(f"{line}:{column}: {reason}", text, line, column)
        return Finding(text, fault, tuple(mended))


def _is_module(name: str, text: str) -> bool:
    """An undefined `string` or `queue` may well be meant as a variable."""
    uses = re.findall(rf"(?<![\w.]){name}\b(\.\w)?", re.sub(r"#.*", "", text))
    return name in sys.stdlib_module_names and name not in ("this", "antigravity") and all(uses)
