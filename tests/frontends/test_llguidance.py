"""The Lark of LLM tools, against llguidance."""

import itertools
import random
import re

import llguidance
import pytest
from walks import accepts_tokens, random_walk

from psc_local import Grammar
from psc_local.errors import GrammarError, LimitError


class Bytes:
    eos_token_id, bos_token_id, special_token_ids = 256, None, (256,)
    tokens = (*(bytes([byte]) for byte in range(256)), b"\xff<end>")

    def __call__(self, text):
        return list(text if isinstance(text, bytes) else text.encode())


TOKENIZER = llguidance.LLTokenizer(llguidance.TokenizerWrapper(Bytes()))


def oracle(grammar, texts):
    start = llguidance.LLMatcher(TOKENIZER, grammar, log_level=0)
    assert not start.is_error(), start.get_error()

    def accepts(text):
        tokens = list(text.encode())
        # Validating is quicker, but does not follow a stop, whose bytes llguidance hides.
        if "stop=" not in grammar and start.validate_tokens(tokens) < len(tokens):
            return False
        matcher = start.deep_copy()
        return matcher.consume_tokens(tokens) and matcher.is_accepting()

    return list(filter(accepts, texts))


def accepted(grammar, texts):
    return list(filter(Grammar.from_lark(grammar).matches, texts))


def all_texts(pieces, longest):
    return ["".join(t) for n in range(longest + 1) for t in itertools.product(pieces, repeat=n)]


