"""`javac` as a checker."""

import os
import re
from pathlib import Path

from psc_local.checking.checker import Cancelled, Fault, Finding, compiler_fault
from psc_local.checking.programs import ProgramChecker, run, toolchain

_OPTIONS = (
    *("-proc:none", "-implicit:none", "-nowarn", "-Xmaxerrs", "999", "-encoding", "UTF-8"),
    *("-cp", ".", "-d", "classes"),
    *("-J-Duser.language=en", "-J-XX:TieredStopAtLevel=1", "-J-XX:+UseSerialGC"),
)
_NOT_CODE = re.compile(
    r'//[^\n]*|/\*.*?\*/|""".*?"""|"(?:\\.|[^"\\])*"|\'(?:\\.|[^\'\\])*\'', re.DOTALL
)
_ERROR = re.compile(
    r"\.java:(\d+): error: (.*)(?:\n.*\n([ \t]*)\^)?(?:\n +symbol: +(\w+ (\S+).*))?", re.MULTILINE
)
# In the order in which one name in several of them is meant.
_USUAL_PACKAGES = (
    *("java.util", "java.util.function", "java.util.stream", "java.util.regex", "java.io"),
    *("java.math", "java.time", "java.time.format", "java.nio.file", "java.util.concurrent"),
)


class JavaChecker(ProgramChecker):
    def __init__(self) -> None:
        self._javac = toolchain("javac", "-version", "Java")

    def examine_in(self, folder: Path, text: str, cancelled: Cancelled) -> Finding:
        output = self._compile(folder, text, cancelled)
        mended: tuple[str, ...] = ()
        if imports := self._imports_for(output, folder, cancelled):
            package = re.search(r"\bpackage\s[^;]*;\n*", _code_of(text))
            at = package.end() if package else 0
            lines = "".join(f"import {name};\n" for name in imports)
            text = text[:at] + lines + "\n" * (not text.startswith("import", at)) + text[at:]
            mended = tuple(f"imported {name}" for name in imports)
            output = self._compile(folder, text, cancelled)
        if not output:
            return Finding(text, None, mended)
        if not (error := _ERROR.search(output)):
            return Finding(text, Fault(f"javac failed: {output.strip()[:500]}"), mended)
        line = int(error[1])
        column = len(error[3] or "") + 1
        reason = error[2] + (f": {error[4]}" if error[4] else "")
        return Finding(
            text, compiler_fault(f"{line}:{column}: {reason}", text, line, column), mended
        )

    def _compile(self, folder: Path, text: str, cancelled: Cancelled) -> str:
        """Empty if all is well."""
        file = folder / file_name(text)
        file.write_bytes(text.encode())
        environment = {k: v for k, v in os.environ.items() if k != "JDK_JAVAC_OPTIONS"}
        command = [self._javac, *_OPTIONS, file.name]
        status, output = run(command, cancelled, cwd=folder, env=environment)
        file.unlink()
        return output.replace("\r\n", "\n") or f"exit status {status}" if status else ""

    def _imports_for(self, output: str, folder: Path, cancelled: Cancelled) -> list[str]:
        """Tries each unknown name in each usual package, and keeps those that javac takes."""
        unknown = {error[5] for error in _ERROR.finditer(output) if error[5]}
        names = sorted(name for name in unknown if re.fullmatch(r"[A-Z][A-Za-z0-9]+", name))[:32]
        if not names:
            return []
        guesses = [(name, f"{package}.{name}") for name in names for package in _USUAL_PACKAGES]
        probe = "".join(f"class _{n} {{ {full} x; }}\n" for n, (_, full) in enumerate(guesses))
        refused = {
            int(error[1]) for error in _ERROR.finditer(self._compile(folder, probe, cancelled))
        }
        taken = [guess for line, guess in enumerate(guesses, 1) if line not in refused]
        return sorted(dict(reversed(taken)).values())


def _code_of(text: str) -> str:
    return _NOT_CODE.sub(lambda found: " " * len(found[0]), text)


def file_name(text: str) -> str:
    """javac wants a public class in a file of its name, and a module in module-info.java."""
    depth, outside = 0, []
    for piece in re.split(r"([{}])", _code_of(text)):
        depth += (piece == "{") - (piece == "}")
        outside.append(piece if depth == 0 else " ")
    top = "".join(outside)
    public = re.search(r"\bpublic\s[^};]*?\b(?:class|interface|enum|record)\s+(\w{1,60})\b", top)
    if public:
        return f"{public[1]}.java"
    return "module-info.java" if re.search(r"\bmodule\s+[\w.]+\s*}", top) else "Answer.java"
