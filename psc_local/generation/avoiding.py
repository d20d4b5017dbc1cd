"""Going on differently, after going back."""

from collections.abc import Sequence
from dataclasses import dataclass

from psc_local.generation.context import Context
from psc_local.generation.draft import Draft


@dataclass(frozen=True, slots=True)
class Avoided:
    """Texts that must not begin at this many bytes into the answer."""

    offset: int = 0
    texts: Sequence[bytes] = ()

    def may_come(self, draft: Draft) -> bool:
        return any(text.startswith(draft.data[self.offset :]) for text in self.texts)

    def other_than(self, choice: int, context: Context, draft: Draft) -> int:
        """The best token that completes none of the texts, or else the model's choice."""
        token: int | None = choice
        while token is not None and not draft.is_ended_by(token):
            draft.take(token)
            has_come = any(draft.data.startswith(text, self.offset) for text in self.texts)
            draft.undo()
            if not has_come:
                break
            token = context.rule_out(token)
        return choice if token is None else token
