"""The figures that `--stats` prints."""

from collections.abc import Sequence

from psc_local.generation import Answer, Step
from psc_local.generation.speed import Latency, applying_seconds, computing_seconds


def describe_speed(answer: Answer, steps: Sequence[Step], *, built: bool) -> str:
    lines = [
        f"{answer.tokens} tokens in {answer.seconds:.2f} s, "
        f"{answer.tokens / max(answer.seconds, 1e-9):.1f} tokens/s "
        f"({sum(step.forced for step in steps)} forced, "
        f"{sum(step.overruled for step in steps)} overruled)",
        f"prompt: {answer.prompt_tokens} tokens in {answer.prompt_seconds:.2f} s; "
        f"seed {answer.seed}; {answer.ending}",
    ]
    for work, seconds in (("computing", computing_seconds), ("applying", applying_seconds)):
        if latency := Latency.of(seconds(steps)):
            lines.append(
                f"{work} a mask: median {latency.median * 1e6:.1f} µs, "
                f"p99 {latency.p99 * 1e6:.1f} µs, max {latency.maximum * 1e6:.1f} µs"
            )
    if not built:
        lines.append("unbuilt: each new state costs extra once; `psc-local build` does that ahead")
    return "\n  ".join(lines)
