"""An answer's steps after a check has taken text back."""

from dataclasses import replace
from difflib import SequenceMatcher

from psc_local.generation import Step
from psc_local.generation.results import NO_TOKEN


def rewritten(steps: list[Step], change: Step) -> list[Step]:
    """Tokens that a mend only moved stay what they were, so that they can still be inspected."""
    kept, left = len(steps), change.taken_back
    while left > 0 and kept:
        kept -= 1
        left -= len(steps[kept].text)
    result, gone = steps[:kept], steps[kept:]
    old = "".join(step.text for step in gone)
    new = old[:-left] * (left < 0) + change.text
    if not change.text:
        return result + [replace(gone[0], text=new)] * bool(new)
    blocks = SequenceMatcher(None, old, new, autojunk=len(old) > 2000).get_matching_blocks()
    start = done = 0
    for step in gone:
        end = start + len(step.text)
        for block in blocks:
            if block.a <= start and end <= block.a + block.size:
                at = block.b + start - block.a
                result += [Step(NO_TOKEN, new[done:at])] * (at > done) + [step]
                done = at + len(step.text)
                break
        start = end
    return result + [Step(NO_TOKEN, new[done:])] * (done < len(new))
