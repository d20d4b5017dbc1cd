"""One answer as the display knows it."""

from dataclasses import dataclass, field

from psc_local.generation import Step

from .worker.jobs import Request, Verdict


@dataclass(eq=False)
class Record:
    request: Request
    constrained: bool
    steps: list[Step] = field(default_factory=list)
    seconds: float = 0.0
    verdict: Verdict | None = None
    failure: str | None = None

    @property
    def is_running(self) -> bool:
        return self.verdict is None and self.failure is None

    @property
    def text(self) -> str:
        return "".join(step.text for step in self.steps if not step.thinking)


def mark_of(step: Step) -> str | None:
    """What the grammar did to a token, if anything."""
    if step.closing:
        return "closing"
    if step.forced:
        return "forced"
    return "overruled" if step.overruled else None
