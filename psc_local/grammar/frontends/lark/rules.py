"""Lowers the rules that the start rule reaches, and instantiates templates and parametric rules."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.lark.lexemes import Lexeme
from psc_local.grammar.frontends.lark.loader import LarkGrammar
from psc_local.grammar.frontends.lark.patterns import Patterns
from psc_local.grammar.frontends.lark.terminals import Terminals, blamed
from psc_local.grammar.frontends.lark.tree import (
    Choice,
    Definition,
    Literal,
    Loop,
    Name,
    Nested,
    Node,
    Schema,
    Series,
    Tokens,
)
from psc_local.grammar.intermediate.rule_builder import Options, RuleBuilder
from psc_local.grammar.intermediate.spec import GrammarSpec, Rules, Terminal

MAX_TEMPLATE_USES = 10_000


class _Instance(NamedTuple):
    rule: Definition
    arguments: tuple[str, ...] = ()
    value: int = 0
    """Of a parametric rule's parameter."""
    use: Name | None = None
    """For a rule with a stop, whose meaning depends on what follows."""


class RuleLowering:
    def __init__(
        self,
        grammar: LarkGrammar,
        terminals: Terminals,
        patterns: Patterns,
        embed: Callable[[Schema | Nested], GrammarSpec],
    ) -> None:
        self.used: set[str] = set()
        """The symbols in the rules."""
        self.parts: dict[str, GrammarSpec] = {}
        self.captures: dict[str, str] = {}
        self.lexemes: list[Lexeme] = []
        """These have no rules yet."""
        self._grammar = grammar
        self._terminals = terminals
        self._patterns = patterns
        self._embed = embed
        self._builder = RuleBuilder()
        self._instances: dict[_Instance, str] = {}
        self._pending: list[_Instance] = []
        self._leaves: dict[Node, str] = {}
        self._template_uses = 0

    def lower(self, start: Definition) -> Rules:
        self._symbol_of(_Instance(start))
        rules = {}
        for instance in self._pending:
            rule, symbol = instance.rule, self._instances[instance]
            if rule.body is None:
                raise rule.place.error(f"the rule '{rule.name}' is only declared")
            with blamed(rule.place, rule.name):
                if rule.options.lazy or rule.options.stop or rule.options.suffix:
                    self.lexemes.append(Lexeme(symbol, rule, self._patterns))
                    continue
                rules[symbol] = self._options(rule.body, instance)
            if rule.options.capture:
                self.captures[symbol] = rule.options.capture
        return rules | self._builder.rules

    def _options(self, node: Node, within: _Instance) -> Options:
        if isinstance(node, Loop):
            return self._builder.repeat(self._options(node.body, within), node.least, node.most)
        if isinstance(node, Series) and node.condition:
            if not within.rule.is_parametric:
                raise GrammarError("%if belongs in a parametric rule")
            if not node.condition(within.value):
                return []
        if isinstance(node, Series | Choice):
            parts = [self._options(item, within) for item in node.items]
            join = self._builder.sequence if isinstance(node, Series) else self._builder.choice
            return join(parts)
        if isinstance(node, Literal) and node.text in ('""', '""i') and node.last is None:
            self._patterns.beyond_lark = True
            return [()]
        symbol = self._symbol(node, within)
        if rule := self._rule_named(symbol):
            symbol = self._symbol_of(_Instance(rule, use=_use(rule, node)))
        self.used.add(symbol)
        return [(symbol,)]

    def _symbol(self, node: Node, within: _Instance) -> str:
        """A rule without arguments is left as its name, since it may be a template's argument."""
        if isinstance(node, Literal):
            return self._terminals.name_of(node)
        if not isinstance(node, Name):
            if node not in self._leaves:
                self._leaves[node] = self._leaf(node)
            return self._leaves[node]
        bound: Mapping[str, str] = dict(zip(within.rule.parameters, within.arguments, strict=True))
        name = bound.get(node.name, node.name)
        rule = self._rule_named(name)
        if rule and rule.is_parametric != bool(node.parameter):
            fault = (
                f"needs a parameter, as in {name}::0" if rule.is_parametric else "has no parameter"
            )
            raise node.place.error(f"the rule '{name}' {fault}")
        if not node.arguments and not node.parameter:
            return name
        if rule is None:
            raise node.place.error(f"'{node.name}' takes no template arguments and no parameter")
        arguments = tuple(self._symbol(argument, within) for argument in node.arguments)
        value = node.parameter(within.value) if node.parameter else 0
        return self._symbol_of(_Instance(rule, arguments, value))

    def _leaf(self, node: Node) -> str:
        if isinstance(node, Tokens):
            return self._terminals.add_tokens(node)
        if isinstance(node, Schema | Nested):
            name = f"%part{len(self.parts)}"
            self.parts[name] = self._embed(node)
            return name
        return self._terminals.add(Terminal(self._patterns.plain(node), "text that matches"))

    def _rule_named(self, name: str) -> Definition | None:
        found = self._grammar.definitions.get(name)
        return found if found and not found.is_terminal else None

    def _symbol_of(self, instance: _Instance) -> str:
        if instance not in self._instances:
            rule, given = instance.rule, len(instance.arguments)
            if len(rule.parameters) != given:
                reason = (
                    f"'{rule.name}' takes {len(rule.parameters)} template arguments, not {given}"
                )
                raise rule.place.error(reason)
            is_copy = bool(given or rule.is_parametric or instance.use)
            self._template_uses += is_copy
            if self._template_uses > MAX_TEMPLATE_USES:
                reason = (
                    "templates and parametric rules expand more than "
                    f"MAX_TEMPLATE_USES ({MAX_TEMPLATE_USES:,}) times"
                )
                raise rule.place.error(reason, LimitError)
            self._instances[instance] = rule.name + f"{{{self._template_uses}}}" * is_copy
            self._pending.append(instance)
        return self._instances[instance]


def _use(rule: Definition, node: Node) -> Name | None:
    return node if rule.options.stop and isinstance(node, Name) else None
