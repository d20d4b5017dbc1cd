"""Checkers, which say what is wrong with a whole answer, and where. They know no model."""
