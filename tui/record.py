"""One answer as the display knows it."""

from dataclasses import dataclass, field

from psc_local.generation import Step
from psc_local.generation.results import NO_TOKEN

from .rewriting import rewritten
from .worker.jobs import Request, Verdict


@dataclass(eq=False)
class Record:
    request: Request
    constrained: bool
    steps: list[Step] = field(default_factory=list)
    """Those whose text stands."""
    tokens: int = 0
    """All that were written."""
    revisions: int = 0
    complaints: list[str] = field(default_factory=list)
    """One for each going back."""
    seconds: float = 0.0
    verdict: Verdict | None = None
    failure: str | None = None

    def add(self, step: Step) -> None:
        self.tokens += step.token != NO_TOKEN
        if step.complaint:
            self.complaints.append(step.complaint)
        if step.taken_back:
            self.steps = rewritten(self.steps, step)
            self.revisions += 1
        elif step.text or step.token != NO_TOKEN:
            self.steps.append(step)

    @property
    def is_running(self) -> bool:
        return self.verdict is None and self.failure is None

    @property
    def text(self) -> str:
        return "".join(step.text for step in self.steps if not step.thinking)


def mark_of(step: Step) -> str | None:
    """What the grammar did to a token, if anything."""
    if step.token == NO_TOKEN:
        return "mended"
    if step.closing:
        return "closing"
    if step.forced:
        return "forced"
    return "overruled" if step.overruled else None
