"""Each language's own parser. All give one entry per text: its first error, or None."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path

Errors = list[str | None]

_SQL_SYNTAX_ERROR = re.compile(
    "syntax error|^unrecognized token|^incomplete input|^unknown (or unsupported )?join type"
    "|^unknown table option|^unsupported frame|should come after|JOIN clause is required|null char"
)


class MissingError(Exception):
    """A parser or a corpus is not on this machine."""


def tool(name: str) -> str:
    """The path of a program, beside this Python or on the PATH."""
    found = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    if found is None:
        raise MissingError(f"{name} is not installed")
    return found


def goroot() -> Path:
    return Path(subprocess.check_output([tool("go"), "env", "GOROOT"], text=True).strip())


@contextmanager
def _numbered_files(texts: Sequence[bytes], suffix: str, prefix: str = "") -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        for number, text in enumerate(texts):
            Path(folder, f"{prefix}{number}{suffix}").write_bytes(text)
        yield folder


def go_errors(texts: Sequence[bytes]) -> Errors:
    # Files, because gofmt takes fragments on its standard input.
    command = [goroot() / "bin" / "gofmt", "-e", "-l", "."]
    with _numbered_files(texts, ".go") as folder:
        report = subprocess.run(command, cwd=folder, capture_output=True)
        if report.returncode == 0:
            return [None] * len(texts)
        named = {int(number) for number in re.findall(rb"^(\d+)\.go:", report.stderr, re.M)}
        # An error after a line directive bears another file's name.
        suspects = named | {number for number, text in enumerate(texts) if b"line " in text}
        errors: Errors = [None] * len(texts)
        for number in suspects:
            alone = subprocess.run([*command[:-1], f"{number}.go"], cwd=folder, capture_output=True)
            if alone.returncode:
                first = alone.stderr.decode(errors="replace").partition("\n")[0]
                errors[number] = first.partition(": ")[2]
    return errors


def jdk() -> Path:
    """A JDK of version 25 or later: JAVA_HOME's, the one on the PATH, or one beside that."""
    javac = Path(shutil.which("javac") or "bin/javac").resolve().parents[1]
    for home in (Path(os.environ.get("JAVA_HOME", javac)), javac, *sorted(javac.parent.glob("*"))):
        with suppress(OSError):
            version = re.search(r'JAVA_VERSION="(\d+)', (home / "release").read_text())
            if version and int(version[1]) >= 25 and (home / "bin" / "javac").exists():
                return home
    raise MissingError("no JDK 25 or later is installed; JAVA_HOME can name one")


def java_errors(texts: Sequence[bytes]) -> Errors:
    java = [jdk() / "bin" / "java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
    # A compact source file is a class with the file's name.
    with _numbered_files(texts, ".java", "T") as folder:
        command = [*java, Path(__file__).with_name("Parse.java"), folder, str(len(texts))]
        return [line or None for line in subprocess.check_output(command, text=True).splitlines()]


@cache
def python() -> Path:
    """Python 3.12 itself: this one, the one on the PATH, or one of pyenv's."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    installed = sorted(pyenv.glob("versions/3.12*/bin/python"))
    for program in filter(None, (sys.executable, shutil.which("python3.12"), *installed)):
        if subprocess.run([program, "-V"], capture_output=True).stdout.startswith(b"Python 3.12."):
            return Path(program)
    raise MissingError("Python 3.12 is not installed")


def python_errors(texts: Sequence[bytes]) -> Errors:
    with _numbered_files(texts, ".txt") as folder:
        script = Path(__file__).with_name("parse_python.py")
        command = [python(), "-I", "-W", "ignore", script, folder, str(len(texts))]
        return [json.loads(line) for line in subprocess.check_output(command).splitlines()]


def sql_errors(texts: Sequence[bytes]) -> Errors:
    return [next(filter(None, map(_sql_error, _statements(text.decode()))), None) for text in texts]


def _statements(script: str) -> Iterator[str]:
    start = 0
    for semicolon in re.finditer(";", script.partition("\0")[0]):
        if sqlite3.complete_statement(script[start : semicolon.end()]):
            yield script[start : semicolon.end()]
            start = semicolon.end()
    yield script[start:]


def _sql_error(statement: str) -> str | None:
    """Prepare a statement without running it."""
    with closing(sqlite3.connect(":memory:")) as database:
        # A missing table would stop the parser before a trigger's body or an added column.
        missing = re.match(r"no such table: (?:main\.)?(.*)", _prepare(database, statement), re.S)
        if missing and not missing[1].lower().startswith("sqlite_"):
            database.execute('CREATE TABLE "{}" (a)'.format(missing[1].replace('"', '""')))
        message = _prepare(database, statement)
    return message if _SQL_SYNTAX_ERROR.search(message) else None


def _prepare(database: sqlite3.Connection, statement: str) -> str:
    # Pragmas act as they are prepared, and creating a table checks more than its syntax.
    database.set_authorizer(lambda *_: sqlite3.SQLITE_IGNORE)
    try:
        database.executemany(statement, [])
    except sqlite3.Error as error:
        return str(error)
    finally:
        database.set_authorizer(None)
    return ""


def json_errors(texts: Sequence[bytes]) -> Errors:
    return [_json_error(text) for text in texts]


def _json_error(text: bytes) -> str | None:
    try:
        # int() refuses NaN and Infinity, which are not JSON.
        json.loads(text.decode(), parse_constant=int, parse_int=str)
    except ValueError as error:
        return str(error)
    return None


PARSERS: dict[str, Callable[[Sequence[bytes]], Errors]] = {
    "go": go_errors,
    "java": java_errors,
    "json": json_errors,
    "python": python_errors,
    "sql": sql_errors,
}
