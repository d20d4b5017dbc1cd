"""Small random grammars whose terminals overlap, and vocabularies for them."""

from itertools import product

from mask_oracle import Term

from psc_local import Grammar
from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Terminal

ALPHABET = "ab é"
# Enough to finish any regex below and settle its guards; "z" stands for every other character.
EXTENSIONS = ["".join(chars) for size in range(4) for chars in product(ALPHABET + "z", repeat=size)]
REGEXES = [
    "a",
    "b",
    "ab",
    "ba",
    "aba",
    "é",
    "aé",
    "a+",
    "b+",
    "[ab]+",
    "a{2,3}",
    "ab?",
    "a(ba)?",
    "(ab)+",
    "b[^b]*b",
    "[aé]{1,2}",
    "a+b",
    " ",
]
LOOKAHEADS = [r"a(?!b)", r"b(?=a)", r"ab\b", r"a+(?!ba|a)"]


def grammar_of(terms, rules, lexing):
    mode = "full" if lexing == "free" else "terminal"
    terminals = {
        name: Terminal(parse_regex(regex, mode=mode), name, priority, ignored)
        for name, regex, priority, ignored in terms
    }
    alternatives = {name: [body for other, body in rules if other == name] for name, _ in rules}
    return Grammar(GrammarSpec(terminals, alternatives, "start", Lexing[lexing.upper()]), "", "")


def random_grammar(rng, lexing):
    regexes = rng.sample(REGEXES + LOOKAHEADS * (lexing != "free"), rng.randint(2, 4))
    terms = [Term(f"T{at}", regex, int(rng.random() < 0.15)) for at, regex in enumerate(regexes)]
    if rng.random() < 0.5:
        terms.append(Term("GAP", rng.choice([" ", " +", "é[^ ]* "]), ignored=True))
    names = ["start", "x", "y"][: rng.randint(1, 3)]
    symbols = names + [term.name for term in terms if not term.ignored or rng.random() < 0.2]
    lengths = [1, 1, 2, 2, 3, 4] + [0, 0, 7] * (lexing != "contextual")
    rules = [
        (name, tuple(rng.choices(symbols, k=rng.choice(lengths))))
        for name in names
        for _ in range(rng.randint(2, 3))
    ]
    return terms, rules


def random_tokens(rng):
    pieces = [b"a", b"b", b" ", b"\xc3", b"\xa9"]
    longer = [
        b"".join(rng.choices([*pieces, b"a", b"b", "é".encode()], k=rng.randint(2, 4)))
        for _ in range(20)
    ]
    return [*pieces, *longer, b"\x80", b"", b""]  # A control token, and the end token.
