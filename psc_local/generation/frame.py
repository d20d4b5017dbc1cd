"""Where an answer stands in the context, what may begin it, and how far it may be written."""

from psc_local.constraint.constraint import Constraint
from psc_local.errors import GenerationError, InputError
from psc_local.generation.avoiding import Avoided
from psc_local.generation.context import Context
from psc_local.generation.draft import ConstrainedDraft, Draft
from psc_local.generation.formats import language_of, opening_fence
from psc_local.generation.guessing import Guesser
from psc_local.generation.loaded import LoadedModel
from psc_local.generation.options import Options
from psc_local.generation.pass_costs import PassCosts
from psc_local.generation.runaways import Runaways
from psc_local.generation.writing import Writer
from psc_local.grammar.grammar import Grammar


class ContextFullError(GenerationError):
    """The prompt leaves no room for an answer."""


class Frame:
    def __init__(
        self,
        model: LoadedModel,
        constraint: Constraint | None,
        options: Options,
        prompt: list[int],
        reserve: int,
        grammar: Grammar | None,
    ) -> None:
        """`reserve` is the most tokens that the markers around reasoning can take."""
        self.start = len(prompt) + reserve
        """The tokens before the opening fence. Reasoning adds to them."""
        self.fence = model.tokenizer.continuation("" if options.raw else opening_fence(grammar))
        self.spent = 0
        """What reasoning took out of `max_tokens`."""
        self.prefix = model.tokenizer.continuation(options.prefix)
        self._model = model
        self._prompt = prompt
        self._is_data = language_of(grammar) == "json"
        self._constraint = constraint
        self._options = options

    def draft(self, text: str, tokens: list[int], name: str) -> Draft:
        """An answer that begins with the text, which the tokens should spell."""
        model, fenced = self._model, bool(self.fence)
        if model.tokenizer.spelling(tokens) != text.encode():
            raise InputError(f"the model's tokenizer cannot spell {name} exactly")
        if self._constraint is None:
            return Draft(model.classes, tokens, fenced=fenced)
        matcher = self._constraint.matcher()
        if not all(map(matcher.advance, tokens)):
            reason = self._constraint.grammar.first_error(text)
            raise InputError(f"{name} cannot begin a valid answer: {reason}")
        return ConstrainedDraft(matcher, model.classes, model.tokenizer, tokens, fenced=fenced)

    def open(self, draft: Draft) -> None:
        """Make sure that the draft can be finished, and leave its last token open."""
        if isinstance(draft, ConstrainedDraft) and self._options.close_early:
            draft.keep_closable()
        elif isinstance(draft, ConstrainedDraft) and self._constraint:
            draft.avoids_dead_ends = self._constraint.grammar.compiled.may_dead_end
        needed = len(draft.closing or ())
        self._require_room(draft, needed)
        has_text = draft.tokens and self._model.classes.spellings[draft.tokens[-1]]
        if has_text and needed + 1 < self.limit(draft):
            draft.reopen()

    def writer(self, context: Context, draft: Draft, avoided: Avoided) -> Writer:
        model, options, limit = self._model, self._options, self.limit(draft)
        backend, guesser, runaways = model.backend, None, None
        if options.drafting and backend.max_guesses:
            # A seed has to repeat its answer, so with one no measured time may decide the batches.
            costs = model.costs if context.sampling.seed is None else PassCosts(backend.token_cost)
            guesser = Guesser(
                model.classes.spellings,
                len(self._prompt),
                backend.max_guesses,
                costs,
                is_data=self._is_data,
            )
        if options.break_runaways and isinstance(draft, ConstrainedDraft):
            runaways = Runaways(draft, model.classes, self._prompt, limit)
        return Writer(context, draft, limit, avoided, guesser, runaways)

    def why_closed(self, draft: Draft, writer: Writer) -> str:
        if writer.lost_its_way:
            return "no completion was found for what the model wanted to write"
        if self._options.max_tokens and self._allowance(draft) <= self.room(draft):
            return f"the limit is {self._options.max_tokens} tokens"
        return "the context was filling up"

    def limit(self, draft: Draft) -> int:
        """The most tokens that the draft may gain."""
        return min(self.room(draft), self._allowance(draft))

    def room(self, draft: Draft) -> int:
        return self._model.backend.context_size - self.start - len(self.fence) - len(draft.tokens)

    def _allowance(self, draft: Draft) -> int:
        max_tokens = self._options.max_tokens or self._model.backend.context_size
        return max_tokens - self.spent - max(0, len(draft.tokens) - len(self.prefix))

    def _require_room(self, draft: Draft, needed: int) -> None:
        max_tokens, size = self._options.max_tokens, self._model.backend.context_size
        if max_tokens is not None and (excess := needed - self._allowance(draft)) > 0:
            raise GenerationError(
                f"no valid answer fits in {max_tokens} token{'s' * (max_tokens > 1)}: "
                f"the shortest takes {max_tokens + excess}"
            )
        if (room := self.room(draft)) < max(needed, 1):
            shortest = f" and the shortest valid answer {needed}" if room > 0 else ""
            raise ContextFullError(
                f"the prompt takes {size - room} tokens{shortest}, but the context holds {size}; "
                "shorten the prompt or raise the context size"
            )
