"""The one form of all grammars, and the helpers that build it. It knows no notation."""
