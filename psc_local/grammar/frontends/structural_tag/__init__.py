"""XGrammar's structural tags: a JSON tree of combinators, in which servers send tool calls."""

from psc_local.grammar.frontends.structural_tag.formats import read_structural_tag
from psc_local.grammar.frontends.structural_tag.nodes import tag_text

__all__ = ["read_structural_tag", "tag_text"]
