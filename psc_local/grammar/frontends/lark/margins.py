"""Copies the rules that span lines for each margin.

A margin's last blank is a terminal of its own, which opens the rules of the line itself. So the
parser is in one state after it at any depth. Otherwise all that can begin a line would be repeated
for each margin, in the parse table and in the classifier.
"""

from collections import defaultdict

from psc_local.errors import LimitError
from psc_local.grammar.frontends.lark.lines import MARGIN, NO_MARGIN, Lines
from psc_local.grammar.frontends.lark.neighbours import spread, users_of
from psc_local.grammar.frontends.regex.terminal import followed_by
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.rule_builder import MAX_RULE_SYMBOLS
from psc_local.grammar.intermediate.spec import Lexing, Rules, Terminal

MAX_MARGIN_SPACES = 100
MAX_MARGIN_TABS = 20

_BLANK = p.Chars(((9, 9), (32, 32)))
NO_BLANK = p.Not(p.Concat((_BLANK, p.ANY_TEXT)))

_LAST_BLANK = "last blank"
_MARGINS = (
    *(" " * count for count in range(1, MAX_MARGIN_SPACES + 1)),
    *("\t" * count for count in range(1, MAX_MARGIN_TABS + 1)),
    *("\t" * tabs + " " * spaces for tabs in (1, 2) for spaces in range(1, 9)),
)


def margin_terminals() -> dict[str, Terminal]:
    terminals = {_LAST_BLANK: Terminal(_BLANK, "indentation", lexing=Lexing.FREE)}
    for margin in _MARGINS:
        own, last = (margin[:-1], margin[-1]) if margin[1:] else (margin, "")
        pattern = followed_by(p.Text(own), p.Concat((p.Text(last), NO_BLANK)))
        terminals[_at(MARGIN, margin)] = Terminal(
            pattern, "indentation", lexing=Lexing.FREE, skips=() if last else None
        )
    return terminals


def for_each_margin(lines: Lines) -> tuple[Rules, dict[str, str]]:
    """The rules, and their captures."""
    markers = [MARGIN, NO_MARGIN, *lines.blocks]
    dependent = spread(markers, users_of(lines.rules))
    captures = dict(lines.captures)
    split = _with_last_blank(lines.rules, dependent, captures)
    rules = _unindented(lines)
    rules |= {name: options for name, options in split.items() if name not in dependent}
    narrow, wide = (_in_blocks(own, lines, dependent) for own in (lines.rules, split))
    size = sum(len(option) + 1 for options in wide.values() for option in options)
    if size * len(_MARGINS) > MAX_RULE_SYMBOLS:
        raise LimitError(f"the blocks expand to more than MAX_RULE_SYMBOLS ({MAX_RULE_SYMBOLS:,})")
    longer = defaultdict(list)
    for margin in _MARGINS:
        longer[margin[:-1]].append(margin)
        names = {name: _at(name, margin) for name in dependent}
        for name, options in (wide if margin[1:] else narrow).items():
            rules[names[name]] = [tuple(map(names.get, option, option)) for option in options]
            if name in captures:
                captures[names[name]] = captures[name]
    # A block is its body at one blank more, or else a block of that.
    for margin in ("", *_MARGINS):
        for block, body in lines.blocks.items():
            deeper = longer[margin]
            rules[_at(block, margin)] = [
                (_at(own, one),) for one in deeper for own in (body, block)
            ]
    return rules, captures


def _unindented(lines: Lines) -> Rules:
    unwritten = NO_MARGIN if lines.marks_flush else MARGIN
    return {
        name: [
            tuple(symbol for symbol in option if symbol != unwritten)
            for option in options
            if unwritten == MARGIN or MARGIN not in option
        ]
        for name, options in lines.rules.items()
    }


def _in_blocks(rules: Rules, lines: Lines, dependent: set[str]) -> Rules:
    indented = {
        name: [option for option in options if NO_MARGIN not in option]
        for name, options in rules.items()
        if name in dependent
    }
    uses = {name: set().union(*options) for name, options in indented.items()}
    reached = spread(lines.blocks.values(), uses)
    return {name: options for name, options in indented.items() if name in reached}


def _with_last_blank(rules: Rules, dependent: set[str], captures: dict[str, str]) -> Rules:
    """Adds to `dependent`. A captured rule leaves the blank outside, as it is no part of it."""
    split: Rules = {}
    pending: dict[str, str] = {}

    def opened(option: tuple[str, ...]) -> tuple[str, ...]:
        if not option:
            return (_LAST_BLANK,)
        first, name = option[0], f"blank and {option[0]}"
        if first not in dependent or first in captures:
            split[name] = [(_LAST_BLANK, first)]
        elif name not in dependent:
            pending[name] = first
        dependent.update([name] * (first in dependent))
        return (name, *option[1:])

    def rewritten(option: tuple[str, ...]) -> tuple[str, ...]:
        for at in reversed(range(len(option))):
            if option[at] == MARGIN:
                option = (*option[: at + 1], *opened(option[at + 1 :]))
        return option

    for name, options in rules.items():
        split[name] = list(map(rewritten, options))
    while pending:
        name, original = pending.popitem()
        split[name] = list(map(opened, split[original]))
    return split


def _at(name: str, margin: str) -> str:
    return f"{name}@{margin}" if margin else name
