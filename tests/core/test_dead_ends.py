"""After any allowed token a valid text can still be reached, and a completion is found."""

import random
import re
from dataclasses import replace
from importlib.resources import files
from itertools import product

import pytest
from generated_grammars import ALPHABET, LOOKAHEADS, grammar_of, random_grammar, random_tokens
from mask_oracle import Oracle, productive_rules
from scripted import ScriptedBackend
from walks import accepts_tokens, allowed_tokens, random_walk

from psc_local import Grammar, InputError, Model, Vocabulary
from psc_local.cli import main
from psc_local.grammar.to_core.compiled import CompiledGrammar

TEXTS = ["".join(chars).encode() for size in range(5) for chars in product(ALPHABET, repeat=size)]


def check_generated_grammar(seed, lexing):
    rng = random.Random(f"dead ends {seed} {lexing}")
    terms, rules = random_grammar(rng, lexing)
    while "start" not in dict(productive_rules(rules, [term.name for term in terms])):
        terms, rules = random_grammar(rng, lexing)
    tokens = [*random_tokens(rng), b"z"]
    vocabulary = Vocabulary(tokens, [len(tokens) - 2])
    grammar = grammar_of(terms, rules, lexing)
    if grammar.compiled.may_dead_end:  # A lookahead is the author's word, and is never given up.
        assert any(term.regex in LOOKAHEADS for term in terms)
        assert "has a dead end" in grammar.compiled.notices[0]
        return
    longest, any_split = Oracle(terms, rules, lexing, []), Oracle(terms, rules, "free", [])
    is_repaired = bool(grammar.compiled.dead_ends.repairs)
    for text in rng.sample(TEXTS, 60):
        if grammar.matches(text) != longest.matches(text):
            assert is_repaired and grammar.matches(text)
    constraint, has_lookahead = (
        grammar.compile(vocabulary),
        {t.regex for t in terms} & {*LOOKAHEADS},
    )
    for _ in range(3):
        matcher, text = constraint.matcher(), b""
        for _ in range(5):
            allowed = [t for t in allowed_tokens(matcher, vocabulary).tolist() if tokens[t]]
            for token in allowed:
                after = matcher.fork()
                assert after.advance(token)
                completion = after.shortest_completion()
                assert completion is not None, text + tokens[token]
                whole = text + b"".join(tokens[t] for t in [token, *completion])
                assert grammar.matches(whole)
            if not allowed:
                break
            assert has_lookahead or len(whole) > 12 or any_split.matches(whole)
            token = rng.choice(allowed)
            text += tokens[token]
            assert matcher.advance(token)


@pytest.mark.parametrize("lexing", ["contextual", "reserved"])
@pytest.mark.parametrize("seed", range(60))
def test_generated_grammars(seed, lexing):
    check_generated_grammar(seed, lexing)


@pytest.mark.parametrize(
    ("source", "accepted", "rejected"),
    [
        ('start: "Answer: " TEXT "."\nTEXT: /[^\\n]+/', ["Answer: Yes. No."], ["Answer: Yes"]),
        ('start: TEXT "."\nTEXT: /[^\\n]{1,80}/', ["Yes."], ["y" * 81 + "."]),
        ("start: A A\nA: /a+/", ["aa", "aaaa"], ["a"]),
        (
            'start: TITLE " by " NAME\nTITLE: /[a-z ]+/\nNAME: /[A-Z][a-z]+/',
            ["salt roads by Ines", "by by by Ines"],
            ["salt roads", "salt roads by ines"],
        ),
        (
            "start: (WORD NEWLINE)+\n%import common (WORD, NEWLINE, WS)\n%ignore WS",
            ["hi\n", "hi \n"],
            ["hi", "hi "],
        ),
        (
            '// psc: reserved\nstart: "a" "b" "c"\nRESERVED: "abc"',
            ["abc"],
            ["ab"],
        ),
        (  # A keyword keeps its boundary on both sides.
            '// psc: reserved\nstart: "let" NAME QUOTED "end"\nNAME: /[a-z]+/\n'
            'QUOTED: /:[a-z ]+/\n%ignore " "',
            ["let x :a b end"],
            ["letx :a end", "let x :aend", "let end :a end"],
        ),
        (  # So does one that a space may follow, while another terminal gives back.
            '// psc: reserved\nstart: "let" " "? NAME TEXT "."\nNAME: /[a-z]+/\nTEXT: /:.+/',
            ["let x: a."],
            ["letx: a."],
        ),
        (  # A comment is refused where no line may end, and is never cut short.
            'start: (NAME "=" NAME "\\n")+\nNAME: /[a-z]+/\n%ignore " "\n%ignore /#[^\\n]*/',
            ["a = b # c\n"],
            ["a = # b\n", "a # = b\n"],
        ),
    ],
)
def test_terminals_give_back_only_what_they_must(real_vocabulary, source, accepted, rejected):
    grammar = Grammar.from_lark(source)
    constraint, rng = grammar.compile(real_vocabulary), random.Random(0)
    assert all(accepts_tokens(constraint, text) for text in accepted)
    assert not any(accepts_tokens(constraint, text) for text in rejected)
    assert all(grammar.matches(random_walk(constraint, rng, 8)) for _ in range(10))
    assert not grammar.compiled.notices


