"""A slow, plain definition of the mask. It uses `re` and nothing of psc-local.

A prefix is allowed if some extension of it lexes so that the parser can take every terminal up to
the one that holds the prefix's last byte. Extensions are simply tried, from a given list.
"""

import re
from functools import cache
from itertools import product
from typing import NamedTuple

END = "$"


class Term(NamedTuple):
    """`re.match` must find the regex's longest match."""

    name: str
    regex: str
    priority: int = 0
    ignored: bool = False


def productive_rules(rules, terminals):
    known = set(terminals)
    while more := {name for name, body in rules if known.issuperset(body)} - known:
        known |= more
    return [(name, body) for name, body in rules if known.issuperset(body)]


class Earley:
    """A configuration is the terminals read so far."""

    def __init__(self, rules):
        self.rules, self.start = rules, ()
        self.items = cache(self._items)

    def _items(self, read):
        if read:
            before = self.items(read[:-1])
            items = {(n, b, d + 1, o) for n, b, d, o in before if b[d : d + 1] == read[-1:]}
        else:
            items = {(name, body, 0, 0) for name, body in self.rules if name == "root"}
        while True:
            more = set()
            for name, body, dot, origin in items:
                if dot < len(body):
                    more |= {(n, b, 0, len(read)) for n, b in self.rules if n == body[dot]}
                else:
                    callers = items if origin == len(read) else self.items(read[:origin])
                    more |= {(n, b, d + 1, o) for n, b, d, o in callers if b[d : d + 1] == (name,)}
            if more <= items:
                return items
            items |= more

    def shift(self, read, terminal):
        return [(*read, terminal)] if self.items((*read, terminal)) else []


class Lalr:
    """Canonical LR(1) states merged by core, for rules that are never empty.

    A configuration is a stack. Only contextual lexing needs this: it is defined by these states.
    """

    def __init__(self, rules):
        self.rules, self.moves, self.reductions = rules, {}, {}
        first = self._close({(n, b, 0, None) for n, b in rules if n == "root"})
        self.start, states = (self._core(first),), [first]
        for state in states:
            core = self._core(state)
            self.moves[core] = {}
            done = {(n, len(b), ahead) for n, b, d, ahead in state if d == len(b) and ahead}
            self.reductions[core] = self.reductions.get(core, set()) | done
            for symbol in {b[d] for _, b, d, _ in state if d < len(b)}:
                moved = {(n, b, d + 1, a) for n, b, d, a in state if b[d : d + 1] == (symbol,)}
                target = self._close(moved)
                self.moves[core][symbol] = self._core(target)
                if target not in states:
                    states.append(target)
        self.shift = cache(self._shift)

    @staticmethod
    def _core(state):
        return frozenset(item[:3] for item in state)

    def _first(self, symbol):
        found = {symbol}
        while more := {body[0] for name, body in self.rules if name in found} - found:
            found |= more
        return found - {name for name, _ in self.rules}

    def _close(self, items):
        work = list(items)
        for _, body, dot, ahead in work:
            follow = self._first(body[dot + 1]) if dot + 1 < len(body) else {ahead}
            wanted = [(n, b) for n, b in self.rules if (n,) == body[dot : dot + 1]]
            new = {(n, b, 0, a) for n, b in wanted for a in follow} - items
            items |= new
            work += new
        return frozenset(items)

    def context(self, stack):
        return set(self.moves[stack[-1]]) | {ahead for *_, ahead in self.reductions[stack[-1]]}

    def _shift(self, stack, terminal):
        stacks = [stack]
        for known in stacks:
            for name, length, ahead in self.reductions[known[-1]]:
                below = known[:-length]
                if ahead == terminal and (*below, self.moves[below[-1]][name]) not in stacks:
                    stacks.append((*below, self.moves[below[-1]][name]))
        return [(*s, self.moves[s[-1]][terminal]) for s in stacks if terminal in self.moves[s[-1]]]


class Oracle:
    """`lexing` is "free", "contextual" or "reserved"; the start symbol is "start"."""

    def __init__(self, terms, rules, lexing, extensions):
        self.terms = [(term, re.compile(term.regex)) for term in terms]
        names = [END, *(term.name for term in terms)]
        rules = productive_rules([("root", ("start", END)), *rules], names)
        self.parser = (Lalr if lexing == "contextual" else Earley)(rules)
        self.lexing, self.extensions = lexing, extensions
        self.allows = cache(self._allows)

    def mask(self, prefix, tokens, end_token):
        allowed = {at for at, token in enumerate(tokens) if token and self.allows(prefix + token)}
        return allowed | ({end_token} if self.matches(prefix) else set())

    def matches(self, data):
        text = _decoded(data)
        if text is None:
            return False
        return any(self.parser.shift(after, END) for after in self._read(text, len(text)))

    def _allows(self, data):
        if len(data) > 1 and not self.allows(data[:-1]):  # Only saves time.
            return False
        return any(
            self._read(text + extension, len(text))
            for text in _with_last_character_finished(data)
            for extension in self.extensions
        )

    def _read(self, text, length):
        """The configurations after the terminal that reaches `length`."""
        work, found = [(0, self.parser.start)], []
        for at, before in work:
            if at >= length:
                found.append(before)
                continue
            for term, end in self._lexemes(text, at, before):
                afters = self.parser.shift(before, term.name) + [before] * term.ignored
                work += [(end, after) for after in afters if (end, after) not in work]
        return found

    def _lexemes(self, text, at, configuration):
        if self.lexing == "free":
            spans = product(self.terms, range(at + 1, len(text) + 1))
            return [(term, end) for (term, regex), end in spans if regex.fullmatch(text, at, end)]
        context = self.parser.context(configuration) if self.lexing == "contextual" else None
        matches = [
            (term, match.end())
            for term, regex in self.terms
            if (context is None or term.ignored or term.name in context)
            and (match := regex.match(text, at))
        ]
        return [max(matches, key=lambda match: (match[0].priority, match[1]))] if matches else []


def _decoded(data):
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None


def _with_last_character_finished(data):
    for missing in range(4):
        endings = product(b"\x80\xa9", repeat=missing)
        if texts := [text for ending in endings if (text := _decoded(data + bytes(ending)))]:
            return texts
    return []
