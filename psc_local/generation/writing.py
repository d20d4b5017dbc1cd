"""The loop that writes an answer.

As little as possible happens between two passes of the model. Once a token is chosen the next pass
starts, and meanwhile a helper confirms that the answer can still be closed, makes the token's step
and computes the next mask. Steps are handed out between passes, and so run a little behind.
"""

from collections.abc import Generator, Iterator
from contextlib import suppress

from psc_local.errors import DeadEndError
from psc_local.generation.avoiding import Avoided
from psc_local.generation.context import Context, Guesses
from psc_local.generation.draft import Draft, Refusal
from psc_local.generation.guessing import Guesser
from psc_local.generation.prediction import Prediction, certain
from psc_local.generation.results import Ending, Step
from psc_local.generation.runaways import Runaways

# With more tokens to spare than this, a token that opens too much is replaced by another choice.
CLOSING_MARGIN = 32
MAX_REPLACEMENTS = 8
# With no more to spare than this, a token is confirmed before the model goes on from it.
_TIGHT_TOKENS = 12


class Writer:
    def __init__(
        self,
        context: Context,
        draft: Draft,
        limit: int,
        avoided: Avoided,
        guesser: Guesser | None,
        runaways: Runaways | None,
    ) -> None:
        self.ending = Ending.COMPLETE
        self.lost_its_way = False
        """It closed the answer, not for lack of tokens, but for lack of another known way to."""
        self.broken_runaways: dict[str, None] = {}
        self._guesser = guesser
        self._runaways = runaways
        self._context = context
        self._draft = draft
        self._left = limit
        self._avoided: Avoided | None = avoided
        self._steps: list[Step] = []
        self._unconfirmed: Prediction | None = None
        self._was_refused = False
        self._confirms_later = False
        self._has_sampled = False
        self._has_looked = False
        self._guesses: Guesses = ()
        self._waited = 0.0
        self._position: tuple[tuple[str, ...], int] | None = None

    def write(self) -> Iterator[Step]:
        if not self._context.prompt_seconds and self._context.read_prompt(self._get_ready):
            self._waited = self._draft.mask_seconds
        self.ending = yield from self._write()
        self._context.drop_logits()
        yield from self._hand_out()

    def _write(self) -> Generator[Step, None, Ending]:
        context, draft = self._context, self._draft
        while True:
            looks_first = (
                context.logits is not None or not self._left or not draft.needs_the_model()
            )
            if looks_first:
                if not self._confirm():
                    self._undo()
                    continue
                if not context.holds_logits:
                    yield from self._hand_out()
                self._look_now()
                if draft.is_over():
                    return self.ending
                if not self._left and not draft.is_complete():
                    return Ending.TRUNCATED
                if (token := draft.forced_token()) is not None and self._write_forced(token):
                    continue
                self._prepare_choice()
            if context.logits is None:
                context.drop_logits()
                yield from self._hand_out()
                self._has_looked, self._guesses = looks_first, self._guess()
                context.run(
                    self._guesses, self._catch_up if self._guesses or not looks_first else None
                )
                if self._unconfirmed:
                    self._undo()
                    continue
            prediction = context.predict(draft.mask)
            if prediction.overruled:
                self._weigh_what_was_blocked()
            token = context.sample()
            if draft.is_ended_by(token):
                return self.ending
            if not self._left:
                return Ending.TRUNCATED if draft.closing is None else Ending.CLOSED_EARLY
            if self._confirms_later:
                self._take(token)
                self._unconfirmed = prediction
            elif ending := self._write_with_care(token, prediction):
                return ending

    def _weigh_what_was_blocked(self) -> None:
        """A model ends JSON with a token such as `"}\\n`. Denied that, it would write on."""
        context = self._context
        if self._runaways and self._runaways.breaking:
            self.broken_runaways[self._runaways.breaking] = None
        wanted = context.first_choice()
        if (start := self._draft.before_line_break(wanted, context.sample())) is not None:
            context.choose_as_if(start, wanted)

    def _can_confirm_later(self) -> bool:
        """A late refusal costs two passes, and the first token should not wait for one."""
        is_first, self._has_sampled = not self._has_sampled, True
        if self._avoided and not self._avoided.may_come(self._draft):
            self._avoided = None
        closing = self._draft.closing
        is_tight = closing is not None and self._left - len(closing) <= _TIGHT_TOKENS
        return not (is_first or self._avoided or self._was_refused or is_tight)

    def _get_ready(self) -> None:
        """The helper's work while the prompt is read."""
        self._draft.compute_mask()
        if self._guesser:
            self._guesser.follow(self._context.tokens)

    def _guess(self) -> Guesses:
        if not self._guesser:
            return ()
        draft, before = self._draft, self._draft.mask_seconds
        guesses = self._guesser.guess(self._context.tokens, draft, self._left)
        self._waited += draft.mask_seconds - before
        return guesses

    def _catch_up(self) -> None:
        """The helper's work during a pass."""
        if not self._has_looked:
            if not self._confirm():
                return
            self._look()
            self._prepare_choice()
        if self._guesses:
            with suppress(DeadEndError):  # The model may never go there.
                self._draft.foresee(token for token, _ in self._guesses)

    def _prepare_choice(self) -> None:
        self._draft.adjust_mask_for_sampling()
        if self._runaways:
            self._runaways.narrow()
        self._confirms_later = self._can_confirm_later()

    def _look(self) -> None:
        self._draft.compute_mask()
        if self._context.inspect:
            with self._context.inspecting():
                self._position = self._draft.position()

    def _look_now(self) -> None:
        self._context.raise_if_cancelled()
        before = self._draft.mask_seconds
        self._look()
        self._waited += self._draft.mask_seconds - before

    def _take(self, token: int) -> None:
        self._draft.take(token)
        self._context.push(token)
        self._left -= 1

    def _confirm(self) -> bool:
        if self._unconfirmed:
            if self._draft.confirm(self._left):
                return False
            self._record(self._unconfirmed)
            self._unconfirmed = None
        return True

    def _undo(self) -> None:
        """Go back to before a token that was refused late. From there on, each is tried first."""
        self._draft.undo()
        self._context.pop()
        self._left += 1
        self._unconfirmed, self._was_refused = None, True

    def _try(self, token: int) -> Refusal | None:
        """Take a token of the mask, unless the answer could then not be closed in time."""
        self._draft.take(token)
        if refusal := self._draft.confirm(self._left - 1):
            self._draft.undo()
        else:
            self._context.push(token)
            self._left -= 1
        return refusal

    def _write_forced(self, token: int) -> bool:
        if self._try(token):
            return False
        self._record(self._unasked(), forced=True)
        return True

    def _write_with_care(self, choice: int, prediction: Prediction) -> Ending | None:
        """The model's choice or a runner-up after which the answer can be closed; else its end."""
        context, draft = self._context, self._draft
        token: int | None = choice
        if self._avoided:
            token = self._avoided.other_than(choice, context, draft)
            if draft.is_ended_by(token):
                return self.ending
        for _ in range(MAX_REPLACEMENTS):
            if token is None or draft.is_ended_by(token):
                break
            refusal = self._try(token)
            if refusal is None:
                prediction.overruled |= token != choice
                self._record(prediction)
                return None
            if refusal is Refusal.TOO_LONG:
                self.ending = Ending.CLOSED_EARLY
                if self._left - len(draft.closing or ()) <= CLOSING_MARGIN:
                    break
            token = context.rule_out(token)
        self.lost_its_way = self.ending is Ending.COMPLETE
        prediction.overruled, prediction.logprobs = True, self._unasked().logprobs
        for number, token in enumerate(list(draft.closing or ())):
            if number and context.inspect:
                self._look_now()
            elif number:
                draft.allowed = None  # A completion needs no masks.
            self._try(token)
            self._record(self._unasked() if number else prediction, closing=True)
        return Ending.CLOSED_EARLY

    def _unasked(self) -> Prediction:
        count = self._context.logprobs
        return Prediction(logprobs=None if count is None else certain(count))

    def _record(
        self, prediction: Prediction, *, forced: bool = False, closing: bool = False
    ) -> None:
        """Make the step of the last token, which must come before the next look."""
        draft = self._draft
        prediction.wait_seconds += self._waited
        step = prediction.step(
            draft.tokens[-1],
            draft.new_text(),
            self._position,
            mask_seconds=draft.mask_seconds,
            allowed=draft.allowed,
            forced=forced,
            closing=closing,
        )
        self._steps.append(step)
        draft.mask_seconds = self._waited = 0.0

    def _hand_out(self) -> Iterator[Step]:
        steps, self._steps = self._steps, []
        return iter(steps)
