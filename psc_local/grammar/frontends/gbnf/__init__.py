"""The front end for GBNF, llama.cpp's grammar format."""

from psc_local.grammar.frontends.gbnf.lowering import read_gbnf

__all__ = ["read_gbnf"]
