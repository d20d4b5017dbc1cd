"""Drafting: guessing the next tokens from the prompt and the answer, for one pass to verify.

A guess only decides which logits are computed early. Each token is still sampled from the model's.
"""

from collections.abc import Sequence
from typing import TypeAlias

from psc_local import _core
from psc_local.engines.backend import Tokens
from psc_local.errors import DeadEndError
from psc_local.generation.context import Guesses
from psc_local.generation.draft import Draft
from psc_local.generation.pass_costs import PassCosts

# A guess's kind: how long its match is, whether another is as long, and whether it is the prompt's.
Kind: TypeAlias = tuple[int, bool, bool]

# The chance that a guess is right, by the bit length of the bytes that match, before any is seen.
_FIRST_CHANCES = (0.0, 0.2, 0.35, 0.4, 0.5, 0.7, 0.85, 0.9)
# Whether a short match in the prompt goes on depends on the task, not on its length.
_SHORT_BITS, _SHORT_CHANCE, _SHORT_CHANCE_IN_DATA = 4, 0.3, 0.65
_CONTESTED_SHARE = 0.5
_SPELLED_CHANCE = 0.85  # that forced text comes in its usual tokens
_FIRST_WEIGHT = 4
_FADING = 0.95
_ANCHORING_BYTES = 8


class Guesser:
    def __init__(
        self,
        spellings: Sequence[bytes],
        prompt_length: int,
        most: int,
        costs: PassCosts,
        *,
        is_data: bool,
    ) -> None:
        self._spellings = spellings
        self._prompt_length = prompt_length
        self._most = most
        self._short_chance = _SHORT_CHANCE_IN_DATA if is_data else _SHORT_CHANCE
        self._costs = costs
        self._lookup = _core.Lookup()
        self._known = 0
        self._near = 0
        self._records: dict[Kind, list[float]] = {}  # hits and tries
        self._spelled = [_SPELLED_CHANCE * _FIRST_WEIGHT, _FIRST_WEIGHT]
        self._expected: list[tuple[int, int, list[float]]] = []  # place, token and record

    def follow(self, tokens: Tokens) -> None:
        """Learn from what came, also from the guesses that were not worth a place in the pass."""
        for place, token, record in self._expected:
            if place >= len(tokens):
                break
            is_right = tokens[place] == token
            record[0], record[1] = record[0] * _FADING + is_right, record[1] * _FADING + 1
            if not is_right:
                break
        self._expected.clear()
        if self._known > len(tokens):
            self._known = len(tokens)
            self._lookup.truncate(self._known)
        while self._known < len(tokens):
            token = tokens[self._known]
            self._lookup.push(token, self._spellings[token])
            self._known += 1

    def guess(self, tokens: Tokens, draft: Draft, room: int) -> Guesses:
        """A right guess saves a pass but for a token's cost, and a wrong one wastes that much."""
        self.follow(tokens)
        most, token_cost = self._most if self._most < room else room, self._costs.token_cost
        guesses: list[tuple[int, bool]] = []
        ahead, chance = draft, 1.0
        while len(guesses) < most and (proposal := self._propose(ahead)):
            token, record = proposal
            chance *= record[0] / record[1]
            self._expected.append((len(tokens) + len(guesses), token, record))
            if chance <= token_cost:
                break
            if not ahead.allows(token) or ahead.is_ended_by(token):
                self._expected.pop()
                break
            ahead = draft.fork() if ahead is draft else ahead
            run, goes_on = self._with_forced(ahead, token, most - len(guesses))
            # Forced text has to be read if the guess is right, and is wasted with it if not.
            if not goes_on or chance * (1 - token_cost) <= (1 - chance) * token_cost * len(run):
                break
            guesses += [(one, False) for one in run[:-1]] + [(run[-1], True)]
        if ahead is not draft:
            self._lookup.truncate(self._known)
            draft.mask_seconds += ahead.mask_seconds
        return guesses

    def _propose(self, draft: Draft) -> tuple[int, list[float]] | None:
        token, place, length, contested = self._lookup.find(self._near)
        if (usual := draft.likely_token()) is not None:
            return usual, self._spelled
        if not length or not self._spellings[token]:
            return None
        if length >= _ANCHORING_BYTES:
            self._near = place
        bits, in_prompt = length.bit_length(), place < self._prompt_length
        kind = 0 if in_prompt and bits <= _SHORT_BITS else bits, contested, in_prompt
        return token, self._records.get(kind) or self._begin_record(kind)

    def _begin_record(self, kind: Kind) -> list[float]:
        bits, contested, _ = kind
        chance = (_FIRST_CHANCES[bits] or self._short_chance) * (
            _CONTESTED_SHARE if contested else 1
        )
        return self._records.setdefault(kind, [chance * _FIRST_WEIGHT, _FIRST_WEIGHT])

    def _with_forced(self, ahead: Draft, guess: int, most: int) -> tuple[list[int], bool]:
        """Take a guess and the text that it forces. False if no logits are wanted after them."""
        run: list[int] = []
        token: int | None = guess
        while token is not None:
            ahead.take(token)
            self._lookup.push(token, self._spellings[token])
            run.append(token)
            if len(run) > most:
                return run, False
            if ahead.needs_the_model():
                break
            try:
                ahead.compute_mask()
            except DeadEndError:
                return run, False
            if ahead.is_over():
                return run, False
            token = ahead.forced_token()
        return run, True
