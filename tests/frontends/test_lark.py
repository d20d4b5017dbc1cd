"""Lark grammars against Lark's own parser, and the documented differences from it."""

import itertools
import random
import re

import lark
import pytest

from psc_local import Grammar
from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.lark.lowering import read_lark
from psc_local.grammar.intermediate.spec import Lexing, TokenSet


def parses(parser, text):
    try:
        parser.parse(text)
    except lark.UnexpectedInput:
        return False
    return True


def all_texts(pieces, longest):
    return ["".join(t) for n in range(longest + 1) for t in itertools.product(pieces, repeat=n)]


def accepted(grammar, texts):
    return list(filter(Grammar.from_lark(grammar).matches, texts))


AS_IN_LARK = {
    "templates": (
        'start: list{pair{"a", B}, ","}\nlist{x, sep}: x (sep x)*\npair{k, v}: k v?\nB: "b"',
        "ab,",
        6,
    ),
    "modifiers": ('?start: _x+ -> many\n  | y\n_x: "a" ["b"]\n!y.2: "c"~2..3', "abc", 5),
    "ignore": ('start: "a" "b"+\n%ignore " "\n%ignore /#[^\\n]*\\n/', "ab #\n", 5),
    "keyword": ('start: "if" NAME | NAME "=" NAME\nNAME: /[fi]+/\n%ignore " "', "if= ", 6),
    "priority": ('start: A "b" "!" | WORD\nA.2: "a"\nWORD: /[ab]+/', "ab!", 4),
    "negative priority": ('start: WORD "!" | A+\nA: "a"\nWORD.-1: /[ab]+/', "ab!", 4),
    "wider regex first": ('start: A "1" | B "2"\nA: /[ab]/\nB: /a+/', "ab12", 3),
    "case": ('start: "ab"i /b+/i "a"', "aAbB", 4),
    "composed": ('start: T ";"\nT: ("a".."b" | U)~2..3 ["c"]\nU: "c" "d"+', "acd;", 6),
    "numbers": ("start: SIGNED_NUMBER\n%import common.SIGNED_NUMBER", "1.e-", 5),
    "string": ("start: S+\n%import common.ESCAPED_STRING -> S", '"\\a\n', 6),
    "comment": ('start: C_COMMENT "a"\n%import common.C_COMMENT', "/*a", 7),
    "python strings": (
        "start: (STRING | LONG_STRING)+\n%import python (STRING, LONG_STRING)",
        ['"', '"""', "\\", "R", "\n"],
        5,
    ),
    "python numbers": ("start: DEC_NUMBER+\n%import python.DEC_NUMBER", "01_", 5),
    "extend": ('start: A+\nA: "a"\n%extend A: "b"\n%extend start: "c"', "abc", 3),
    "override": ('start: INT\n%import common.INT\n%override INT: "a"', "a1", 2),
    "boundary": ('start: A NAME\nA: /ab\\b/\nNAME: /[ab]/\n%ignore " "', "ab ", 5),
    "verbose": ("start: /a+ # many\n  b/x", "ab ", 4),
}


@pytest.mark.parametrize("name", AS_IN_LARK)
def test_same_language_as_lark(name):
    grammar, pieces, longest = AS_IN_LARK[name]
    parser = lark.Lark(grammar, parser="lalr")
    texts = all_texts(pieces, longest)
    expected = [text for text in texts if parses(parser, text)]
    assert expected
    assert accepted(grammar, texts) == expected


def test_generated_rules_agree_with_earley():
    rng = random.Random(1)

    def expression(depth):
        if depth == 0:
            return rng.choice(['"a"', '"b"', '"a"', '"b"', "start", "other"])
        left, right = expression(depth - 1), expression(rng.randrange(depth))
        operator = rng.choice(["?", "*", "+", "~2", "~0..2"])
        return rng.choice([f"{left} {right}", f"({left} | {right})", f"({left}){operator}"])

    texts = all_texts("ab", 4)
    for _ in range(30):
        grammar = f'start: {expression(3)} | "a" "b"\nother: {expression(2)} | "b"\n'
        parser = lark.Lark(grammar, parser="earley", lexer="basic", ambiguity="forest")
        assert accepted(grammar, texts) == [t for t in texts if parses(parser, t)], grammar


