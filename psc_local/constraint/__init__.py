"""Grammars compiled for a vocabulary."""
