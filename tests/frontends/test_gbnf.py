"""GBNF's syntax, and its lowering against the languages that the rules define."""

import itertools
import random
import re

import pytest

from psc_local import Grammar
from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.gbnf import read_gbnf
from psc_local.grammar.intermediate.spec import TokenSet

LONGEST = 5


@pytest.mark.parametrize(
    ("source", "accepted", "rejected"),
    [
        (r'root ::= "\x41\u00e9\U0001F600\t\r\n\\\"\[\]\-"', ['Aé😀\t\r\n\\"[]-'], [""]),
        (r"root ::= [a-cぁ-ゟ\]+-] [^\x00-\x40]", ["bA", "の😀", "]z", "-z"], ["dA", "a@"]),
        ("root ::= . .", ["\n😀"], ["a", "abc"]),
        ('root ::= "ab"{2} "c"{ 1 , } "d"{0,1}', ["ababc", "ababccd"], ["abbc", "abab"]),
        ('root ::= "a"{2}+ "b"*?', ["aa", "aaaabb"], ["aaa"]),
        ('root ::= "a"{0} ( ) ""', [""], ["a"]),
        ('# note\nroot ::= # note\n "#" ( # note\n "a" |\n ) # note', ["#", "#a"], ["a"]),
        ('root ::= a-1 |\r\n  B_2\r\n\r\na-1 ::= "a"\rB_2 ::= "b"\r\n', ["a", "b"], ["a\r"]),
        ('\ufeffroot ::= "a"\n  "b"\n  | "c"', ["ab", "c"], ["a"]),
        ("root ::= [ \r\n]", ["\r", "\n"], ["\t"]),
        (r"root ::= [z-ab] | [\U00010000-\UFFFFFFFF]", ["b", "😀"], ["z", "a"]),
        ('root ::= [a-z]+ "a" [a-z]+', ["bab", "aaaa"], ["ab", "bbb"]),
    ],
)
def test_syntax(source, accepted, rejected):
    assert list(filter(Grammar.from_gbnf(source).matches, accepted + rejected)) == accepted


def test_the_last_definition_counts_with_a_notice(caplog):
    grammar = Grammar.from_gbnf('root ::= "a"\nroot ::= "b"')
    assert grammar.matches("b") and not grammar.matches("a")
    assert "line 2" in caplog.text and "defined again" in caplog.text


def test_token_syntax():
    spec = read_gbnf("root ::= <think> !</think>* <[7]> !<[1,9-12,3]>")
    assert [terminal.pattern for terminal in spec.terminals.values()] == [
        TokenSet(names=("<think>",)),
        TokenSet(names=("</think>",), negated=True),
        TokenSet(ids=((7, 7),)),
        TokenSet(ids=((1, 1), (3, 3), (9, 12)), negated=True),
    ]


def joined(left, right):
    return {a + b for a in left for b in right if len(a) + len(b) <= LONGEST}


def repeated(language, least, most):
    texts, power = set(), {""}
    for count in range((least + LONGEST if most is None else most) + 1):
        texts |= power if count >= least else set()
        power = joined(power, language)
    return texts


def generate(rng, depth):
    """An expression, and a function from the rules' short texts to its own."""
    if depth == 0:
        if rng.random() < 0.35:
            name = rng.choice(["root", "x", "x", "y", "y"])
            return name, lambda rules: rules[name]
        text = rng.choice(["a", "b", "a", "b", "ab", ""])
        return f'"{text}"', lambda rules: {text}
    (one, left), (two, right) = generate(rng, depth - 1), generate(rng, rng.randrange(depth))
    roll = rng.random()
    if roll < 0.4:
        return f"{one} {two}", lambda rules: joined(left(rules), right(rules))
    if roll < 0.75:
        return f"({one} | {two})", lambda rules: left(rules) | right(rules)
    least, most = rng.choice([(0, 1), (0, 1), (0, None), (1, None), (2, None), (1, 3), (2, 2)])
    return f"({one}){{{least},{most or ''}}}", lambda rules: repeated(left(rules), least, most)


def test_generated_grammars_match_their_least_fixed_point():
    rng = random.Random(1)
    texts = ["".join(t) for n in range(LONGEST + 1) for t in itertools.product("ab", repeat=n)]
    for _ in range(300):
        rules = {name: generate(rng, rng.randint(1, 3)) for name in ("root", "x", "y")}
        known, grown = None, {name: set() for name in rules}
        while grown != known:
            known, grown = grown, {name: rule(grown) for name, (_, rule) in rules.items()}
        if known["root"]:
            source = "\n".join(f"{name} ::= {text}" for name, (text, _) in rules.items())
            assert set(filter(Grammar.from_gbnf(source).matches, texts)) == known["root"], source


