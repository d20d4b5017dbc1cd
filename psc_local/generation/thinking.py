"""The loop that writes reasoning."""

from collections.abc import Generator

from psc_local.constraint.reasoning import Phase, ReasoningTags
from psc_local.generation.context import Context
from psc_local.generation.draft import Draft
from psc_local.generation.results import Step


def think(
    context: Context, draft: Draft, tags: ReasoningTags, phase: Phase, budget: int
) -> Generator[Step, None, bool]:
    """Returns whether there was a block. Its tags are steps without text."""
    if phase is Phase.MAY_THINK and budget > 0:
        prediction = context.predict(None)
        if context.first_choice() != tags.opening:
            return False
        context.push(tags.opening)
        yield prediction.step(tags.opening, "", thinking=True)
    elif phase is not Phase.THINKING:
        return False
    for _ in range(budget):
        prediction = context.predict(tags.inside)
        token = context.sample()
        context.push(token)
        if token == tags.closing:
            yield prediction.step(token, "", thinking=True)
            return True
        draft.take(token)
        yield prediction.step(token, draft.new_text(), thinking=True)
    context.push(tags.closing)
    yield Step(tags.closing, "", closing=True, thinking=True)
    return True
