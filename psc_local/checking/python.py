"""Python's compiler and Pyflakes' undefined names as a checker."""

import json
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
            command = [sys.executable, "-P", str(_SCRIPT)]
            status, output = run(command, cancelled, cwd=folder, stdin=file)
            last = output.strip().rpartition("\n")[2]
            if status:
                return Finding(text, Fault(f"Python's compiler failed: {last}"), tuple(mended))
            report = json.loads(last)
            modules = report["modules"]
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
