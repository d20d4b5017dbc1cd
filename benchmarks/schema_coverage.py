"""Pass rates on MaskBench and on the official JSON Schema Test Suite.

    python benchmarks/schema_coverage.py --maskbench DIR --suite DIR [--key-order ORDER] [--verbose]

A schema passes if it compiles, accepts each valid instance and rejects each invalid one, spelled
as `json.dumps` spells it. The exit status is 1 if any invalid instance is accepted.
"""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple, get_args

from psc_local import Grammar
from psc_local.errors import GrammarError
from psc_local.grammar.frontends.schema.lowering import KeyOrder


class Outcome(Enum):
    PASSED = "pass whole"
    REFUSED = "refused"
    TOO_STRICT = "reject a valid instance"
    TOO_LOOSE = "accept an invalid instance"


class Case(NamedTuple):
    name: str
    schema: Any
    tests: list[dict[str, Any]]


def maskbench_cases(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.glob("*.json")):
        entry = json.loads(path.read_bytes())
        yield Case(path.stem, entry["schema"], entry.get("tests", []))


def suite_cases(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.glob("*.json")):
        for group in json.loads(path.read_bytes()):
            yield Case(f"{path.stem}: {group['description']}", group["schema"], group["tests"])


def judge(case: Case, key_order: KeyOrder = "any") -> tuple[Outcome, str]:
    """The worst that happens to a schema, and the refusal or the instance that shows it."""
    try:
        grammar = Grammar.from_json_schema(case.schema, key_order=key_order)
        verdict = Outcome.PASSED, ""
        for test in case.tests:
            text = json.dumps(test["data"], ensure_ascii=False)
            is_accepted = grammar.matches(text)
            if is_accepted and not test["valid"]:
                return Outcome.TOO_LOOSE, text[:200]
            if test["valid"] and not is_accepted:
                verdict = Outcome.TOO_STRICT, f"{grammar.first_error(text)} in {text[:200]}"
    except GrammarError as error:
        return Outcome.REFUSED, str(error)
    return verdict


def report(
    title: str, cases: Iterable[Case], verbose: bool, key_order: KeyOrder
) -> Counter[Outcome]:
    outcomes: Counter[Outcome] = Counter()
    for case in cases:
        outcome, detail = judge(case, key_order)
        outcomes[outcome] += 1
        if outcome is Outcome.TOO_LOOSE or (verbose and outcome is not Outcome.PASSED):
            print(f"  [{outcome.name}] {case.name}: {detail!a}")
    total = outcomes.total()
    if not total:
        sys.exit(f"{title}: the folder holds no test files")
    print(f"{title}: {total} schemas")
    for outcome in Outcome:
        print(f"  {outcomes[outcome]:5} {outcomes[outcome] / total:6.1%}  {outcome.value}")
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--maskbench", type=Path, help="the folder of MaskBench's JSON files")
    parser.add_argument("--suite", type=Path, help="one draft's folder of the official suite")
    parser.add_argument("--verbose", action="store_true", help="list each schema that fails")
    parser.add_argument("--key-order", choices=get_args(KeyOrder), default="any")
    arguments = parser.parse_args()
    sets = {}
    if arguments.maskbench:
        sets["MaskBench"] = maskbench_cases(arguments.maskbench)
    if arguments.suite:
        sets["Official suite"] = suite_cases(arguments.suite)
        sets["Official suite, formats"] = suite_cases(arguments.suite / "optional" / "format")
    if not sets:
        parser.error("give --maskbench, --suite or both")
    results = [
        report(title, cases, arguments.verbose, arguments.key_order)
        for title, cases in sets.items()
    ]
    return int(any(outcomes[Outcome.TOO_LOOSE] for outcomes in results))


if __name__ == "__main__":
    sys.exit(main())
