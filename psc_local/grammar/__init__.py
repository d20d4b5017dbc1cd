"""Grammars: `frontends` lower to the form in `intermediate`, and `to_core` compiles that."""
