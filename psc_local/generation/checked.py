"""An answer that is checked, and written again from the place of its fault."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace

from psc_local.checking.checker import Checker, Fault, Finding, fault_at, in_turn
from psc_local.checking.complaints import FunctionChecker
from psc_local.checking.languages import language_checker
from psc_local.checking.retries import Retries, Retry
from psc_local.constraint.constraint import Constraint
from psc_local.errors import CancelledError, GenerationError, InputError
from psc_local.generation.generation import Generation
from psc_local.generation.loaded import LoadedModel
from psc_local.generation.options import Options
from psc_local.generation.prompt import Prompt
from psc_local.generation.results import Answer, Ending, Step
from psc_local.generation.sampling import Sampling
from psc_local.grammar.grammar import Grammar

MAX_RETRIES = 12
# Unless `check_budget` is given, retries may take this many times the first try's tokens.
BUDGET_FACTOR = 2
LEAST_BUDGET = 128
RETRY_TEMPERATURE = 0.7
_WARMING = 0.1


def checker_for(check: object, grammar: Grammar | None) -> Checker | None:
    """What the option `check` asks for. A missing toolchain is an error here, before any work."""
    if isinstance(check, Checker):
        return check
    if callable(check):
        return in_turn(checker_for(None, grammar), FunctionChecker(check))
    if check is not None and not isinstance(check, bool):
        raise InputError(f"check must be a function, True or False, not {check!r}")
    if grammar and grammar.database and check is not False:
        from psc_local.database.preparing import PrepareChecker

        return PrepareChecker(grammar.database)
    if not check:
        return None
    if grammar and grammar.spec.presentation.check:
        return language_checker(grammar.spec.presentation.check)
    subject = f"the grammar {grammar.name!r}" if grammar else "an answer without a grammar"
    raise InputError(
        f"{subject} has no checker of its own, as go, java, python and databases have; "
        "give a function or a command"
    )


class CheckedGeneration(Generation):
    def __init__(
        self,
        model: LoadedModel,
        prompt: Prompt,
        grammar: Grammar | None,
        constraint: Constraint | None,
        options: Options,
        checker: Checker,
    ) -> None:
        super().__init__(model, prompt, grammar, constraint, options)
        self.quiet = True
        self._checker = checker
        self._passed = False
        self._complaint: str | None = None
        self._mended: list[str] = []
        self._tries = self._try_until_passed()

    def __next__(self) -> Step:
        return next(self._tries)

    @property
    def answer(self) -> Answer:
        mended = tuple(self._mended)
        return replace(
            super().answer, passed=self._passed, complaint=self._complaint, mended=mended
        )

    def _try_until_passed(self) -> Iterator[Step]:
        yield from self._steps_until(None)
        budget = self._options.check_budget
        if budget is None:
            budget = max(LEAST_BUDGET, BUDGET_FACTOR * self._count)
        limit, usual = self._count + budget, self.sampling
        retries = Retries(len(self._options.prefix), self._last_choice)
        while True:
            written, outcome = self.text, self._outcome
            finding = self._examine() if outcome.ending is not Ending.STOPPED else None
            if finding is None:
                outcome.ending = Ending.STOPPED
                return
            if finding.fault is None:
                break
            self._complaint = finding.fault.complaint
            retry = retries.after(written, finding.text, finding.fault)
            may_retry = len(self._mended) < MAX_RETRIES and self._count < limit
            if not (retry and may_retry and self._retry(retry, usual)):
                break
            yield replace(super().__next__(), complaint=self._complaint)
            if (yield from self._keep_the_rest(retry, limit)):
                self._outcome = outcome
            elif not (yield from self._steps_until(limit)):
                break
            line = written.count("\n", 0, retry.offset) + 1
            reason = self._complaint.partition("\n")[0]
            self._mended.append(f"wrote again from line {line}, after: {reason}")
        # Out of budget, the last whole try is the answer, so that the complaint is about it.
        if self.text != finding.text:
            self.go_back(0, finding.text, finish=True)
            yield from self._steps_until(None)
        self._outcome, self._passed = outcome, finding.fault is None
        self._mended += finding.mended
        self.log_notices()

    def _steps_until(self, limit: int | None) -> Generator[Step, None, bool]:
        """Returns whether they ended before the count of tokens passed the limit."""
        while limit is None or self._count < limit:
            if (step := self._next_step()) is None:
                return True
            yield step
        return False

    def _keep_the_rest(self, retry: Retry, limit: int) -> Generator[Step, None, bool]:
        """Writes one line, and returns whether the old lines after it now finish the answer."""
        while retry.rest and self._count < limit and (step := self._next_step()):
            yield step
            if "\n" in self.text[retry.offset :]:
                text = retry.joined(self.text)
                if text is None or (self._grammar and not self._grammar.matches(text)):
                    return False
                self.go_back(0, text, finish=True)
                return (yield from self._steps_until(None))
        return False

    def _next_step(self) -> Step | None:
        with suppress(StopIteration):
            return super().__next__()
        return None

    def _examine(self) -> Finding | None:
        """None if it was cancelled."""
        text, grammar = self.text, self._grammar
        if self._outcome.ending is Ending.TRUNCATED:
            return Finding(text, Fault("the answer was cut off at the token limit"))
        mismatch = grammar.first_error(text) if grammar and not self._is_valid() else None
        if mismatch and not mismatch.cause:
            return Finding(text, fault_at(str(mismatch), text, mismatch.line, mismatch.column))
        try:
            finding = self._checker.examine(text, self._context.cancelled.is_set)
        except CancelledError:
            return None
        mismatch = grammar.first_error(finding.text) if grammar and finding.mended else None
        if mismatch and not mismatch.cause:
            needs = f"the grammar does not allow what it needs: {'; '.join(finding.mended)}"
            return Finding(text, fault_at(needs, text, None))
        return finding

    def _last_choice(self, offset: int) -> int:
        """Within a token, only the choices up to the first are known."""
        if self._constraint is None:
            return offset
        matcher, data = self._constraint.matcher(), self.text[:offset].encode()
        at = choice = 0
        for token in self.tokens:
            free = at + len(matcher.forced_bytes())
            choice = free if free <= len(data) else choice
            at += len(self._model.classes.spellings[token])
            if at > len(data) or not matcher.advance(token):
                break
        return len(data[:choice].decode(errors="ignore"))

    def _retry(self, retry: Retry, usual: Sampling) -> bool:
        warm = RETRY_TEMPERATURE + _WARMING * min(retry.stalls, 5)
        sampling = replace(usual, temperature=max(usual.temperature, warm))
        try:
            self.go_back(retry.offset, retry.lead, sampling=sampling, avoid=retry.avoid)
        except (InputError, GenerationError):
            return False  # there is no room for it, or the grammar does not allow the lead
        return True
