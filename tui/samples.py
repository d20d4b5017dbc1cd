"""Grammars and prompts to start from. Each pair works with the starter model."""

from .sources import GrammarSource, Notation

FIRST_GRAMMAR = "go"

_SCHEMA = """\
{
  "type": "object",
  "properties": {
    "city": {"type": "string", "maxLength": 40},
    "country": {"type": "string", "maxLength": 40},
    "continent": {"enum": ["Africa", "America", "Asia", "Europe"]},
    "sights": {
      "type": "array",
      "items": {"type": "string", "maxLength": 40},
      "minItems": 2,
      "maxItems": 3
    }
  },
  "required": ["city", "country", "continent", "sights"]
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
_TABLES = """\
CREATE TABLE authors (id INTEGER PRIMARY KEY, name TEXT, country TEXT);
CREATE TABLE books (
  id INTEGER PRIMARY KEY,
  title TEXT,
  year INTEGER,
  author_id INTEGER REFERENCES authors (id)
);
"""

EXAMPLES = {
    Notation.SCHEMA: _SCHEMA,
    Notation.LARK: _LARK,
    Notation.GBNF: _GBNF,
    Notation.REGEX: "[12][0-9]{3}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])",
    Notation.DATABASE: _TABLES,
}


def _example(notation: Notation) -> GrammarSource:
    return GrammarSource(EXAMPLES[notation], notation)


PROMPTS = {
    GrammarSource("go"): "Write a function that checks whether a number is prime.",
    GrammarSource("java"): "Write a class that prints Hello, world.",
    GrammarSource("json"): "Give the name, capital and population of France.",
    GrammarSource("python"): "Write a function that checks whether a number is prime.",
    GrammarSource("sql"): "Create a table of books with a title, an author and a year.",
    _example(Notation.SCHEMA): "Describe Paris.",
    _example(Notation.LARK): "Write a shopping list of fruit.",
    _example(Notation.GBNF): "Judge this review: I loved the film, the acting was wonderful.",
    _example(Notation.REGEX): "Make up a date of birth.",
    _example(Notation.DATABASE): "List the titles of the books whose author's country is France.",
}
