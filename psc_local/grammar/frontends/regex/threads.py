"""A regex as a nondeterministic program, and the threads that run it one character at a time.

A thread that passes a lookaround carries it along as a claim about the text to come: the
lookaround's own threads, which run beside it until they decide.
"""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from psc_local.errors import LimitError
from psc_local.grammar.frontends.regex.tree import Choice, Look, Loop, Node, Series, width
from psc_local.grammar.intermediate.pattern import Chars, Ranges

MAX_REGEX_STEPS = 1_000_000

ACCEPT = 0


class Claim(NamedTuple):
    """That one of `threads` matches a prefix of the text to come; or, negated, that none does."""

    negated: bool
    threads: frozenset["Thread"]


Thread: TypeAlias = tuple[int, frozenset[Claim]]
History: TypeAlias = tuple[frozenset[Thread], ...]
"""For each lookbehind, the threads of its body from every earlier position."""

NO_CLAIMS: frozenset[Claim] = frozenset()
MATCHED: Thread = (ACCEPT, NO_CLAIMS)


class _Read(NamedTuple):
    class_bit: int
    then: int


class _Fork(NamedTuple):
    targets: tuple[int, ...]


class _Test(NamedTuple):
    behind: bool
    negated: bool
    body: int
    """Where a lookahead's body starts, or a lookbehind's index in the history."""
    then: int


class _Enter(NamedTuple):
    """The start of a round that may be empty. Python leaves a loop after an empty round."""

    leave: int
    then: int


class _Leave(NamedTuple):
    if_empty: int
    then: int