@pytest.mark.parametrize(("least", "most"), [(0, 17), (17, 17), (3, 66), (64, 128), (9, 585)])
def test_counted_repeats_are_exact(least, most):
    grammar = Grammar.from_lark(f'start: ("a" | "b" "c")~{least}..{most} "."')
    counts = [count for count in range(most + 10) if grammar.matches("a" * count + ".")]
    assert counts == list(range(least, most + 1))


def test_huge_repeats_are_small_and_free_of_conflicts():
    spec = read_lark('start: "a"~12345..987654321 "b"')
    assert sum(map(len, spec.rules.values())) < 300
    spelt = {name: f"r{number}" for number, name in enumerate(spec.rules)} | {"start": "start"}
    spelt |= {name: terminal.label for name, terminal in spec.terminals.items()}
    rules = (
        f"{spelt[name]}: " + " | ".join(" ".join(map(spelt.get, option)) for option in options)
        for name, options in spec.rules.items()
    )
    analysed = lark.Lark("\n".join(rules), parser="earley", lexer="basic").parser.parser_conf
    lark.parsers.lalr_analysis.LALR_Analyzer(analysed, strict=True).compute_lalr()


def test_many_optional_parts_do_not_multiply():
    grammar = "start: " + " ".join(f'"k{n};"?' for n in range(60))
    assert accepted(grammar, ["k3;k41;k59;", "", "k41;k3;"]) == ["k3;k41;k59;", ""]


@pytest.mark.parametrize(
    ("grammar", "text", "ours"),
    [
        ("start: /a|ab/", "ab", True),
        ('start: A "b" "!" | "ab"\nA: /a+/', "ab!", False),
        ('start: "a" x "b"\nx: "b"?', "ab", True),
        ('start: "ok"i', "o\u212a", False),
        ('start: "a" " " "b"\n%ignore " "', "a b", True),
    ],
)
def test_documented_differences_from_lark(grammar, text, ours):
    assert Grammar.from_lark(grammar).matches(text) == ours
    assert parses(lark.Lark(grammar, parser="lalr"), text) != ours


@pytest.mark.parametrize(
    ("grammar", "pieces"),
    [
        ('start: (ON | /[0-9]+/ | "-")+\nON: /\\bon\\b/\n%ignore " "', ["on", "1", "-", " "]),
        ('start: (A | /1+(?!-)/ | "-")+\nA: /\\ba|\\+/', "a1+-"),
        ('start: (HEAD | "a" | "\\n")+\nHEAD: /^#$/m\n%ignore " "', "#a\n "),
        ('start: (A | "b" | "c")+\nA: /(?<!b)a+/\n%ignore /d+/', "abcd"),
    ],
)
def test_terminals_look_one_character_behind_as_in_lark(grammar, pieces):
    parser, texts = lark.Lark(grammar, parser="lalr"), all_texts(pieces, 4)
    assert accepted(grammar, texts) == [text for text in texts if parses(parser, text)]


def test_anchors_around_a_terminal_stand_for_its_edges():
    grammar = 'start: WORD "," WORD\nWORD: /^[a-z]+$|^(0|1)$/'
    assert accepted(grammar, ["ab,c", "0,1", "ab", "01,a"]) == ["ab,c", "0,1"]
    assert accepted('start: /a$/ | "b" /a$/ "c"', ["a", "bac"]) == ["a"]


def test_the_start_rule_can_be_named():
    grammar = 'start: "a"\nother: "b"\nthird: "c"\n'
    assert Grammar.from_lark(grammar, start="other").matches("b")
    assert not Grammar.from_lark(grammar, start="other").matches("a")
    grammar += "// psc: start = third"
    assert Grammar.from_lark(grammar).matches("c")
    assert Grammar.from_lark(grammar, start="other").matches("b")
    with pytest.raises(GrammarError, match="did you mean 'other'"):
        Grammar.from_lark(grammar, start="others")


@pytest.mark.parametrize(
    "grammar",
    ["start: A\n%import .near.A", "start: A\n%import near.A", "start: %lark {\n%import .near.A\n}"],
)
def test_a_grammar_given_as_text_reads_no_file(grammar, tmp_path, monkeypatch):
    (tmp_path / "near.lark").write_text('A: "a"')
    monkeypatch.chdir(tmp_path)
    with pytest.raises(GrammarError, match=r"loaded from a file|cannot find"):
        Grammar.from_lark(grammar)