ARRAY = '%json {"type": "array", "items": {"const": 1}}'
CASES = {
    "empty terminal": ('start: ("+" /.*/ "\\n")+', "+a\n", 5),
    "empty literal": ('start: "a" b A\nb: "b" | ""\nA: "" | "c" ""', "abc", 3),
    "counts": ('start: "a"{2} b{,2} C{1,}\nb: "b"\nC: "c"{1,2} "a"', "abc", 6),
    "hyphens": ('start: a-b -> c-d\na-b: A-1+\nA-1: "a"', "ab", 2),
    "and": ('start: A "."\nA: /[ab]+/ & /.*b/ & ~"ab" | "c"', "abc.", 4),
    "not": ('start: A\nA: "a" (~"b" & /.?/) "c"', "abc", 4),
    "words": ('start: %regex {"substring_words": "a ab, a b a"}', "ab, ", 5),
    "chars": ('start: Q "."\nQ: %regex {"substring_chars": "abaab"}', "ab.", 6),
    "chunks": ('start: %regex {"substring_chunks": ["ab", "a", "", "ba", "a", "b"]}', "ab", 7),
    "ties": ('%llguidance {}\nstart: A "1" | B "2" | "a" "3"\nA: /[ab]+/\nB: /a+/', "ab123", 3),
    "json escapes": ('%llguidance {}\nstart: "\\/\\b" | "\\ud83d\\ude00" | "\\\\"', "/\b\\😀", 2),
    "regex escapes": ('%llguidance {}\nstart: /a\\x2a[\\\\"]/', 'a*\\"', 3),
    "regex options": ("%llguidance {}\nstart: A\nA: /a|b/ /c/i", "abcC", 2),
    "rust classes": ("start: /[[:alpha:]&&[^b]]+/", "abé]", 2),
    "rust flags": ("start: /a(?i)b/", "abAB", 2),
    "anchors": ('%llguidance {}\nstart: /^a+$/ /b$/ "a"', "ab", 4),
    "ignore": ('start: "a"{2} "b"*\n%ignore " "', "ab ", 5),
    "initial skip": ('%llguidance {"allow_initial_skip": true}\nstart: "a"+\n%ignore " "', "a ", 4),
    "ignore once": ('%llguidance {"ignore_once": true}\nstart: "a"+\n%ignore / {1,2}/', "a ", 5),
    "lazy": ('start: a "b"\na[lazy]: /.*ab/', "ab", 6),
    "lazy and empty": ('start: a "b"\na[lazy]: /a*/', "ab", 3),
    "lazy against greedy": ('start: (h "1")* T\nT: /.*/\nh[lazy]: T "<"', "a<1", 5),
    "two lazy": ('start: a "1" | b "2"\na[lazy]: /.*a/\nb[lazy]: /.*b/', "ab12", 4),
    "lazy twins": ('start: a "1" | b "2"\na[lazy]: /.*a/\nb[lazy]: /.*a/', "ab12", 4),
    "suffix": ('start: a "b"\na[suffix="aa"]: /.*/', "ab", 6),
    "captured suffix": ('start: a "b"\na[capture, suffix="aa"]: /.*/', "ab", 6),
    "regex suffix": ('start: a "b"\na[capture, suffix=END]: /[ab]+/\nEND: /c+|bb/', "abc", 5),
    "stop": ('start: a "b"\na[stop="c"]: /.*/', "abc", 4),
    "stop spelt again": ('start: a "cb" a\na[stop="c"]: /[ab]*/', "abc", 6),
    "empty stop": ('start: a "!"\na[stop=""]: /a*/', "a!", 3),
    "json": (f'start: "a" {ARRAY} "a"', "a[]1 ", 5),
    "two schemas": (f'start: a | %json {{"const": [2]}}\na: {ARRAY}', "[]12,", 4),
    "compact json": (
        'start: %json {"type": "array", "x-guidance": {"whitespace_flexible": false}}',
        "[]1, ",
        5,
    ),
    "nested": ('start: "a" %lark {\nstart: "b" "b"\n%ignore "b "\n} "a"', "ab", 5),
    "permutation": (
        'start: p::0x0\np::_: "" %if is_ones([0:2])\n'
        '| "a" p::set_bit(0) %if bit_clear(0)\n| "b" p::bit_or(2) %if not(bit_set(1))',
        "ab",
        4,
    ),
    "counters": (
        'start: p::0\np::_: "." %if or(eq([2:4], 2), bit_count_ge(_, 3))\n'
        '| "a" p::incr([0:2]) | "b" p::incr([2:4]) | "c" p::decr([2:4]) %if gt([0:2], 0)',
        "abc.",
        5,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_same_language_as_llguidance(name):
    grammar, pieces, longest = CASES[name]
    texts = all_texts(pieces, longest)
    expected = oracle(grammar, texts)
    assert expected
    assert accepted(grammar, texts) == expected


def test_generated_grammars_take_all_that_llguidance_takes():
    """Where llguidance's greedy lexer gets stuck, a terminal here gives characters back."""
    rng, texts, equal = random.Random(1), all_texts("abc", 4), 0
    atoms = ['"a"', '"b"', '"c"', '"ab"', '""', "/a*/", "/[bc]/", "T", "lazy", "other"]

    def expression(depth):
        if depth == 0:
            return rng.choice(atoms)
        left, right = expression(depth - 1), expression(rng.randrange(depth))
        operator = rng.choice(["?", "*", "+", "{2}", "{,2}"])
        return rng.choice([f"{left} {right}", f"({left} | {right})", f"({left}){operator}"])

    for _ in range(30):
        grammar = (
            f'start: {expression(2)}\nother: "c" other? "b"\nT: /[ab]{{1,2}}/ & ~"ba"\n'
            "lazy[lazy]: /[ab]*c/"
        )
        ours, theirs = accepted(grammar, texts), oracle(grammar, texts)
        assert set(theirs) <= set(ours), grammar
        equal += ours == theirs
    assert equal > 22


def test_captures():
    grammar = Grammar.from_lark("""start: outer again
        outer[capture="all"]: note ARGS
        note[capture, suffix=/[:=]/, stop_capture="mark"]: /.*/
        again[capture]: word "<end>"
        word[capture, stop="<end>"]: /.*/
        ARGS: /[0-9]+;/""")
    assert dict(grammar.captures("size=12;a<b<end>")) == {
        "all": "size=12;",
        "note": "size",
        "mark": "=",
        "again": "a<b<end>",
        "word": "a<b",
    }


def test_bare_special_tokens(real_vocabulary):
    turn = real_vocabulary.token_id("<|im_start|>")
    a, b = map(real_vocabulary.token_id, "ab")
    grammar = f"start: <|im_start|> /a*/ <[{turn}]> <[^{a}]> <[*]>"
    matcher = Grammar.from_lark(grammar.replace("/a*/", "/b*/")).compile(real_vocabulary).matcher()
    steps = [b, turn, b, turn, a, b, a]
    assert list(map(matcher.advance, steps)) == [False, True, True, True, False, True, True]
    assert matcher.is_complete()


PATCH = r"""
start: "*** Begin Patch" LF file+ "*** End Patch" LF?
file: "*** Add File: " path LF ("+" /(.*)/ LF)+
    | "*** Update File: " path LF (("@@" | "@@ " /(.+)/) LF | ("+" | "-" | " ") /(.*)/ LF)*
path: /(.+)/
%import common.LF
"""


def test_a_patch_format_token_by_token(real_vocabulary):
    constraint = Grammar.from_lark(PATCH).compile(real_vocabulary)
    patch = "*** Begin Patch\n*** Update File: a b.py\n@@ def f():\n-\n+  é\n \n*** End Patch"
    texts = [patch, patch + "\n", patch.replace("\n-", "\n?"), patch[:-1]]
    assert [text for text in texts if accepts_tokens(constraint, text)] == oracle(PATCH, texts)
    walks = [random_walk(constraint, random.Random(seed), 40).decode() for seed in range(5)]
    assert oracle(PATCH, walks) == walks


def test_lark_files_keep_their_own_reading_of_escapes_and_ties():
    grammar = 'start: "\\b" | A "1" | B "2"\nA: /a+/\nB: /a/\n'
    assert accepted(grammar, ["\\b", "\b", "a1", "a2"]) == ["\\b", "a1"]
    assert accepted(grammar + "C.2: /c/{2}", ["\\b", "\b", "a1", "a2"]) == ["\\b", "a1"]
    assert accepted(grammar + "%llguidance {}", ["\\b", "\b", "a1", "a2"]) == ["\b", "a1", "a2"]


@pytest.mark.parametrize(
    ("grammar", "line", "column", "words"),
    [
        ("start: a\na[max_tokens=3]: /a+/", 2, 3, "max_tokens is not supported"),
        ("start: a\na[lazy, temperature=0.5]: /a+/", 2, 9, "temperature is not supported"),
        ("start: a\na[lasy]: /a+/", 2, 3, "did you mean 'lazy'"),
        ('start: a\na[stop="a", suffix="b"]: /a+/', 2, 3, "both stop= and suffix="),
        ("start: a\na[lazy]: b\nb: /a+/", 2, 10, "inside terminals"),
        ("start: @other", 1, 8, "@other"),
        ('start: %int_ranges {"min": 1}', 1, 8, "%int_ranges"),
        ('%llguidance {"allow_invalid_utf8": true}\nstart: "a"', 1, 12, "allow_invalid_utf8"),
        ('%llguidance {"turbo": true}\nstart: "a"', 1, 12, "'turbo'"),
        ('start: %regex {"type": "number"}', 1, 8, "'type' is not supported"),
        ('start: %json {\n"type": }', 2, 9, "not JSON"),
        ('start: %json {"$ref": "file:///a.json"}', 1, 8, "in %json"),
        ('start: %json {"x-guidance": {"whitespace_pattern": " *"}}', 1, 8, "whitespace_pattern"),
        ("start: A\nA: <think>", 2, 4, "belong in rules"),
        ('start: A\nA: /a(?!b)/ & "a"', 2, 1, "lookaround"),
        ('start: p\np::_: "a"', 1, 8, "needs a parameter"),
        ('start: p::0\np::_: "a" %if odd(_)', 2, 15, "no function 'odd'"),
        ('start: "a"{3,2}', 1, 11, "minimum"),
        ('start: "a"{2} /[b/', 1, 16, "never closed"),
    ],
)
def test_what_is_left_out_is_refused_by_name(grammar, line, column, words):
    with pytest.raises(GrammarError, match=re.escape(words)) as caught:
        Grammar.from_lark(grammar)
    assert (caught.value.line, caught.value.column) == (line, column)


@pytest.mark.parametrize(
    ("grammar", "limit"),
    [
        ('start: p::0\np::_: "a" p::incr(_) | ""', "MAX_TEMPLATE_USES"),
        ("start: " + "%lark {start: " * 200, "MAX_NESTING"),
        ("start: A\nA: " + "~" * 3000 + '"a"', "MAX_NESTING"),
        (f'start: %regex {{"substring_chars": "{"a" * 300_000}"}}', "MAX_SUBSTRING_STEPS"),
        ("start: %json " + "[" * 100_000, "too deeply"),
    ],
    ids=range(5),
)
def test_limits_are_named(grammar, limit):
    with pytest.raises(LimitError, match=limit):
        Grammar.from_lark(grammar)
