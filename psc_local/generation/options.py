"""The options of one generation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from psc_local.checking.checker import Checker
from psc_local.errors import InputError
from psc_local.generation.prompt import require_unicode
from psc_local.generation.sampling import Sampling

MAX_LOGPROBS = 100


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """The keyword arguments of `Model.stream`, `Model.generate` and `Model.extract`."""

    sampling: Sampling
    system: str | None = None
    always_describe: bool = False
    prefix: str = ""
    max_tokens: int | None = 1024
    close_early: bool = True
    reasoning_budget: int = 1024
    count_reasoning: bool = False
    constrain: bool = True
    inspect: int = 0
    stop: str | Sequence[str] = ()
    logprobs: int | None = None
    raw: bool = False
    drafting: bool = True
    break_runaways: bool = True
    check: Callable[[str], object] | Checker | bool | None = None
    check_budget: int | None = None
    tools: Sequence[object] | None = None
    tool_choice: object = "auto"
    parallel_tool_calls: bool | None = True

    def __post_init__(self) -> None:
        counts = {"max_tokens": 1, "reasoning_budget": 0, "inspect": 0, "check_budget": 0}
        for name, least in counts.items():
            value = getattr(self, name)
            unlimited = name in ("max_tokens", "check_budget") and value is None
            if not unlimited and not (isinstance(value, int) and value >= least):
                raise InputError(f"{name} must be a whole number from {least}, not {value!r}")
        require_unicode(self.prefix, "the prefix")
        require_unicode(self.system or "", "the system message")
        logprobs = self.logprobs or 0
        if not (isinstance(logprobs, int) and 0 <= logprobs <= MAX_LOGPROBS):
            raise InputError(f"logprobs must be from 0 to {MAX_LOGPROBS}, not {self.logprobs!r}")
        if self.raw and self.system:
            raise InputError("a raw prompt has no system message")
        if self.raw and self.uses_tools:
            raise InputError("a raw prompt has no tools")
        if not isinstance(self.stop, Sequence) or not all(
            stop and isinstance(stop, str) for stop in self.stops
        ):
            raise InputError(f"stop must be one or more strings, none empty, not {self.stop!r}")

    @property
    def uses_tools(self) -> bool:
        return bool(self.tools) or self.tool_choice not in (None, "auto", "none")

    @property
    def stops(self) -> Sequence[str]:
        return [self.stop] if isinstance(self.stop, str) else self.stop
