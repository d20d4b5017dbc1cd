"""Rewrites a grammar mechanically into the plain Lark and GBNF that the peers read."""

from collections import defaultdict
from collections.abc import Callable
from itertools import product

from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Rules
from psc_local.grammar.to_core.normalise import normalise

START = "start"


class PlainGrammar:
    """Without lookaheads, priorities, templates or empty rules, and with explicit classes.

    It takes somewhat more texts than the original. Terminals that only a lookahead told apart
    become one, and those that no rule uses are left out.
    """

    def __init__(self, spec: GrammarSpec) -> None:
        numbers = {name: n for n, name in enumerate([*spec.terminals, *spec.rules])}
        names = {numbers[spec.start]: "r0"}
        by_regex: dict[str, str] = {}
        patterns: dict[str, p.Pattern] = {}
        for name, terminal in spec.terminals.items():
            pattern = _plain(terminal.pattern)
            plain_name = by_regex.setdefault(_regex(pattern), f"T{numbers[name]}")
            names[numbers[name]], patterns[plain_name] = plain_name, pattern
        numbered = [
            tuple(numbers[symbol] for symbol in (head, *body))
            for head, bodies in spec.rules.items()
            for body in bodies
        ]
        solid = set(range(len(spec.terminals)))
        self.rules: Rules = {START: [("r0",)]}
        for rule in normalise(numbered, numbers[spec.start], len(numbers), set(), solid)[0]:
            head, *body = (names.get(symbol, f"r{symbol}") for symbol in rule)
            if tuple(body) not in self.rules.setdefault(head, []):
                self.rules[head].append(tuple(body))
        self.ignored = [names[numbers[name]] for name, t in spec.terminals.items() if t.ignored]
        used = {symbol for bodies in self.rules.values() for body in bodies for symbol in body}
        self.terminals = {n: patterns[n] for n in patterns if n in used or n in self.ignored}
        self._is_reserved = spec.lexing is Lexing.RESERVED

    def lark(self) -> str:
        """The directive is a comment to the peers, which lex in their own ways."""
        lines = ["// psc: reserved"] if self._is_reserved else []
        lines += [f"{head}: {_alternatives(bodies)}" for head, bodies in self.rules.items()]
        for name, pattern in self.terminals.items():
            lines.append(f"{name}: {_literals(pattern) or f'/{_regex(pattern)}/'}")
        return "\n".join([*lines, *(f"%ignore {name}" for name in self.ignored), ""])

    def gbnf(self) -> str:
        """GBNF has no lexer, so ignored text is spelled out after each terminal."""
        ignored = " | ".join(_gbnf(self.terminals[name]) for name in self.ignored)
        lines = [f"root ::= skip {START}", f"skip ::= ({ignored})*"]
        for head, bodies in _without_left_recursion(self.rules).items():
            lines.append(f"{head} ::= {_alternatives(bodies)}")
        for name, pattern in self.terminals.items():
            if name not in self.ignored:
                lines.append(f"{name} ::= {_gbnf(pattern)} skip")
        return "\n".join([*lines, ""])


def _alternatives(bodies: list[tuple[str, ...]]) -> str:
    return " | ".join(" ".join(body) or '""' for body in bodies)


def _without_left_recursion(rules: Rules) -> Rules:
    """The left-corner transform, within each cycle. `A-X` is what is left of an A after an X."""
    corners = {head: _left_corners(head, rules) for head in rules}
    result: Rules = defaultdict(list)
    for goal, bodies in rules.items():
        cycle = [head for head in rules if head in corners[goal] and goal in corners[head]]
        if not cycle:
            result[goal] = bodies
            continue
        for head in cycle:
            for body in rules[head]:
                if body[0] in cycle:
                    result[f"{goal}-{body[0]}"].append((*body[1:], f"{goal}-{head}"))
                else:
                    result[goal].append((*body, f"{goal}-{head}"))
        result[f"{goal}-{goal}"].append(())
    return result


def _left_corners(head: str, rules: Rules) -> set[str]:
    found: set[str] = set()
    work = [head]
    while work:
        fresh = {body[0] for body in rules.get(work.pop(), ())} - found
        found |= fresh
        work += fresh
    return found


def _plain(pattern: object) -> p.Pattern:
    match pattern:
        case p.Chars(((first, last),)) if first == last:
            return p.Text(chr(first))
        case p.Chars() | p.Text():
            return pattern
        case p.Concat(parts):
            return _series(*map(_plain, parts))
        case p.AnyOf(options):
            return p.AnyOf(tuple(map(_plain, options)))
        case p.Repeat(inner, least, most):
            return p.Repeat(_plain(inner), least, most)
        case p.Automaton():
            return _eliminate_states(pattern)
    raise ValueError(f"a {type(pattern).__name__} cannot be exported")


