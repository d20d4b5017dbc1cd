"""Lowers Lark's rules and templates."""

from pathlib import Path
from typing import TypeAlias

from lark.grammar import Symbol

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.lark.loader import LarkGrammar, LarkTree
from psc_local.grammar.frontends.lark.terminals import Terminals, repeat_bounds
from psc_local.grammar.intermediate.rule_builder import Options, RuleBuilder
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Rules

MAX_TEMPLATE_USES = 10_000

_START = "start"
_Arguments: TypeAlias = dict[str, str]
"""The symbol that each parameter of a template stands for."""


def read_lark(text: str, path: Path | None = None) -> GrammarSpec:
    """Read a Lark grammar. `path` names it in errors and is where relative imports start."""
    grammar = LarkGrammar(text, path)
    directives = grammar.main.directives()
    if _START not in grammar.rules:
        raise grammar.error(f"there is no rule named '{_START}'", "")
    terminals = Terminals(grammar, directives)
    lowering = _RuleLowering(grammar, terminals)
    rules = lowering.lower()
    kept = lowering.used_terminals | grammar.ignored
    if directives.reserved:
        kept |= terminals.free_standing()
    lexing = Lexing.RESERVED if directives.reserved else Lexing.CONTEXTUAL
    return GrammarSpec(
        terminals.lower(kept), rules, _START, lexing, presentation=directives.presentation
    )


class _RuleLowering:
    """Lowers the rules that the start rule reaches, and instantiates their templates."""

    def __init__(self, grammar: LarkGrammar, terminals: Terminals) -> None:
        self.used_terminals: set[str] = set()
        self._grammar = grammar
        self._terminals = terminals
        self._builder = RuleBuilder()
        self._instances: dict[tuple[str, tuple[str, ...]], str] = {}
        self._pending: list[tuple[str, tuple[str, ...]]] = []
        self._template_uses = 0

    def lower(self) -> Rules:
        self._instance(_START, ())
        rules = {}
        for name, arguments in self._pending:
            parameters, tree = self._grammar.rules[name]
            if tree is None:
                raise self._grammar.error(f"the rule '{name}' is only declared", name)
            try:
                options = self._options(tree, dict(zip(parameters, arguments, strict=True)))
            except GrammarError as error:
                if error.line is not None:
                    raise
                raise self._grammar.error(error.reason, name, type(error)) from None
            rules[self._instances[name, arguments]] = options
        return rules | self._builder.rules

    def _options(self, tree: LarkTree, arguments: _Arguments) -> Options:
        if tree.data == "value":
            symbol = self._symbol(tree, arguments)
            if symbol in self._grammar.rules:
                self._instance(symbol, ())
            elif "{" not in symbol:
                self.used_terminals.add(symbol)
            return [(symbol,)]
        if tree.data == "alias":
            return self._options(tree.children[0], arguments)
        if tree.data in ("expr", "maybe"):
            body = self._options(tree.children[0], arguments)
            return self._builder.repeat(body, *repeat_bounds(self._grammar, tree))
        parts = [self._options(child, arguments) for child in tree.children]
        if tree.data == "expansion":
            return self._builder.sequence(parts)
        return self._builder.choice(parts)

    def _symbol(self, value: LarkTree, arguments: _Arguments) -> str:
        item = value.children[0]
        if isinstance(item, Symbol):
            return arguments.get(item.name, str(item.name))
        if item.data != "template_usage":
            return self._terminals.name_of(item)
        template, *values = item.children
        assert isinstance(template, Symbol)
        name = arguments.get(template.name, str(template.name))
        return self._instance(name, tuple(self._symbol(value, arguments) for value in values))

    def _instance(self, name: str, arguments: tuple[str, ...]) -> str:
        if (name, arguments) not in self._instances:
            expected = len(self._grammar.rules[name][0]) if name in self._grammar.rules else 0
            if expected != len(arguments):
                reason = f"'{name}' takes {expected} template arguments, not {len(arguments)}"
                raise self._grammar.error(reason, name)
            self._template_uses += bool(arguments)
            if self._template_uses > MAX_TEMPLATE_USES:
                reason = (
                    f"templates expand more than MAX_TEMPLATE_USES ({MAX_TEMPLATE_USES:,}) times"
                )
                raise self._grammar.error(reason, name, LimitError)
            suffix = f"{{{self._template_uses}}}" if arguments else ""
            self._instances[name, arguments] = name + suffix
            self._pending.append((name, arguments))
        return self._instances[name, arguments]
