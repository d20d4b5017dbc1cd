"""Grammars and prompts to start from. Each pair works with the starter model."""

from .sources import GrammarSource, Notation

FIRST_GRAMMAR = "go"

_SCHEMA = """\
{
  "type": "object",
  "properties": {
    "name": {"type": "string", "maxLength": 40},
    "born": {"type": "integer", "minimum": 1000, "maximum": 2100},
    "field": {"enum": ["mathematics", "physics", "chemistry", "biology"]},
    "nobel_prize": {"type": "boolean"}
  },
  "required": ["name", "born", "field", "nobel_prize"]
}
"""
_LARK = """\
start: item item item
item: "- " COUNT " " FRUIT "\\n"

COUNT: /[1-9][0-9]?/
FRUIT: "apples" | "bananas" | "oranges" | "pears"
"""
_GBNF = """\
root    ::= "The review is " verdict ", because " reason "."
verdict ::= "positive" | "negative" | "mixed"
reason  ::= [a-z]+ (" " [a-z]+){2,12}
"""

EXAMPLES = {
    Notation.SCHEMA: _SCHEMA,
    Notation.LARK: _LARK,
    Notation.GBNF: _GBNF,
    Notation.REGEX: "[12][0-9]{3}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])",
}


def _example(notation: Notation) -> GrammarSource:
    return GrammarSource(EXAMPLES[notation], notation)


PROMPTS = {
    GrammarSource("go"): "Write a function that checks whether a number is prime.",
    GrammarSource("java"): "Write a class that prints Hello, world.",
    GrammarSource("json"): "Give the name, capital and population of France.",
    GrammarSource("sql"): "Create a table of books with a title, an author and a year.",
    _example(Notation.SCHEMA): "Who was Marie Curie?",
    _example(Notation.LARK): "Write a shopping list of fruit.",
    _example(Notation.GBNF): "Judge this review: I loved the film, the acting was wonderful.",
    _example(Notation.REGEX): "On which date did Apollo 11 land on the Moon?",
}
