"""The whole tokens that a structural tag names, by id or by spelling."""

from psc_local.grammar.frontends.structural_tag.nodes import Node
from psc_local.grammar.intermediate import compose
from psc_local.grammar.intermediate.spec import GrammarSpec, TokenSet


def one_token(node: Node) -> GrammarSpec:
    return compose.token(_token_set([node], negated=False))


def other_token(excluded: list[Node]) -> GrammarSpec:
    return compose.token(_token_set(excluded, negated=True))


def _token_set(nodes: list[Node], *, negated: bool) -> TokenSet:
    names = {node.text(empty=False) for node in nodes if isinstance(node.value, str)}
    ids = {node.count() for node in nodes if not isinstance(node.value, str)}
    return TokenSet(tuple(sorted(names)), tuple((id_, id_) for id_ in sorted(ids)), negated)
