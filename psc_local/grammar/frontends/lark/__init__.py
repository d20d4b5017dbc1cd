"""The front end for Lark."""

from psc_local.grammar.frontends.lark.lowering import read_lark

__all__ = ["read_lark"]
