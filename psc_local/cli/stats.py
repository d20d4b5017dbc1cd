"""The figures that `--stats` prints."""

from collections.abc import Sequence

from psc_local.constraint.background import is_enabled
from psc_local.generation import Answer, Step
from psc_local.generation.speed import Latency, applying_seconds, computing_seconds, waiting_seconds


def describe_speed(answer: Answer, steps: Sequence[Step], *, built: bool) -> str:
    lines = [
        f"{answer.tokens} tokens in {answer.seconds:.2f} s, "
        f"{answer.tokens / max(answer.seconds, 1e-9):.1f} tokens/s, "
        f"{answer.passes} model pass{'es' * (answer.passes != 1)} "
        f"({sum(step.forced for step in steps)} forced, "
        f"{sum(step.drafted for step in steps)} drafted, "
        f"{sum(step.overruled for step in steps)} overruled)",
        f"prompt: {answer.prompt_tokens} tokens in {answer.prompt_seconds:.2f} s; "
        f"seed {answer.seed}; {answer.ending}",
    ]
    for work, seconds in (
        ("computing a mask", computing_seconds),
        ("waiting for it", waiting_seconds),
        ("masking and sampling", applying_seconds),
    ):
        if latency := Latency.of(seconds(steps)):
            lines.append(
                f"{work}: median {latency.median * 1e6:.1f} µs, "
                f"p99 {latency.p99 * 1e6:.1f} µs, max {latency.maximum * 1e6:.1f} µs"
            )
    if not built:
        builder = (
            "a costly grammar is built in the background"
            if is_enabled()
            else "see `psc-local build`"
        )
        lines.append(f"unbuilt: each new state costs extra once; {builder}")
    return "\n  ".join(lines)
