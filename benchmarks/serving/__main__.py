"""Installs the engines, starts them offline on loopback, and checks psc-local's answers in them.

It needs Linux with `unshare` and `ip`, `pip install uv`, 10 GB of disk and 10 GB of memory.
"""

import argparse
import json
import sys
from pathlib import Path

from psc_local import Grammar
from psc_local.models import resolve_model

from ..export import PlainGrammar
from ..texts import schema_cases
from .environments import Environment, build_wheel

# Each part's environment and script.
PROOFS = {
    "transformers": ("transformers", "in_transformers.py"),
    "tags": ("transformers", "against_xgrammar.py"),
    "vllm": ("vllm", "session.py"),
    "vllm-dp2": ("vllm", "session.py"),
    "vllm-tp2": ("vllm", "session.py"),
    "sglang": ("sglang", "session.py"),
}
PARTS = PROOFS | {"throughput": ("vllm", "throughput.py")}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.serving", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (default: all proofs)")
    parser.add_argument("--work", type=Path, required=True, help="keeps environments and logs")
    parser.add_argument("--torch", type=Path, help="a CPU wheel of torch 2.13.0, if you have one")
    parser.add_argument("--link", action="store_true", help="use the checkout, not a new wheel")
    parser.add_argument("--data", type=Path, help="for throughput: the folder that holds maskbench")
    args = parser.parse_args()
    parts = args.parts or list(PROOFS)
    if unknown := set(parts) - PARTS.keys():
        parser.error(f"no part is named {unknown.pop()}")
    if "throughput" in parts and not args.data:
        parser.error("throughput needs --data")
    work = args.work.resolve()
    work.mkdir(parents=True, exist_ok=True)

    wheel = None if args.link else build_wheel(work)
    environments = {}
    for engine in dict.fromkeys(["transformers", *(PARTS[part][0] for part in parts)]):
        print(f"Installing {engine}", flush=True)
        environments[engine] = Environment(work, engine)
        environments[engine].install(args.torch, wheel)
    if not (work / "model").exists():
        starter = resolve_model("smollm2-135m-instruct").path
        if not environments["transformers"].run("checkpoint.py", starter):
            return 1
    if "throughput" in parts:
        write_workloads(work, args.data)

    failed = []
    for part in parts:
        print(f"\n== {part}", flush=True)
        engine, script = PARTS[part]
        if not environments[engine].run(script, part):
            failed.append(part)
    print(f"\nFailed: {', '.join(failed)}" if failed else "\nAll passed")
    return bool(failed)


def write_workloads(work: Path, data: Path) -> None:
    go = PlainGrammar(Grammar.builtin("go").spec)
    schemas = [case.schema for case in schema_cases(data)]
    workloads = {
        "schemas": schemas[:60],
        "go": {"xgrammar": go.gbnf(), "guidance": go.lark()},
    }
    (work / "workloads.json").write_text(json.dumps(workloads))


if __name__ == "__main__":
    sys.exit(main())