class Program:
    def __init__(self, node: Node) -> None:
        self.class_bits: dict[Ranges, int] = {}
        self._code: list[_Read | _Fork | _Test | _Enter | _Leave | None] = [None]
        self._lookbehinds: list[int] = []
        self._bodies: dict[tuple[Node, bool], int] = {}
        self._steps = 0
        self._entry = self._compile(node, ACCEPT)

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_REGEX_STEPS:
            raise LimitError(
                "the lookarounds, anchors or lazy quantifiers of this regex take more than "
                f"MAX_REGEX_STEPS ({MAX_REGEX_STEPS:,}) to turn into an automaton",
                line=1,
                column=1,
            )

    def start(self, after: int | None = None) -> tuple[list[Thread], History]:
        """At the start of a text, or `after` its first character."""
        history = self.remember(tuple(frozenset() for _ in self._lookbehinds), 0)
        if after is not None:
            history = self.remember(history, after)
        return self._close([(self._entry, NO_CLAIMS)], history), history

    def remember(self, history: History, char: int) -> History:
        """The history after a character, which is given as the bits of the classes it is in."""
        updated: History = ()
        for entry, threads in zip(self._lookbehinds, history, strict=True):
            started = self._close([(entry, NO_CLAIMS)], updated)
            updated += (frozenset(self.step(threads, char, updated) + started),)
        return updated

    def step(
        self, threads: Iterable[Thread], char: int, history: History, keep_matches: bool = False
    ) -> list[Thread]:
        """The threads after a character, in order of preference. `history` includes it."""
        moved = []
        for place, claims in threads:
            self.spend(1)
            read = self._code[place]
            if isinstance(read, _Read) and read.class_bit & char:
                place = read.then
            elif read is not None or not keep_matches:
                continue
            if (open_claims := self._step_claims(claims, char, history)) is not None:
                moved.append((place, open_claims))
        return self._close(moved, history)

    def classes_read(self, threads: Iterable[Thread]) -> int:
        """The bits of the classes that the next step of these threads depends on."""
        bits = 0
        for place, claims in threads:
            self.spend(1)
            if isinstance(read := self._code[place], _Read):
                bits |= read.class_bit
            for claim in claims:
                bits |= self.classes_read(claim.threads)
        return bits

    def _step_claims(
        self, claims: frozenset[Claim], char: int, history: History
    ) -> frozenset[Claim] | None:
        stepped: frozenset[Claim] | None = NO_CLAIMS
        for negated, threads in claims:
            if stepped is not None:
                stepped = with_claim(stepped, negated, self.step(threads, char, history, True))
        return stepped

    def _close(self, threads: list[Thread], history: History) -> list[Thread]:
        """Run threads up to their next read, depth first as a backtracking engine would."""
        closed: dict[Thread, None] = {}
        seen = set()
        pending = [(place, claims, frozenset[int]()) for place, claims in reversed(threads)]
        while pending:
            place, claims, rounds = item = pending.pop()
            if item in seen:
                continue
            seen.add(item)
            self.spend(1)
            match self._code[place]:
                case _Read() | None:
                    if (place, NO_CLAIMS) not in closed:
                        closed[place, claims] = None
                case _Fork(targets):
                    pending += [(target, claims, rounds) for target in reversed(targets)]
                case _Enter(leave, then):
                    pending.append((then, claims, rounds | {leave}))
                case _Leave(if_empty, then):
                    pending.append(
                        (if_empty if place in rounds else then, claims, rounds - {place})
                    )
                case _Test() as test:
                    passed = with_claim(claims, test.negated, self._witnesses(test, history))
                    if passed is not None:
                        pending.append((test.then, passed, rounds))
        return list(closed)

    def _witnesses(self, test: _Test, history: History) -> list[Thread]:
        if test.behind:
            return [thread for thread in history[test.body] if thread[0] == ACCEPT]
        return self._close([(test.body, NO_CLAIMS)], history)

    def _add(self, instruction: _Read | _Fork | _Test | _Enter | _Leave) -> int:
        self.spend(4)
        self._code.append(instruction)
        return len(self._code) - 1

    def _compile(self, node: Node, then: int) -> int:
        self.spend(1)
        match node:
            case Chars(ranges):
                self.spend(len(ranges) // 16)
                bit = self.class_bits.setdefault(ranges, 1 << len(self.class_bits))
                return self._add(_Read(bit, then))
            case Series(items):
                for item in reversed(items):
                    then = self._compile(item, then)
                return then
            case Choice(items):
                return self._add(_Fork(tuple([self._compile(item, then) for item in items])))
            case Look(behind=behind, negated=negated):
                return self._add(_Test(behind, negated, self._compile_body(node), then))
            case Loop():
                return self._compile_loop(node, then)

    def _compile_body(self, look: Look) -> int:
        key = (look.body, look.behind)
        if key not in self._bodies:
            entry = self._compile(look.body, ACCEPT)
            if look.behind:
                self._lookbehinds.append(entry)
            self._bodies[key] = len(self._lookbehinds) - 1 if look.behind else entry
        return self._bodies[key]

    def _compile_loop(self, loop: Loop, after: int) -> int:
        may_be_empty = width(loop.body)[0] == 0
        entry = after
        for _ in range(1 if loop.most is None else loop.most - loop.least):
            fork = self._add(_Fork(()))
            again = fork if loop.most is None else entry
            if may_be_empty:
                leave = self._add(_Leave(after, again))
                body = self._add(_Enter(leave, self._compile(loop.body, leave)))
            else:
                body = self._compile(loop.body, again)
            self._code[fork] = _Fork((after, body) if loop.lazy else (body, after))
            entry = fork
        for _ in range(loop.least):
            entry = self._compile(loop.body, entry)
        return entry


def with_claim(
    claims: frozenset[Claim], negated: bool, threads: list[Thread]
) -> frozenset[Claim] | None:
    """`claims` and one more; None if that one is already false."""
    if MATCHED in threads or not threads:
        return claims if bool(threads) != negated else None
    return claims | {Claim(negated, frozenset(threads))}


def matches_at_end(threads: Iterable[Thread]) -> bool:
    """Whether one of the threads has matched, given that the text ends here."""
    return any(
        place == ACCEPT and all(matches_at_end(claim.threads) != claim.negated for claim in claims)
        for place, claims in threads
    )
