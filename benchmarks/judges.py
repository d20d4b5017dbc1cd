"""Independent verdicts on what a model wrote."""

import json
import os
import re
import resource
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

from .conformance.parsers import goroot

PURE_PACKAGES = (
    *("bytes", "crypto/md5", "encoding/hex", "encoding/json", "errors", "fmt", "math"),
    *("math/rand", "reflect", "regexp", "slices", "sort", "strconv", "strings", "unicode"),
)
BUILD_SECONDS = 120
RUN_SECONDS = 2
RUN_BYTES = 2**30
_READING = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)


def go_passes(program: str, cache: str) -> bool:
    """Whether it builds and exits with 0. It runs only if it imports nothing but pure packages."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "main.go").write_text(program)
        environment = {
            "PATH": os.defpath,
            "HOME": cache,
            "GOFLAGS": "-mod=mod",
            "GOPROXY": "off",
            "GOTOOLCHAIN": "local",
            "CGO_ENABLED": "0",
        }

        def go(*arguments: str) -> subprocess.CompletedProcess[str]:
            command = [str(goroot() / "bin" / "go"), *arguments, "main.go"]
            return subprocess.run(
                command,
                cwd=folder,
                env=environment,
                capture_output=True,
                text=True,
                timeout=BUILD_SECONDS,
            )

        listed = go("list", "-f", '{{join .Imports " "}}')
        if listed.returncode or not set(listed.stdout.split()) <= set(PURE_PACKAGES):
            return False
        return go("build", "-o", "main").returncode == 0 and _exits_well(folder)


def with_missing_imports(program: str) -> str:
    """A completion comes after the imports, so it cannot add the ones that it needs."""
    code = re.sub(r"//.*", "", program)
    missing = [
        f'import "{package}"\n'
        for package in PURE_PACKAGES
        if re.search(rf"\b{package.rpartition('/')[2]}\.[A-Z]", code) and f'"{package}"' not in code
    ]
    return program.replace("package main\n", "package main\n" + "".join(missing), 1)


def _exits_well(folder: str) -> bool:
    def limit_memory() -> None:
        if sys.platform == "linux":
            resource.setrlimit(resource.RLIMIT_DATA, (RUN_BYTES, RUN_BYTES))

    quiet = subprocess.DEVNULL
    try:
        status = subprocess.call(
            ["./main"],
            cwd=folder,
            env={},
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            timeout=RUN_SECONDS,
            preexec_fn=limit_memory,
        )
    except subprocess.TimeoutExpired:
        return False
    return status == 0


def follows_schema(text: str, schema: Any) -> bool:
    import jsonschema  # type: ignore[import-untyped]
    import referencing

    validator = jsonschema.validators.validator_for(schema)
    # An empty registry, because the default one fetches remote references.
    checker = validator(
        schema, registry=referencing.Registry(), format_checker=validator.FORMAT_CHECKER
    )
    try:
        return bool(checker.is_valid(json.loads(text)))
    except ValueError:
        return False


def sqlite_prepares(query: str, tables: list[str]) -> bool:
    """Whether it is a query over these tables. It is not run."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript("".join(tables))
        database.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in _READING else sqlite3.SQLITE_DENY
        )
        try:
            database.execute(f"EXPLAIN {query}")
        except (sqlite3.Error, ValueError):
            return False
    return True
