"""Composed grammars against the plain definition: some split of the text fits the parts alone."""

import random
from dataclasses import replace
from functools import cache
from itertools import product

import pytest
from scripted import ScriptedBackend
from walks import accepts_tokens, allowed_tokens, random_walk

from psc_local import Grammar, GrammarError, InputError, LimitError, Model, Vocabulary
from psc_local.constraint.token_captures import TokenCaptures
from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Terminal

LARK_PARTS = [
    "start: A\nA: /a+/",
    'start: A B?\nA: /a+/\nB: "b"\n%ignore " "',
    '// psc: reserved\nstart: NAME+\nNAME: /[ab]+/\nKEY: "ab"\n%ignore / +/',
    'start: A*\nA: /ab?/\n%ignore "b"',
    'start: "a" | "a" "b" "b" | "ab" " "',
    "start: X Y | Y\nX.2: /a/\nY: /[ab]+/",
    "start: A\nA: /a(?!b)/ | /b(?![ a])/",
    'start: "a" GAP? "b" | GAP "a"\nGAP: " "\n%ignore GAP',
]
TEXTS = ["".join(chars) for size in range(6) for chars in product("ab ", repeat=size)]
TOKENS = [text.encode() for text in TEXTS[1:25]] + [b""]
VOCABULARY = Vocabulary(TOKENS, [len(TOKENS) - 1])


@cache
def leaves():
    others = [Grammar.literal("b"), Grammar.from_regex("a? ?"), Grammar.text(without="ab")]
    grammars = [*map(Grammar.from_lark, LARK_PARTS), *others]
    return [(grammar, set(filter(grammar.matches, TEXTS))) for grammar in grammars]


def joined(first, second):
    return {t for t in TEXTS if any(t[:at] in first and t[at:] in second for at in range(6))}


def random_composition(rng, depth):
    """A grammar, and which of TEXTS it should match."""
    if not depth:
        return rng.choice(leaves())
    first, texts = random_composition(rng, depth - 1)
    second, others = random_composition(rng, rng.randrange(depth))
    match rng.randrange(4):
        case 0 | 1:
            return first.capture("first") + second, joined(texts, others)
        case 2:
            return first | second.capture("second"), texts | others
    least, most = rng.choice([(0, 1), (0, None), (1, None), (2, 3), (2, 2)])
    powers = [{""}]
    for _ in range(6 if most is None else most):
        powers.append(joined(powers[-1], texts))
    return first.repeat(least, most), set().union(*powers[least:])


@pytest.mark.parametrize("seed", range(60))
def test_generated_compositions(seed):
    rng = random.Random(seed)
    grammar, texts = random_composition(rng, rng.randint(1, 2))
    assert set(filter(grammar.matches, TEXTS)) == texts
    unbuilt, built = grammar.compile(VOCABULARY), grammar.compile(VOCABULARY)
    built.build(threads=1)
    for text in rng.sample(sorted(texts), min(4, len(texts))):
        parser, *matchers = unbuilt.matcher(), unbuilt.matcher(), built.matcher()
        reader, earlier = grammar.capture_reader(), ()
        for char in text:
            expected = [token for token in range(len(TOKENS)) if parser.fork().advance(token)]
            assert all(allowed_tokens(one, VOCABULARY).tolist() == expected for one in matchers)
            assert all(one.advance("ab ".index(char)) for one in (parser, *matchers))
            reader.feed(char)
            earlier += reader.captures().spans
        whole = grammar.captures(text).spans
        assert whole == reader.captures(final=True).spans
        assert all(text.startswith(span.text, span.start) for span in whole)
        for span in earlier:
            grown = [one.text for one in whole if (one.name, one.start) == (span.name, span.start)]
            assert span.text in grown if span.complete else max(grown).startswith(span.text)
    assert grammar.matches(random_walk(unbuilt, rng, 5))


def test_thought_then_a_fenced_go_file(real_vocabulary):
    go = Grammar.builtin("go").capture("code")
    grammar = Grammar.until("```go\n", capture="thought") + go + "```"
    code = '// é\npackage main\n\nvar s = `a` + "```" // end\n'
    text = f"Use `func`, é.\n```go\n{code}```"
    assert accepts_tokens(grammar.compile(real_vocabulary), text)
    assert grammar.captures(text) == {"thought": "Use `func`, é.\n", "code": code}
    assert grammar.captures(text).spans[1].start == text.index("// é")
    assert grammar.captures("```go\npackage p```") == {"thought": "", "code": "package p"}
    assert grammar.first_error("```go\npackage func\n```").line == 2
    with pytest.raises(InputError, match="ends too early"):
        grammar.captures("Hmm.")


def test_json_between_tags_streams_without_the_tags():
    value = Grammar.from_json_schema({"type": "array", "items": {"type": "integer"}})
    prose = Grammar.text(without="<json>").capture("prose")
    grammar = (prose + "<json>" + value.capture("json") + "</json>").repeat() + prose
    reader, seen = grammar.capture_reader(), []
    for piece in ["Is 1 <", " 2? <js", "on>[1,", " 2]</", "json><json>[]</json>\xe9"]:
        reader.feed(piece)
        seen.append([span.text for span in reader.captures().spans if span.name == "json"])
    assert seen == [[], [], ["[1,"], ["[1, 2]"], ["[1, 2]", "[]"]]
    assert reader.captures(final=True).all("prose") == ["Is 1 < 2? ", "", "é"]
    assert not grammar.matches("<json>[true]</json>")


