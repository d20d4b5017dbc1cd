"""Joins grammars as the parts of a host. Nothing is copied or compiled here."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from psc_local.errors import GrammarError
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.pattern_builders import any_of, looks_ahead
from psc_local.grammar.intermediate.rule_builder import Options, RuleBuilder
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Terminal, TokenSet

_MAX_TOKEN_ID = 2**32 - 1


def terminal(pattern: p.Pattern | TokenSet, label: str) -> GrammarSpec:
    return GrammarSpec(
        {"TEXT": Terminal(pattern, label)}, {"start": [("TEXT",)]}, "start", Lexing.FREE
    )


def literal(text: str) -> GrammarSpec:
    return terminal(p.Text(_checked(text)), quoted(text))


def token(which: str | int | TokenSet) -> GrammarSpec:
    """One whole token of the model, by spelling or by id."""
    if isinstance(which, str) and which:
        which = TokenSet(names=(_checked(which),))
    elif type(which) is int and 0 <= which <= _MAX_TOKEN_ID:
        which = TokenSet(ids=((which, which),))
    elif not isinstance(which, TokenSet):
        raise GrammarError(f"a token is given by its spelling or its id, not as {which!r}")
    ids = [f"<[{low}]>" if low == high else f"<[{low}-{high}]>" for low, high in which.ids]
    return terminal(which, "!" * which.negated + " or ".join([*which.names, *ids]))


def text(without: Iterable[str] = ()) -> GrammarSpec:
    """Any text, even none, that holds none of the strings."""
    banned = [_delimiter(string) for string in without]
    if not banned:
        return terminal(p.ANY_TEXT, "any text")
    return terminal(p.Not(p.Concat((p.ANY_TEXT, any_of(banned), p.ANY_TEXT))), "any text")


def until(delimiter: str, capture: str | None = None) -> GrammarSpec:
    """Text up to and including the first `delimiter`. `capture` names the text before it."""
    whole = _delimiter(delimiter)
    # The text must not end so that the delimiter's own start finishes an earlier one.
    overlaps = [
        p.Text(delimiter[:shift])
        for shift in range(1, len(delimiter))
        if delimiter.startswith(delimiter[shift:])
    ]
    early = p.Concat((p.ANY_TEXT, any_of([p.Concat((whole, p.ANY_TEXT)), *overlaps])))
    before = terminal(p.Not(early), "any text")
    return sequence(before if capture is None else _captured(capture, before), literal(delimiter))


def sequence(*specs: GrammarSpec) -> GrammarSpec:
    return _host(specs, [tuple(map(str, range(len(specs))))])


def choice(*specs: GrammarSpec) -> GrammarSpec:
    return _host(specs, [(str(at),) for at in range(len(specs))])


def optional(spec: GrammarSpec) -> GrammarSpec:
    return repeat(spec, 0, 1)


def repeat(spec: GrammarSpec, least: int = 0, most: int | None = None) -> GrammarSpec:
    counts = [least] if most is None else [least, most]
    if any(type(count) is not int for count in counts) or not 0 <= least <= counts[-1]:
        raise GrammarError(f"cannot repeat from {least!r} to {most!r} times")
    builder = RuleBuilder()
    if most == 1 or not any(map(has_own_lexing, all_specs(spec))):
        return _host([spec], builder.repeat([("0",)], least, most), builder)
    # Two copies take turns, so that longest match never runs from one text into the next.
    options: Options = []
    for odd in (0, 1):
        fewest, limit = (least - odd + 1) // 2, None if most is None else (most - odd) // 2
        if limit is None or fewest <= limit:
            pairs = builder.repeat([("0", "1")], fewest, limit)
            options += [body + ("0",) * odd for body in pairs]
    return _host([spec, spec], options, builder)


def capture(name: str, spec: GrammarSpec) -> GrammarSpec:
    return _captured(name, spec)


def _captured(name: str, spec: GrammarSpec) -> GrammarSpec:
    if not isinstance(name, str) or not name:
        raise GrammarError(f"a capture needs a name, not {name!r}")
    return GrammarSpec({}, {}, "0", Lexing.FREE, parts={"0": spec}, captures={"0": name})


def all_specs(root: GrammarSpec) -> Iterator[GrammarSpec]:
    """The grammar and its parts at any depth, once each, and each after its own parts."""
    seen, waiting = set(), [(root, False)]
    while waiting:
        spec, is_ready = waiting.pop()
        if is_ready:
            yield spec
        elif id(spec) not in seen:
            seen.add(id(spec))
            waiting.append((spec, True))
            waiting += [(part, False) for part in reversed(list(spec.parts.values()))]


def all_dropped(root: GrammarSpec) -> tuple[str, ...]:
    return tuple(dropped for spec in all_specs(root) for dropped in spec.dropped)


def rewrite_all(root: GrammarSpec, rewrite: Callable[[GrammarSpec], GrammarSpec]) -> GrammarSpec:
    done: dict[int, GrammarSpec] = {}
    for spec in all_specs(root):
        parts = {name: done[id(part)] for name, part in spec.parts.items()}
        done[id(spec)] = rewrite(replace(spec, parts=parts) if parts else spec)
    return done[id(root)]


def _host(
    specs: Iterable[GrammarSpec], options: Options, builder: RuleBuilder | None = None
) -> GrammarSpec:
    rules = {"start": options, **(builder.rules if builder else {})}
    parts = {str(at): spec for at, spec in enumerate(specs)}
    return GrammarSpec({}, rules, "start", Lexing.FREE, parts=parts)


def has_own_lexing(spec: GrammarSpec, may_look_ahead: bool = True) -> bool:
    return spec.lexing is not Lexing.FREE or any(
        own.ignored or own.skips or own.lexing or (may_look_ahead and looks_ahead(own.pattern))
        for own in spec.terminals.values()
    )


def _delimiter(text: str) -> p.Pattern:
    if not _checked(text):
        raise GrammarError("a delimiter cannot be empty")
    return p.Text(text)


def _checked(text: str) -> str:
    if not isinstance(text, str):
        raise GrammarError(f"expected a string, not {type(text).__name__}")
    if not text.isascii() and any("\ud800" <= char <= "\udfff" for char in text):
        raise GrammarError(f"{text!r} holds a surrogate, which is not text")
    return text


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
