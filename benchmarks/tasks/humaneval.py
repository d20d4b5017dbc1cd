"""HumanEval's Go tasks. An answer is right if it passes the task's tests."""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from ..conformance.parsers import goroot
from ..process import Record

PURE_PACKAGES = {
    *("bytes", "cmp", "container/heap", "container/list", "crypto/md5", "encoding/hex"),
    *("encoding/json", "errors", "fmt", "maps", "math", "math/big", "math/bits", "math/rand"),
    *("reflect", "regexp", "slices", "sort", "strconv", "strings", "unicode", "unicode/utf8"),
}
BUILD_SECONDS = 120
RUN_SECONDS = 2
RUN_BYTES = 2**30
_FOR_TESTS = '\t"encoding/json"\n\t"reflect"\n'


def problems(data: Path) -> list[Record]:
    """The tests get a file of their own, and the imports that only they need go with them."""
    return [
        {
            "prompt": "Complete this Go program.",
            "prefix": entry["prompt"].replace(_FOR_TESTS, "").replace("import (\n)\n", ""),
            "test": f"package main\n\nimport (\n{_FOR_TESTS})\n{entry['test']}",
        }
        for entry in map(json.loads, (data / "HumanEval_go_v1.jsonl").read_text().splitlines())
    ]


def judge(problem: Record, program: str, cache: str) -> Record:
    """It is run only if it imports nothing but pure packages."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "answer.go").write_text(program)
        Path(folder, "tests.go").write_text(problem["test"])
        environment = {
            "PATH": os.defpath,
            "HOME": cache,
            "GOFLAGS": "-mod=mod",
            "GOPROXY": "off",
            "GOTOOLCHAIN": "local",
            "CGO_ENABLED": "0",
        }

        def go(*arguments: str) -> subprocess.CompletedProcess[str]:
            command = [str(goroot() / "bin" / "go"), *arguments, "answer.go", "tests.go"]
            return subprocess.run(
                command,
                cwd=folder,
                env=environment,
                capture_output=True,
                text=True,
                timeout=BUILD_SECONDS,
            )

        if go("build", "-ldflags=-s -w", "-o", "main").returncode:
            return {"runs": False, "right": False}
        listed = go("list", "-f", '{{join .Imports " "}}')
        is_pure = not listed.returncode and set(listed.stdout.split()) <= PURE_PACKAGES
        return {"runs": True, "right": is_pure and _exits_well(folder)}


def with_imports_put_right(program: str) -> str:
    """What a user would do by hand: a completion comes after the imports, and cannot add any."""
    body = re.sub(r"import \([^)]*\)\n", "", program, count=1)
    code = re.sub(r"//.*", "", body)
    imports = [
        f'import "{package}"\n'
        for package in sorted(PURE_PACKAGES)
        if re.search(rf"\b{package.rpartition('/')[2]}\.[A-Z]", code)
    ]
    return body.replace("package main\n", "package main\n" + "".join(imports), 1)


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