def _eliminate_states(automaton: p.Automaton) -> p.Pattern:
    """A state that accepts on a condition, which is a lookahead, is taken to accept always."""
    start, end = -1, -2
    ranges = defaultdict(list)
    for state, edges in enumerate(automaton.edges):
        for first, last, target in edges:
            ranges[state, target].append((first, last))
    paths: dict[tuple[int, int], p.Pattern] = {(start, 0): p.EMPTY}
    paths |= {pair: _plain(p.Chars(p.merge_ranges(found))) for pair, found in ranges.items()}
    for state in sorted({*automaton.accepting, *(state for state, _ in automaton.conditions)}):
        paths[state, end] = p.EMPTY

    def detours(state: int) -> int:
        return sum(b == state != a for a, b in paths) * sum(a == state != b for a, b in paths)

    states = list(range(len(automaton.edges)))
    while states:
        states.remove(state := min(states, key=detours))
        loop = p.Repeat(paths.pop((state, state))) if (state, state) in paths else p.EMPTY
        ins = [(a, paths.pop((a, b))) for a, b in list(paths) if b == state]
        outs = [(b, paths.pop((a, b))) for a, b in list(paths) if a == state]
        for (source, before), (target, after) in product(ins, outs):
            path = _series(before, loop, after)
            other = paths.get((source, target))
            paths[source, target] = path if other is None else _either(path, other)
    return paths[start, end]


def _series(*parts: p.Pattern) -> p.Pattern:
    kept = tuple(part for part in parts if part != p.EMPTY)
    if all(isinstance(part, p.Text) for part in kept):
        return p.Text("".join(part.text for part in kept if isinstance(part, p.Text)))
    return kept[0] if len(kept) == 1 else p.Concat(kept)


def _either(one: p.Pattern, other: p.Pattern) -> p.Pattern:
    if p.EMPTY in (one, other):
        return p.Repeat(other if one == p.EMPTY else one, 0, 1)
    return p.AnyOf((one, other))


def _literals(pattern: p.Pattern) -> str | None:
    """Keywords must stay strings, because those win a tie against a name."""
    match pattern:
        case p.Text(text) if _is_printable(text):
            return f'"{text}"'
        case p.Concat(parts) if all(letters := list(map(_caseless, parts))):
            return f'"{"".join(letters)}"i'
        case p.AnyOf(options) if all(found := list(map(_literals, options))):
            return " | ".join(filter(None, found))
    return None


def _caseless(pattern: p.Pattern) -> str:
    match pattern:
        case p.Text("_"):
            return "_"
        case p.Chars(((upper, a), (lower, b))) if (upper, lower) == (a, b):
            return chr(lower) if chr(upper).lower() == chr(lower) else ""
    return ""


def _regex(pattern: p.Pattern) -> str:
    match pattern:
        case p.Text(text):
            return "".join(_regex_character(ord(char)) for char in text)
        case p.Chars(ranges):
            return _class(ranges, _regex_character)
        case p.Concat(parts):
            return "".join(map(_regex, parts))
        case p.AnyOf(options):
            return f"({'|'.join(map(_regex, options))})"
        case p.Repeat(inner):
            return f"({_regex(inner)}){_quantifier(pattern)}"
    raise ValueError(f"{pattern} is not plain")


def _gbnf(pattern: p.Pattern) -> str:
    match pattern:
        case p.Text(text) if _is_printable(text):
            return f'"{text}"'
        case p.Text(text):
            return " ".join(f"[{_character(ord(char))}]" for char in text)
        case p.Chars(ranges):
            return _class(ranges, _character)
        case p.Concat(parts):
            return " ".join(map(_gbnf, parts))
        case p.AnyOf(options):
            return f"({' | '.join(map(_gbnf, options))})"
        case p.Repeat(inner):
            return f"({_gbnf(inner)}){_quantifier(pattern)}"
    raise ValueError(f"{pattern} is not plain")


def _is_printable(text: str) -> bool:
    return text.isascii() and text.isprintable() and not {'"', "\\"} & set(text)


def _quantifier(repeat: p.Repeat) -> str:
    signs = {(0, None): "*", (1, None): "+", (0, 1): "?"}
    return signs.get((repeat.least, repeat.most), f"{{{repeat.least},{repeat.most or ''}}}")


def _class(ranges: p.Ranges, spell: Callable[[int], str]) -> str:
    inverse = p.invert_ranges(ranges)
    is_negated = ranges[-1][1] == p.MAX_CODE_POINT and bool(inverse)
    spans = (
        spell(first) if first == last else f"{spell(first)}-{spell(last)}"
        for first, last in (inverse if is_negated else ranges)
    )
    return f"[{'^' * is_negated}{''.join(spans)}]"


def _character(code: int) -> str:
    if code < 128 and chr(code).isalnum():
        return chr(code)
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"


def _regex_character(code: int) -> str:
    """Lark resolves numeric escapes before the regular expression is read."""
    return f"\\{chr(code)}" if chr(code) in r"\.+*?()|[]{}^$/-&~" else _character(code)
