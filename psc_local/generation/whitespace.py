"""A model that wants a forbidden token often settles for whitespace, without end."""

import numpy as np

from psc_local._core import Matcher
from psc_local.constraint.bitmask import Bitmask, contains
from psc_local.generation.token_classes import WHITESPACE, TokenClasses

MAX_RUN_BYTES = 64
MAX_MARGIN_BYTES = 128
MAX_RUN_LINE_BREAKS = 3
_MAX_PROBES = 256


def trailing_whitespace(text: bytes | bytearray) -> bytes:
    tail = bytes(text[-MAX_RUN_BYTES - MAX_MARGIN_BYTES :])
    return tail[len(tail.rstrip(WHITESPACE)) :]


def run_bound(text: bytes | bytearray, classes: TokenClasses) -> Bitmask | None:
    """The tokens that may follow the text's trailing whitespace; None if all may."""
    run = trailing_whitespace(text)
    before, line_break, margin = run.rpartition(b"\n")
    most = MAX_MARGIN_BYTES if line_break else MAX_RUN_BYTES
    if len(before) >= MAX_RUN_BYTES or len(margin) >= most:
        return classes.not_blank
    return classes.not_line_break if run.count(b"\n") >= MAX_RUN_LINE_BREAKS else None


def only_whitespace_follows(matcher: Matcher, mask: Bitmask, classes: TokenClasses) -> bool:
    """Follows whitespace a byte at a time, as long as that leads to new masks."""
    pending = [(matcher, mask)]
    seen: set[bytes] = set()
    while pending:
        matcher, mask = pending.pop()
        if (mask & classes.visible).any() or len(seen) > _MAX_PROBES:
            return False
        if (key := mask.tobytes()) in seen:
            continue
        seen.add(key)
        for token in classes.blank_bytes:
            if contains(mask, token):
                following, row = matcher.fork(), np.empty_like(mask)
                following.advance(token)
                following.fill_bitmask(row)
                pending.append((following, row))
    return True
