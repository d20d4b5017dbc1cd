"""The figures that `--stats` prints."""

import statistics
from collections.abc import Sequence

from psc_local.generation import Answer, Step


def describe_speed(answer: Answer, steps: Sequence[Step]) -> str:
    lines = [
        f"{answer.tokens} tokens in {answer.seconds:.2f} s, "
        f"{answer.tokens / max(answer.seconds, 1e-9):.1f} tokens/s "
        f"({sum(step.forced for step in steps)} forced, "
        f"{sum(step.overruled for step in steps)} overruled)",
        f"prompt: {answer.prompt_tokens} tokens in {answer.prompt_seconds:.2f} s; "
        f"seed {answer.seed}; {answer.ending}",
    ]
    if computing := [step.mask_seconds for step in steps if step.allowed is not None]:
        lines.append(f"computing a mask: {_latency(computing)}")
    if applying := [step.apply_seconds for step in steps if step.apply_seconds]:
        lines.append(f"applying a mask: {_latency(applying)}")
    return "\n  ".join(lines)


def _latency(seconds: list[float]) -> str:
    ordered = sorted(1e6 * value for value in seconds)
    return (
        f"median {statistics.median(ordered):.1f} µs, "
        f"p99 {ordered[int(len(ordered) * 0.99)]:.1f} µs, max {ordered[-1]:.1f} µs"
    )