def test_unicode_categories():
    assert accepted(r"start: (/\p{Lu}/ | /\p{Nd}/)+", ["É٣", "é"]) == ["É٣"]


RESERVED = """
start: "let" NAME "=" NAME (("/" | "*")+ NAME)*
NAME: LETTER+
LETTER: /[a-z]/
FUTURE: "goto" | "const"
UNCLOSED: "/*"
%import common.INT
%ignore " "
"""


def test_reserved_mode_makes_every_terminal_compete():
    texts = ["let a = b */ c", "let gotos = x", "let let = b", "let a = goto", "let a = b /* c"]
    assert accepted(RESERVED, texts) == texts
    reserved = "// psc: reserved" + RESERVED
    assert accepted(reserved, texts) == texts[:2]
    spec = read_lark(reserved)
    assert spec.lexing is Lexing.RESERVED
    assert not {"LETTER", "INT"} & spec.terminals.keys()
    assert parses(lark.Lark(reserved, parser="lalr"), texts[0])


def test_directives_inside_literals_are_text():
    assert accepted('start: "// psc: nonsense"', ["// psc: nonsense"])


def test_special_tokens_are_declared_terminals():
    grammar = """start: OPEN OTHER* "a"
%declare OPEN OTHER
// psc: token OPEN = <think>
// psc: token OTHER = !<[1,4-6]>  // all the rest
"""
    terminals = read_lark(grammar).terminals
    assert terminals["OPEN"].pattern == TokenSet(names=("<think>",))
    assert terminals["OTHER"].pattern == TokenSet(ids=((1, 1), (4, 6)), negated=True)
    lark.Lark(grammar, parser="lalr")


def test_special_tokens_constrain_a_real_vocabulary(real_vocabulary):
    grammar = 'start: "a" TURN "b"\n%ignore " "\n%declare TURN\n// psc: token TURN = <|im_start|>'
    matcher = Grammar.from_lark(grammar).compile(real_vocabulary).matcher()
    a, b, turn, space = map(real_vocabulary.token_id, ["a", "b", "<|im_start|>", " "])
    steps = [turn, a, b, space, turn, turn, b]
    assert list(map(matcher.advance, steps)) == [False, True, False, True, True, False, True]
    assert matcher.is_complete()


def test_byte_order_mark_and_crlf_change_nothing():
    grammar = '// psc: reserved\nstart: A \\\n "b"\n  | /c\n d/x\nA: "a" // note\n'
    assert read_lark("\ufeff" + grammar.replace("\n", "\r\n")) == read_lark(grammar)


def test_blank_lines_are_free():
    assert accepted('start: "a"' + "\n" * 200_000 + '| "b"', ["a", "b", "c"]) == ["a", "b"]


