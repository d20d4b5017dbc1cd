"""python -m benchmarks.many_tools MODEL.gguf

Times `Model.stream` and the first mask for 200 tools, which are new in each round.
"""

import argparse
from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Any

from psc_local import Model

TOOLS, ROUNDS = 200, 7
STRING = {"type": "string"}


def plain(number: int) -> dict[str, Any]:
    return {f"path{number}": STRING, f"count{number}": {"type": "integer"}}


def bounded(number: int) -> dict[str, Any]:
    return {
        f"path{number}": STRING | {"maxLength": 100 + number},
        f"count{number}": {"type": "integer", "minimum": 0, "maximum": 10 + number},
        "mode": {"enum": ["a", "b", f"m{number}"]},
        "tags": {"type": "array", "items": STRING},
    }


def tool(number: int, properties: Callable[[int], dict[str, Any]]) -> dict[str, Any]:
    schema = {"type": "object", "properties": properties(number), "required": [f"path{number}"]}
    return {"name": f"tool_{number}", "description": f"Does thing {number}.", "parameters": schema}


def seconds(model: Model, tools: list[dict[str, Any]]) -> float:
    start = perf_counter()
    # Iterating would first have the model read the whole prompt.
    model.stream("Hi", tools=tools)._draft.compute_mask()  # noqa: SLF001
    return perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.many_tools")
    parser.add_argument("model", help="a GGUF file with a context of 32,768 tokens")
    with Model(parser.parse_args().model, context_size=32768) as model:
        seconds(model, [tool(0, plain)])
        for properties in (plain, bounded):
            rounds = []
            for first in range(0, TOOLS * ROUNDS, TOOLS):
                tools = [tool(number, properties) for number in range(first, first + TOOLS)]
                rounds.append((seconds(model, tools), seconds(model, tools)))
            new, again = map(median, zip(*rounds, strict=True))
            print(f"{properties.__name__}: {new:.2f} s, and {again:.2f} s in later requests")


if __name__ == "__main__":
    main()
