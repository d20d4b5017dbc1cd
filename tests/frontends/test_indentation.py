"""`_INDENT` and `_DEDENT`, against Lark's own post-lexer."""

import random

import lark
import pytest
from lark.indenter import PythonIndenter
from walks import random_walk

from psc_local import Grammar
from psc_local.errors import GrammarError

HEAD = "%declare _INDENT _DEDENT\n_NEWLINE: /(\\r?\\n[\\t ]*)+/\n"
SPACED = HEAD + 'NAME: /[a-z]+/\n%ignore " "\n'
GRAMMARS = {
    "tree": (
        SPACED + "start: _NEWLINE* tree\ntree: NAME _NEWLINE [_INDENT tree+ _DEDENT]",
        ["a", "a", "b ", ""],
    ),
    "statements": (
        SPACED
        + """start: (_NEWLINE | statement)*
        statement: value _NEWLINE | "if" value ":" block ("else" ":" block)?
        block: value _NEWLINE | _NEWLINE _INDENT statement+ _DEDENT
        value: NAME | "[" [value ("," value)*] "]" """,
        ["a", "a", "if a:", "if a:", "else:", "else: a", "[a,", "a]", "[]"],
    ),
    "empty rules and a block that opens a rule": (
        SPACED
        + """start: items
        items: | items item
        item: mark NAME _NEWLINE children
        mark: "-"?
        children: | _INDENT item items _DEDENT""",
        ["a", "-a", "- b"],
    ),
    "text that could swallow a margin": (
        HEAD + "start: node+\nnode: /[^\\n]+/ _NEWLINE (_INDENT node+ _DEDENT)?",
        ["a", "a b"],
    ),
}


def parses(parser, text):
    try:
        parser.parse(text)
    except lark.LarkError:
        return False
    return True


@pytest.mark.parametrize("name", GRAMMARS)
def test_same_language_as_larks_indenter(name, real_vocabulary):
    source, lines = GRAMMARS[name]
    parser = lark.Lark(source, parser="lalr", postlex=PythonIndenter())
    grammar, rng, outcomes = Grammar.from_lark(source), random.Random(name), []
    for _ in range(800):
        later = (" " * rng.choice([0, 0, 1, 2, 2, 4]) + rng.choice(lines) for _ in range(4))
        text = "\n".join([rng.choice(lines), *list(later)[: rng.randint(1, 4)]]) + "\n"
        if text.count("[") == text.count("]") and text.find("[") <= text.find("]"):
            outcomes.append(parses(parser, text))
            assert grammar.matches(text) == outcomes[-1], text
    assert 10 < sum(outcomes) < len(outcomes) - 10
    constraint = grammar.compile(real_vocabulary)
    for _ in range(10):
        text = random_walk(constraint, rng, 30).decode()
        assert parses(parser, text.rstrip(" \t")), text


def test_margins_have_a_bound_and_extend_each_other():
    grammar = Grammar.from_lark(GRAMMARS["tree"][0])

    def nests(*margins):
        return grammar.matches("".join(f"{margin}a\n" for margin in ("", *margins)))

    assert nests(*(" " * width for width in range(1, 101)), "   ")
    assert nests("\t", "\t\t", "\t\t  ", "\t")
    assert not nests(" " * 101)
    assert not nests("\t", " " * 8)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ('start: "a" _NEWLINE _INDENT "b" _NEWLINE end\nend: _DEDENT', "same option"),
        ('start: ("a" | _NEWLINE) _INDENT "b" _NEWLINE _DEDENT', "after one terminal"),
    ],
)
def test_refusals(rules, words):
    with pytest.raises(GrammarError, match=words) as caught:
        Grammar.from_lark(HEAD + rules)
    assert caught.value.line == 1
