"""What the scripts here share."""

import subprocess
import sys
import traceback
from collections.abc import Callable, Iterable

PERSON = {
    "type": "object",
    "properties": {
        "name": {"type": "string", "minLength": 2, "maxLength": 12},
        "age": {"type": "integer", "minimum": 18, "maximum": 99},
        "pet": {"enum": ["cat", "dog"]},
    },
    "required": ["name", "age", "pet"],
    "additionalProperties": False,
}


def passes(check: Callable[..., object], *arguments: object) -> bool:
    """Runs a check, and prints its verdict with what it returned."""
    name = check.__name__.replace("_", " ")
    try:
        print(f"ok      {name}: {check(*arguments)!r:.110}", flush=True)
    except Exception:
        print(f"FAILED  {name}\n{traceback.format_exc(-2)}", flush=True)
        return False
    return True


def finish(verdicts: Iterable[bool]) -> None:
    verdicts = list(verdicts)
    print(f"{sum(verdicts)} passed, {len(verdicts) - sum(verdicts)} failed")
    sys.exit(not all(verdicts))


def build(*arguments: str) -> None:
    """`psc-local build` from the model's folder, in an environment without llama.cpp."""
    start = "import sys; from psc_local.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", start, "build", "--model", "model", *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