def test_relative_imports_start_beside_the_file(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/pair.lark").write_text('pair: W "=" W\r\n%import .word.W', "utf-16")
    (tmp_path / "parts/word.lark").write_text("W: /é+/", "utf-8-sig")
    main = tmp_path / "my grammar.lark"
    main.write_text("start: pair\n%import .parts.pair.pair")
    assert Grammar.load(main).matches("é=éé")


@pytest.mark.parametrize(
    ("imported", "place"),
    [("\nx: (", (2, 5)), ("\nx: /a(/", (2, 6)), ('\nx: "a" y', (2, 8)), ("%import .b.x", (1, 10))],
)
def test_errors_in_imported_files_point_there(tmp_path, imported, place):
    (tmp_path / "b.lark").write_text(imported)
    with pytest.raises(GrammarError) as caught:
        read_lark("start: x\n%import .b.x", tmp_path / "a.lark")
    assert caught.value.file == str(tmp_path / "b.lark")
    assert (caught.value.line, caught.value.column) == place


@pytest.mark.parametrize(
    ("grammar", "line", "column", "words"),
    [
        ('start: "a" )', 1, 12, "unexpected ')'"),
        ('start: "a" @', 1, 12, "unexpected '@'"),
        ('start: "a', 1, 8, "never closed"),
        ('start: "' + "\\\\" * 80, 1, 8, "never closed"),
        ('start: vlaue\nvalue: "a"', 1, 8, "did you mean 'value'"),
        ('start: A\nA: "a" B', 2, 8, "not defined"),
        ('start: A\nA: "a"\nA: "b"', 3, 1, "more than once"),
        ('start: A\nA: "a" A', 2, 1, "contains itself"),
        ('start: A\nA: x\nx: "a"', 2, 4, "inside terminals"),
        ('start: _x\n?_x: "a"', 2, 2, "modifier"),
        ('start: "a"\n%ignore WS', 2, 9, "not defined"),
        ('start: "a"\n%extend x: "b"', 2, 9, "extend"),
        ("start: A\n%import nowhere.A", 2, 9, "cannot find"),
        ("start: A\n%import .near.A", 2, 10, "loaded from a file"),
        ("start: A\n%import common.A", 1, 8, "not defined"),
        ("start: A\nA: B\n%declare B", 3, 10, "only declared"),
        ("start: _SEMI\n%declare _SEMI", 2, 10, "post-lexers"),
        ('begin: "a"', 1, 1, "no rule named 'start'"),
        ('start: A\nA: "x" /(.)\\1/i', 2, 12, "backreferences"),
        ("start: /(?<=a)if/", 1, 8, "behind the start"),
        ('start: A\nA: "a"? /(?<!ab)c/', 2, 1, "behind the start"),
        ("start: A\nA: /a*(?!b)/", 2, 1, "at least one character"),
        ('start: "\\x4"', 1, 8, "bad escape"),
        ('start: "ab".."z"', 1, 8, "range"),
        ('start: "a"~3..2', 1, 11, "minimum"),
        ('start: "a"~-1', 1, 11, "count"),
        ("start: t\nt{x}: x", 2, 1, "template arguments"),
        ('start: "a"\n// psc: reserve', 2, 9, "unknown directive"),
        ('start: "a"\n// psc: token T = <a>', 2, 15, "%declare T"),
        ("start: T\n%declare T\n// psc: token T = a", 3, 19, "expected a token"),
    ],
)
def test_errors_name_the_cause_and_place(grammar, line, column, words):
    with pytest.raises(GrammarError, match=re.escape(words)) as caught:
        read_lark(grammar)
    assert (caught.value.line, caught.value.column) == (line, column)


def terminal_chain(length, body):
    links = (f"T{n}: " + body.replace("@", f"T{n + 1}") for n in range(length))
    return "\n".join(["start: T0", *links, f'T{length}: "a"'])


@pytest.mark.parametrize(
    ("grammar", "limit"),
    [
        ("start: " + "(" * 3000 + '"a"' + ")" * 3000, "MAX_NESTING"),
        ('start: t{"a"}\nt{x}: x | t{t{x}}', "MAX_TEMPLATE_USES"),
        (terminal_chain(40, "@ @"), "MAX_TERMINAL_PARTS"),
        (terminal_chain(200, '"a" @'), "MAX_NESTING"),
        (terminal_chain(4000, "@"), "MAX_NESTING"),
        (terminal_chain(8, "@ @").replace('a"', "a" * 20_000 + '"'), "MAX_SOURCE_CHARS"),
        ('start: "a"~9999999999', "MAX_REPEAT"),
    ],
    ids=range(7),
)
def test_limits_are_named(grammar, limit):
    with pytest.raises(LimitError, match=limit) as caught:
        read_lark(grammar)
    assert caught.value.line


def test_damaged_grammars_are_read_or_refused_with_a_place():
    rng = random.Random(2)
    seeds = [grammar for grammar, _, _ in AS_IN_LARK.values() if "%import" not in grammar]
    pieces = [*'"/\\()[]{}|?*+~.:,!_\n\0 aA1', "..", "->", "start", "\ud800", "t{A}", "\n%ignore "]
    pieces += ["&", "{2,}", "<a>", "[lazy]", '[stop="a"]', "%json {}", "%lark {", "::_", " %if "]
    pieces += [
        "\n%declare A",
        "\n%declare x",
        "\n%extend ",
        "\n%import ",
        "\n// psc: token A = <a>",
    ]
    outcomes = set()
    for _ in range(600):
        text = rng.choice(seeds)
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 2) :]
        try:
            spec = read_lark(text)
        except GrammarError as error:
            outcomes.add("refused")
            assert error.line and error.column, text
        else:
            outcomes.add("read")
            used = {symbol for options in spec.rules.values() for o in options for symbol in o}
            assert used <= {*spec.rules, *spec.terminals, *spec.parts}, text
    assert outcomes == {"read", "refused"}