@pytest.mark.parametrize("delimiter", ["a", "ab", "aa", "aba", "a a"])
def test_until_ends_at_the_first_delimiter(delimiter):
    grammar = Grammar.until(delimiter, capture="before")
    for text in TEXTS:
        before, found, after = text.partition(delimiter)
        assert grammar.matches(text) == bool(found and not after)
        if found and not after:
            assert grammar.captures(text) == {"before": before}


def test_half_a_delimiter_and_half_a_character_are_held_back():
    reader, seen = (Grammar.until("</t>", capture="t") + "x").capture_reader(), []
    for piece in [b"a\xc3", b"\xa9</", b"b</t", b">"]:
        reader.feed(piece)
        seen.append(reader.captures()["t"])
    assert seen == ["a", "aé", "aé</b", "aé</b"] and reader.captures().spans[0].complete


def test_special_tokens():
    vocabulary = Vocabulary([b"a", b"b", b"", b""], [3], {"<stop>": 2})
    grammar = Grammar.until(Grammar.token("<stop>"), "x") + Grammar.from_regex("b+").capture("y")
    assert grammar.captures("ab<stop>b") == {"x": "ab", "y": "b"}
    matcher, reader = grammar.compile(vocabulary).matcher(), TokenCaptures(grammar, vocabulary)
    for token in [0, 1, 2, 1, 3]:
        assert matcher.advance(token)
        reader.feed(token)
    assert reader.captures(final=True) == {"x": "ab", "y": "b"}


def test_an_answer_has_its_captures_while_it_streams():
    grammar = Grammar.until("=>", capture="why") + Grammar.from_regex("[0-9]+").capture("n")
    generation = Model(ScriptedBackend("a=b=>42")).stream("?", grammar)
    seen = [generation.captures.get("why") for _ in generation]
    assert seen[:4] == ["a", "a", "a=b", "a=b"]
    assert generation.answer.captures == {"why": "a=b", "n": "42"}
    generation.go_back(1, "=>7", finish=True)
    assert generation.captures == {"why": "a", "n": "7"}


def spec_of(rules, lexing=Lexing.CONTEXTUAL, **terminals):
    made = {
        name: Terminal(parse_regex(regex, mode="terminal"), name, **options)
        for name, (regex, options) in terminals.items()
    }
    bodies = {name: [tuple(b.split()) for b in body.split("|")] for name, body in rules.items()}
    return GrammarSpec(made, bodies, "start", lexing)


def test_a_host_ignores_around_its_parts_and_not_inside():
    host = spec_of({"start": "X pair X | pair"}, X=("x", {}), GAP=(" ", {"ignored": True}))
    host = replace(host, parts={"pair": Grammar.from_lark('start: "a" "b"\n%ignore "_"').spec})
    grammar = Grammar(host, "", "")
    assert all(map(grammar.matches, ["xabx", " x _a_b_  x ", " ab "]))
    assert not any(map(grammar.matches, ["xa bx", "x_ abx", "xab _x", "_xabx", "xabx_"]))


def test_twins_skip_line_breaks_inside_brackets():
    inner = {"skips": ("GAP", "BREAK")}
    spec = spec_of(
        {"start": "item BREAK | start item BREAK", "item": "N | OPEN N_IN N_IN CLOSE"},
        Lexing.RESERVED,
        N=("n+", {}),
        N_IN=("n+", {"twin_of": "N", **inner}),
        OPEN=(r"\(", inner),
        CLOSE=(r"\)", {}),
        BREAK=("\n", {}),
        GAP=(" ", {"ignored": True}),
    )
    grammar = Grammar(spec, "", "")
    assert all(map(grammar.matches, ["n \n", "(\nn\n\n nn\n)\nn\n"]))
    assert not any(map(grammar.matches, ["\nn\n", "n\n\n", "(n n)\n\n", "(nn)\n"]))


def test_lazy_and_tied_terminals():
    lazy = {"lazy": True}
    spec = spec_of(
        {"start": "A X | B Y"}, A=(".*a", lazy), B=(".*b", lazy), X=("x", {}), Y=("y", {})
    )
    assert list(filter(Grammar(spec, "", "").matches, [" ax", "by", "aby", "aax"])) == [" ax", "by"]
    tied = spec_of({"start": "A X | B"}, Lexing.TIED, A=("a", {}), B=("[ab]", {}), X=("x", {}))
    assert all(map(Grammar(tied, "", "").matches, ["a", "ax"]))


def test_bad_parts_and_limits():
    a = Grammar.literal("a")
    for make in [
        lambda: a + 1,
        lambda: a.repeat(3, 2),
        lambda: a.repeat(-1),
        lambda: a.capture(""),
        lambda: Grammar.until(""),
        lambda: Grammar.until(a),
        lambda: Grammar.token(-1),
        lambda: Grammar.literal("\ud800"),
    ]:
        with pytest.raises(GrammarError):
            make()
    chain = a
    for _ in range(2000):
        chain += "b"
    assert chain.matches("a" + "b" * 2000)
    for _ in range(40):
        a += a
    with pytest.raises(LimitError, match="MAX_COMPOSED_SYMBOLS"):
        a.matches("a")
