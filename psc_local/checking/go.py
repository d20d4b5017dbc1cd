"""Go's compiler as a checker, which puts the standard library's imports right."""

import os
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from psc_local.checking.checker import Cancelled, Fault, Finding, column_of, compiler_fault
from psc_local.checking.go_imports import with_import, without_import
from psc_local.checking.programs import ProgramChecker, run, toolchain
from psc_local.paths import cache_folder

MAX_MENDING_ROUNDS = 4

_OFFLINE = {
    "CGO_ENABLED": "0",
    "GO111MODULE": "on",
    "GOFLAGS": "-mod=readonly",
    "GOPROXY": "off",
    "GOTOOLCHAIN": "local",
    "GOWORK": "off",
}
# Far into a long line, Go gives no column.
_ERROR = re.compile(r"^\S*answer\.go:(\d+)(?::(\d+))?: (.*)", re.MULTILINE)
_RANGE_PAIR = re.compile(r"[ \t]*for (\w+), *(\w+) *:= *range\b")
_NEEDLESS_IMPORT = re.compile(r'"([^"]+)" imported (?:as \S+ )?and not used')


@dataclass(frozen=True, slots=True)
class _Error:
    line: int
    column: int
    offset: int
    reason: str


class GoChecker(ProgramChecker):
    def __init__(self) -> None:
        self._go = toolchain("go", "version", "Go")
        self._environment = os.environ | _OFFLINE
        if run([self._go, "env", "GOCACHE"], env=self._environment)[1].strip() == "off":
            self._environment["GOCACHE"] = str(cache_folder() / "go-build")

    def examine_in(self, folder: Path, text: str, cancelled: Cancelled) -> Finding:
        mended: list[str] = []
        for rounds_left in range(MAX_MENDING_ROUNDS, -1, -1):
            (folder / "answer.go").write_bytes(text.encode())
            # This compiles but does not link, so an answer needs no `main`.
            command = [self._go, "list", "-export", "-gcflags=-e", "-f", "{{/**/}}", "answer.go"]
            status, output = run(command, cancelled, cwd=folder, env=self._environment)
            if status == 0:
                return Finding(text, None, tuple(mended))
            errors = _errors(output, text)
            better = self._mend(text, errors, mended) if rounds_left else text
            if better == text:
                break
            text = better
        fault = _fault(text, errors) if errors else Fault(f"go failed: {output.strip()[:500]}")
        return Finding(text, fault, tuple(mended))

    def _mend(self, text: str, errors: list[_Error], mended: list[str]) -> str:
        members: dict[str, set[str]] = {}
        for error in reversed(errors):
            use = re.compile(r"(\w+)\.([A-Z]\w*)").match(text, error.offset)
            if needless := _NEEDLESS_IMPORT.match(error.reason):
                text = without_import(text, error.offset)
                mended.append(f'dropped the import of "{needless[1]}"')
            elif error.reason.startswith("declared and not used") and (
                unused := _unused_of_a_pair(text, error)
            ):
                text = f"{text[: error.offset]}_{text[error.offset + len(unused) :]}"
                mended.append(f"blanked the unused loop variable {unused}")
            elif use and error.reason == f"undefined: {use[1]}":
                members.setdefault(use[1], set()).add(use[2])
        for name, wanted in sorted(members.items()):
            if path := self._package_with(name, wanted):
                text = with_import(text, path)
                mended.append(f'imported "{path}"')
        return text

    def _package_with(self, name: str, members: set[str]) -> str | None:
        """The standard package of that name which declares the most of them."""

        def declared(path: str) -> int:
            files = (f for f in self._standard[path][1].glob("*.go") if "_test" not in f.name)
            source = "".join(file.read_text(errors="replace") for file in files)
            names = re.findall(r"(?m)^(?:func |type |var |const |\t)([A-Z]\w*)", source)
            return len(members.intersection(names))

        paths = sorted((p for p in self._standard if self._standard[p][0] == name), key=len)
        best = max(paths, key=declared, default=None)
        # `list.Head` may be of a variable, but `strings.IsLower` is a member that is not there.
        return best if best and (best == name or declared(best)) else None

    @cached_property
    def _standard(self) -> dict[str, tuple[str, Path]]:
        """Each package's name and folder."""
        command = [self._go, "list", "-find", "-f", "{{.ImportPath}}\t{{.Name}}\t{{.Dir}}", "std"]
        output = run(command, env=self._environment)[1]
        return {
            path: (name, Path(folder))
            for path, name, folder in re.findall(r"(?m)^(\S+)\t(\w+)\t([^\r\n]+)", output)
            if not {"internal", "vendor"} & set(path.split("/"))
        }


def _errors(output: str, text: str) -> list[_Error]:
    lines, errors = text.split("\n"), {}
    for found in _ERROR.finditer(output):
        line = int(found[1])
        column = column_of(text, line, int(found[2] or 1))
        offset = sum(len(before) + 1 for before in lines[: line - 1]) + column - 1
        errors[offset] = _Error(line, column, offset, found[3].strip())
    return [errors[offset] for offset in sorted(errors)]


def _unused_of_a_pair(text: str, error: _Error) -> str | None:
    """In `for key, value := range`, while the other has a name."""
    pair = _RANGE_PAIR.match(text, error.offset - error.column + 1)
    if pair is None or "_" in pair.groups():
        return None
    return next((pair[at] for at in (1, 2) if pair.start(at) == error.offset), None)


def _fault(text: str, errors: list[_Error]) -> Fault:
    error = errors[0]
    complaint = f"{error.line}:{error.column}: {error.reason}"
    # In `text.Trim()`, what the model has to think again about is `text`.
    selector = re.match(r"(?:undefined: )?(\w+\.)\w+(?: undefined|$)", error.reason)
    shift = len(selector[1]) if selector and text.endswith(selector[1], 0, error.offset) else 0
    fault = compiler_fault(complaint, text, error.line, error.column - shift)
    called = re.compile(r"(\w+)\(").match(text, error.offset)
    if called and error.reason == f"undefined: {called[1]}":
        # The model wanted a helper, so it is given the chance to write it.
        lead = "\n" * (not text.endswith("\n")) + f"\nfunc {called[1]}("
        return replace(fault, returns=(len(text), *fault.returns), lead=lead)
    return fault
