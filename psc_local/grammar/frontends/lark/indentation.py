"""`_INDENT` and `_DEDENT`, without a post-lexer.

There are finitely many margins, so the language is context-free: the rules that span lines get a
copy for each margin, and each line opens with a terminal for its own. A line break ends at its
last newline, so only the first token of a line depends on how deep its block is.
"""

from dataclasses import replace

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.lark.brackets import join_lines
from psc_local.grammar.frontends.lark.lines import (
    FLUSH_END,
    LAST_END,
    LINE_END,
    Lines,
)
from psc_local.grammar.frontends.lark.margins import NO_BLANK, for_each_margin, margin_terminals
from psc_local.grammar.frontends.lark.neighbours import (
    Neighbours,
    nullable_symbols,
    spread,
    users_of,
)
from psc_local.grammar.frontends.regex.terminal import followed_by
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.pattern_builders import looks_ahead
from psc_local.grammar.intermediate.spec import GrammarSpec, Rules, Terminal, TokenSet
from psc_local.grammar.to_core.pattern_queries import fullmatch, is_empty

INDENT, DEDENT = "_INDENT", "_DEDENT"


def with_indentation(spec: GrammarSpec) -> GrammarSpec:
    nullable = nullable_symbols(spec.rules, spec.terminals)
    line_break = _line_break(spec, nullable)
    lined = spread([line_break, INDENT, DEDENT], users_of(spec.rules))
    indentable = {
        name for name, terminal in spec.terminals.items() if _opens_blank(terminal.pattern)
    }
    neighbours = Neighbours(spec.rules, nullable)
    openers = set().union(*map(neighbours.beside, (line_break, INDENT, DEDENT))) - {line_break}
    spec = join_lines(spec, line_break, lined)
    rules, blocks = _with_blocks(spec.rules)
    lines = Lines(
        replace(spec, rules=rules), line_break, blocks, marks_flush=bool(openers & indentable)
    )
    terminals = spec.terminals | _line_ends(spec, line_break, indentable)
    del terminals[line_break]
    if not lines.marks_flush:
        del terminals[FLUSH_END]
    terminals |= margin_terminals()
    rules, captures = for_each_margin(lines)
    return replace(spec, terminals=terminals, rules=rules, start=lines.start, captures=captures)


def _line_break(spec: GrammarSpec, nullable: set[str]) -> str:
    """The terminal that comes before `_INDENT`."""
    breaks = {name for name, terminal in spec.terminals.items() if name in nullable}
    found = Neighbours(spec.rules, nullable - breaks, backwards=True).beside(INDENT) - {DEDENT}
    if len(found) != 1 or not found <= spec.terminals.keys():
        raise GrammarError(f"{INDENT} must always come after one terminal, the line break")
    return found.pop()


def _opens_blank(pattern: p.Pattern | TokenSet) -> bool:
    match pattern:
        case TokenSet():
            return False
        case p.Automaton(edges):
            return any(first <= code <= last for first, last, _ in edges[0] for code in b" \t")
        case p.AnyOf(options) if looks_ahead(pattern):
            return any(map(_opens_blank, options))
        case p.Concat((*heads, last)) if looks_ahead(pattern):
            head = p.Concat(tuple(heads))
            return _opens_blank(head) or (fullmatch(head, "") and _opens_blank(last))
    return not is_empty(p.AllOf((pattern, p.Not(NO_BLANK))))


def _line_ends(spec: GrammarSpec, name: str, indentable: set[str]) -> dict[str, Terminal]:
    own = spec.terminals[name]
    if isinstance(own.pattern, TokenSet) or looks_ahead(own.pattern):
        raise GrammarError(f"the line break {name} cannot be a token or look ahead")
    at_newline = p.Concat((p.ANY_TEXT, p.Text("\n")))
    whole = p.AllOf((own.pattern, at_newline))
    unended = p.AllOf((own.pattern, p.Not(at_newline), p.Repeat(p.ANY_CHAR, 1)))
    skips = tuple(n for n, other in spec.terminals.items() if other.ignored and n not in indentable)
    end = replace(own, pattern=whole, skips=skips, ignored=False, label="a line break")
    return {
        LINE_END: end,
        FLUSH_END: replace(end, pattern=followed_by(whole, NO_BLANK), twin_of=LINE_END),
        LAST_END: replace(end, pattern=followed_by(unended, p.EMPTY)),
    }


def _with_blocks(rules: Rules) -> tuple[Rules, dict[str, str]]:
    """A symbol for each `_INDENT ... _DEDENT`, and the rule of what stands between."""
    bodies: dict[tuple[str, ...], str] = {}

    def fold(option: tuple[str, ...]) -> tuple[str, ...]:
        levels: list[list[str]] = [[]]
        for symbol in option:
            if symbol == INDENT:
                levels.append([])
            elif symbol != DEDENT:
                levels[-1].append(symbol)
            elif len(levels) > 1:
                block = bodies.setdefault(tuple(levels.pop()), f"block {len(bodies)}")
                levels[-1].append(block)
            else:
                levels.append([])
                break
        if len(levels) > 1:
            raise GrammarError(f"each {INDENT} needs its {DEDENT} in the same option of a rule")
        return tuple(levels[0])

    folded = {name: list(map(fold, options)) for name, options in rules.items()}
    blocks = {block: f"{block} body" for block in bodies.values()}
    return folded | {blocks[block]: [body] for body, block in bodies.items()}, blocks