def test_regular_stretches_become_single_terminals():
    spec = read_gbnf("""
        root ::= "(" ws root ws ")" | name | "0"
        ws ::= ([ \t] ws)?
        name ::= name [a-z] | "_"
    """)
    labels = {terminal.label for terminal in spec.terminals.values()}
    assert labels == {'"(" ws', 'ws ")"', 'name | "0"'}
    assert list(spec.rules) == ["root"]


@pytest.mark.parametrize(
    ("bounds", "counts"), [("{20,70}", range(20, 71)), ("{75,}", range(75, 80))]
)
def test_counted_repeats_of_recursive_rules(bounds, counts):
    grammar = Grammar.from_gbnf(f'root ::= nest{bounds}\nnest ::= "(" nest? ")"')
    assert [count for count in range(80) if grammar.matches("(())" * count)] == list(counts)


@pytest.mark.parametrize(
    ("source", "accepted", "rejected"),
    [
        ("root ::= " + '("a" ' * 1500 + ")?" * 1500, "a" * 1500, "a" * 1501),
        ('root ::= "a"' + "?" * 3000, "a", "aa"),
        (
            "root ::= r0\nr1500 ::= [b]\n"
            + "".join(f"r{n} ::= [a] r{n + 1}\n" for n in range(1500)),
            "a" * 1500 + "b",
            "a" * 1499 + "b",
        ),
        (
            'root ::= r0 | "b"\nr80 ::= "a"\n'
            + "".join(f"r{n} ::= r{n + 1} r{n + 1}\n" for n in range(80)),
            "b",
            "aa",
        ),
        ('root ::= nest{0,1000000000}\nnest ::= "(" nest? ")"', "()" * 100, "(()"),
    ],
    ids=["groups", "quantifiers", "chain", "doubling", "count"],
)
def test_deep_and_huge_grammars(source, accepted, rejected):
    grammar = Grammar.from_gbnf(source)
    assert grammar.matches(accepted)
    assert not grammar.matches(rejected)


@pytest.mark.parametrize(
    ("source", "line", "column", "words"),
    [
        ('root ::= "a"\r\nb ::= vlaue\r\nvalue ::= "v"', 2, 7, "did you mean 'value'"),
        ('start ::= "a"', 1, 1, "no rule named 'root'"),
        ("", 1, 1, "no rule named 'root'"),
        ('root = "a"', 1, 1, "expected a rule"),
        ('root ::= a\na := "a"', 2, 3, "name ::="),
        ('root ::= "a', 1, 10, "never closed"),
        ("root ::= [a-", 1, 10, "never closed"),
        ('root ::= ("a"\nb ::= "b"', 1, 10, "never closed"),
        ('root ::= "a")', 1, 13, "closes nothing"),
        ("root ::= 'a'", 1, 10, "double quotes"),
        (r"root ::= [\d]", 1, 11, r"unknown escape \d"),
        (r'root ::= "\x4"', 1, 11, "2 hex digits"),
        (r'root ::= "\uD83D"', 1, 11, "not a character"),
        ("root ::= []", 1, 10, "empty"),
        ('root ::= "a" | *', 1, 16, "nothing to repeat"),
        ('root ::= "a"{x}', 1, 13, "expected a repeat"),
        ('root ::= "a"{3,2}', 1, 13, "minimum"),
        ("root ::= <think", 1, 10, "expected a token"),
        ("root ::= <[5-3]>", 1, 12, "backwards"),
        ("root ::= <[4294967296]>", 1, 12, "token id"),
    ],
)
def test_errors_name_the_cause_and_place(source, line, column, words):
    with pytest.raises(GrammarError, match=re.escape(words)) as caught:
        read_gbnf(source)
    assert (caught.value.line, caught.value.column) == (line, column)


def test_limits_are_named():
    with pytest.raises(LimitError, match="MAX_REPEAT"):
        read_gbnf('root ::= "a"{' + "9" * 5000 + "}")
    options = " ".join(f"<[{n}]>?" for n in range(9))
    with pytest.raises(LimitError, match="MAX_RULE_SYMBOLS") as caught:
        read_gbnf("\nroot ::= " + " | ".join([options] * 1000))
    assert caught.value.line == 2


def test_damaged_grammars_are_read_or_refused_with_a_place():
    rng = random.Random(2)
    seed = 'root ::= ("a\\n" | x){1,20} [^b-d]* # note\nx ::= !<[1,2-3]> root? | <t> . x\n'
    pieces = [*'"\\()[]{}<>|?*+!^-.,#\n\r\0 x1', "::=", "root", "\\u", "\ud800", "٣"]
    outcomes = set()
    for _ in range(1500):
        text = seed
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 3) :]
        try:
            spec = read_gbnf(text)
        except GrammarError as error:
            outcomes.add("refused")
            assert error.line and error.column, text
        else:
            outcomes.add("read")
            used = {symbol for options in spec.rules.values() for o in options for symbol in o}
            assert used <= spec.rules.keys() | spec.terminals.keys(), text
    assert outcomes == {"read", "refused"}