@pytest.mark.parametrize(
    ("source", "notice"),
    [
        (
            'start: A "!" | B "?"\nA: /[a-z]+/\nB: /[a-c]/',
            'hides B: .* "a" is read as A; lexer="any"',
        ),
        ('start: T ("." | "\\n")\nT: /.+/', 'alternative of start: "a." is never read as T and'),
        ('start: "x" | A "c"\nA: /a(?=b)/', 'dead end: "c" cannot follow A, as in "ac"'),
    ],
)
def test_notices(caplog, source, notice):
    Grammar.from_lark(source)
    assert re.search(notice, caplog.text)


@pytest.mark.parametrize("name", Grammar.builtin_names())
def test_bundled_grammars_need_no_repair(name):
    """Loading one takes this on trust."""
    compiled = CompiledGrammar(replace(Grammar.builtin(name).spec, is_vetted=False))
    assert not compiled.notices and not compiled.dead_ends.repairs


def test_the_start_rule_and_the_lexer_can_be_chosen(tmp_path):
    file, text = tmp_path / "stem.lark", tmp_path / "text"
    file.write_text('start: "x"\nword: STEM "er"\nSTEM: "bak" | "bake"')
    text.write_text("baker")
    check = ["check", "--grammar", str(file), str(text), "--start", "word"]
    assert (main(check), main([*check, "--lexer", "any"])) == (1, 0)
    with pytest.raises(InputError, match=r"only to a \.lark"):
        Grammar.load(tmp_path / "a.json", lexer="any")


@pytest.mark.parametrize("close_early", [True, False])
def test_a_model_steers_around_what_is_left(close_early):
    grammar = Grammar.from_lark('start: "x" | "y" A "c"\nA: /a(?=b)/')
    answer = Model(ScriptedBackend("yac")).generate("?", grammar, close_early=close_early)
    assert (answer.text, answer.valid) == ("x", True)


def test_a_guard_counts_only_where_its_terminal_can_have_come():
    """After "a-" the keyword cannot end, but there it is only one name among others."""
    grammar = Grammar.from_lark(
        '// psc: reserved\nstart: "k" NAME | NAME "-" (NAME | "k") NAME | JOINED\n'
        'NAME: /[a-z]+/\nJOINED: /a-k(?![a-z])/\n%ignore " "'
    )
    assert grammar.matches("k x") and not grammar.matches("kx")


def test_a_grammar_past_the_limit_of_the_search_loads_as_written(caplog):
    source = (files("lark") / "grammars/python.lark").read_text()
    grammar = Grammar.from_lark(source, start="file_input")
    assert "too large for the search for dead ends" in caplog.text
    assert grammar.compiled.may_dead_end and not grammar.compiled.dead_ends.repairs
    assert grammar.matches("def f(a,\n  b):\n    # c\n    if a:\n        return [1,\n2]\nx = 1\n")
    assert not grammar.matches("if a:\nb\n")


def test_a_completion_is_found_among_many_parses(byte_vocabulary):
    grammar = Grammar.from_gbnf(
        'root ::= x | y*\nx ::= (root "c" root "ab"){1,3} | "ab"\ny ::= x{0,2} | "b" | "a"'
    )
    matcher, prefix = grammar.compile(byte_vocabulary).matcher(), b"bcaccccccbcccbcac"
    assert all(map(matcher.advance, prefix))
    assert grammar.matches(prefix + bytes(matcher.shortest_completion()))
