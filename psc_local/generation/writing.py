"""The loops that write reasoning, free text and constrained text."""

from collections.abc import Generator, Iterator
from typing import TypeAlias

from psc_local.constraint.reasoning import Phase, ReasoningTags
from psc_local.errors import GenerationError
from psc_local.generation.context import Context, Prediction
from psc_local.generation.draft import ConstrainedDraft, Draft, Refusal
from psc_local.generation.results import Ending, Inspection, Step

Writing: TypeAlias = Generator[Step, None, Ending]

# With more tokens to spare than this, a token that opens too much is replaced by another choice.
CLOSING_MARGIN = 32
MAX_REPLACEMENTS = 8


def think(
    context: Context, draft: Draft, tags: ReasoningTags, phase: Phase, budget: int
) -> Generator[Step, None, bool]:
    """Returns whether there was a block. Its tags are steps without text."""
    if phase is Phase.MAY_THINK and budget > 0:
        prediction = context.predict(None)
        if context.first_choice() != tags.opening:
            return False
        context.push(tags.opening)
        yield _free_step(tags.opening, "", prediction, thinking=True)
    elif phase is not Phase.THINKING:
        return False
    for _ in range(budget):
        prediction = context.predict(tags.inside)
        token = _sample(context)
        context.push(token)
        if token == tags.closing:
            yield _free_step(token, "", prediction, thinking=True)
            return True
        yield _free_step(token, draft.append(token), prediction, thinking=True)
    context.push(tags.closing)
    yield Step(tags.closing, "", closing=True, thinking=True)
    return True


def write_freely(context: Context, draft: Draft, limit: int) -> Writing:
    for left in range(limit, -1, -1):
        prediction = context.predict(None)
        token = _sample(context)
        if draft.is_ended_by(token):
            return Ending.COMPLETE
        if left:
            context.push(token)
            yield _free_step(token, draft.append(token), prediction)
    return Ending.TRUNCATED


def _sample(context: Context) -> int:
    token = context.sample()
    if token is None:
        raise GenerationError("the model gave no usable logits; its file may be damaged")
    return token


def _free_step(token: int, text: str, prediction: Prediction, *, thinking: bool = False) -> Step:
    return Step(
        token,
        text,
        model_seconds=prediction.model_seconds,
        thinking=thinking,
        inspection=Inspection(prediction.candidates, (), 0) if prediction.candidates else None,
    )


class ConstrainedWriter:
    def __init__(
        self, context: Context, draft: ConstrainedDraft, limit: int, inspect: bool
    ) -> None:
        self.lost_its_way = False
        """It closed the answer, not for lack of tokens, but for lack of another known way to."""
        self._context = context
        self._draft = draft
        self._left = limit
        self._inspect = inspect
        self._ending = Ending.COMPLETE
        self._mask_seconds = 0.0
        self._allowed = 0
        self._position: tuple[tuple[str, ...], int] = (), 0

    def write(self) -> Writing:
        draft = self._draft
        while True:
            self._look()
            if draft.is_over():
                return self._ending
            if not self._left and not draft.matcher.is_complete():
                return Ending.TRUNCATED
            token = draft.forced_token(self._allowed)
            if token is not None and draft.advance(token, self._left) is None:
                yield self._step(token, Prediction(), forced=True)
                continue
            draft.adjust_mask_for_sampling()
            prediction = self._context.predict(draft.mask)
            token = _sample(self._context)
            if draft.is_ended_by(token):
                return self._ending
            if not self._left:
                return Ending.TRUNCATED if draft.closing is None else Ending.CLOSED_EARLY
            taken = self._advance_by_choice(token)
            prediction.overruled |= taken != token
            if taken is not None:
                yield self._step(taken, prediction)
            else:
                self.lost_its_way = self._ending is Ending.COMPLETE
                yield from self._close(prediction)
                return Ending.CLOSED_EARLY

    def _look(self) -> None:
        self._context.raise_if_cancelled()
        matcher = self._draft.matcher
        self._mask_seconds = self._draft.compute_mask()
        self._allowed = matcher.allowed_count()
        if self._inspect:
            with self._context.inspecting():
                self._position = tuple(matcher.expected_terminals()), matcher.stack_depth_read()

    def _advance_by_choice(self, choice: int) -> int | None:
        """The model's choice or a runner-up, after which the answer can still be closed."""
        draft = self._draft
        token: int | None = choice
        for _ in range(MAX_REPLACEMENTS):
            if token is None or draft.is_ended_by(token):
                break
            refusal = draft.advance(token, self._left)
            if refusal is None:
                return token
            if refusal is Refusal.TOO_LONG:
                self._ending = Ending.CLOSED_EARLY
                if self._left - len(draft.closing or ()) <= CLOSING_MARGIN:
                    break
            self._context.rule_out(token)
            token = self._context.sample()
        return None

    def _close(self, prediction: Prediction) -> Iterator[Step]:
        for number, token in enumerate(list(self._draft.closing or ())):
            if number:
                self._look()
            self._draft.advance(token, self._left)
            yield self._step(token, Prediction() if number else prediction, closing=True)

    def _step(
        self, token: int, prediction: Prediction, *, forced: bool = False, closing: bool = False
    ) -> Step:
        self._left -= 1
        self._context.push(token)
        return Step(
            token,
            self._draft.append(token),
            mask_seconds=self._mask_seconds,
            apply_seconds=prediction.apply_seconds,
            model_seconds=prediction.model_seconds,
            allowed=self._allowed,
            overruled=prediction.overruled,
            forced=forced,
            closing=closing,
            inspection=Inspection(prediction.candidates, *self._position)
            if self._inspect
            else None,
        )
