"""The user's own command as a checker."""

import os
import shlex
import shutil
from pathlib import Path

from psc_local.checking.checker import Cancelled, Finding
from psc_local.checking.complaints import fault_in
from psc_local.checking.java import file_name
from psc_local.checking.programs import ProgramChecker, run
from psc_local.errors import InputError

_SHELL_OPERATORS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"}
_SUFFIXES = {"python": "py", "javascript": "js", "typescript": "ts", "rust": "rs", "bash": "sh"}


class CommandChecker(ProgramChecker):
    """`{}` stands for the answer's file. Without it, the answer is the command's input."""

    def __init__(self, command: str, language: str | None = None) -> None:
        try:
            self._words = shlex.split(command, posix=os.name != "nt")
        except ValueError as error:
            raise InputError(f"the check command cannot be read: {str(error).lower()}") from None
        if not self._words:
            raise InputError("the check command is empty")
        if operator := next((word for word in self._words if word in _SHELL_OPERATORS), None):
            raise InputError(
                f"the check command is run without a shell, so {operator} means nothing in it; "
                "write sh -c '...' to have one"
            )
        self._words[0] = os.path.expanduser(self._words[0])
        if shutil.which(self._words[0]) is None:
            raise InputError(f"the check command's program {self._words[0]!r} was not found")
        self._language = (language or "txt").lower()

    def examine_in(self, folder: Path, text: str, cancelled: Cancelled) -> Finding:
        suffix = _SUFFIXES.get(self._language, self._language)
        file = folder / (file_name(text) if suffix == "java" else f"answer.{suffix}")
        file.write_bytes(text.encode())
        command = [word.replace("{}", str(file)) for word in self._words]
        stdin = file if command == self._words else None
        status, output = run(command, cancelled, cwd=os.curdir, stdin=stdin)
        if status == 0:
            return Finding(text)
        output = output.replace(f"{folder}{os.sep}", "").strip()
        complaint = output or f"{Path(command[0]).name} exited with status {status}"
        return Finding(text, fault_in(complaint, text, file.name))
