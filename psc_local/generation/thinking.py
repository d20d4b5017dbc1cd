"""The loop that writes reasoning, and whatever else comes before the answer."""

from collections.abc import Iterator

from psc_local.constraint.preamble import Preamble
from psc_local.generation.context import Context
from psc_local.generation.prediction import Prediction
from psc_local.generation.results import Step


def think(context: Context, preamble: Preamble) -> Iterator[Step]:
    """The tags of a block are steps without text."""
    if not preamble.is_over:
        context.read_prompt()
    looked = None
    while not preamble.is_over:
        if preamble.is_choosing:
            looked = context.predict(None)
            preamble.choose(context.first_choice())
            continue
        token = preamble.forced
        if token is None:
            prediction, token = context.predict(preamble.mask), context.sample()
        else:
            prediction, looked = looked or Prediction(), None
        closing = preamble.is_cut_short
        context.push(token)
        yield prediction.step(token, preamble.take(token), thinking=True, closing=closing)
    context.feed(preamble.lead)
