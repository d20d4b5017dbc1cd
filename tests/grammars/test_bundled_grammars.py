"""Each bundled grammar against its language's own parser."""

import random
import re
from pathlib import Path

import lark
import pytest
from conformance.corpora import read_corpus
from conformance.parsers import PARSERS, MissingError
from conformance.walks import StructuredWalk
from walks import accepts_tokens, random_walk

from psc_local import Grammar

SPIDER = Path(__file__).parents[3] / "shared" / "data" / "spider" / "dev.json"
# No context-free grammar can tell that a constructor bears the name of its class.
MISNAMED_CONSTRUCTOR = {
    "compiler.err.invalid.meth.decl.ret.type.req",
    "compiler.err.enum.constant.not.expected",
}

each_language = pytest.mark.parametrize("language", PARSERS)


def read_cases(language):
    """Whether each text is valid.

    In the files, `+` starts a valid text, `-` an invalid one, and `=` the frame whose `…` the next
    ones fill. `␤` is a newline and `⟨hex⟩` any character.
    """
    cases = {}
    for line in (
        (Path(__file__).parent / "cases" / f"{language}.txt").read_text("utf-8").splitlines()
    ):
        text = re.sub("⟨(.*?)⟩", lambda code: chr(int(code[1], 16)), line[2:].replace("␤", "\n"))
        if line[0] == "=":
            frame = text
        else:
            cases[frame.replace("…", text).encode()] = line[0] == "+"
    return cases


def or_skip(function, *arguments):
    try:
        return function(*arguments)
    except MissingError as error:
        pytest.skip(str(error))


def real_errors(language, texts):
    errors = or_skip(PARSERS[language], list(texts))
    return {text: error for text, error in zip(texts, errors, strict=True) if error}


@each_language
def test_the_first_line_is_a_summary(language):
    assert Grammar.builtin(language).source.lower().startswith(f"// {language}: ")


@pytest.mark.parametrize("language", sorted(PARSERS.keys() - {"python"}))
def test_loads_in_lark(language):
    source = Grammar.builtin(language).source
    sample = {"go": "package p", "java": "class A {}", "json": "[1]", "sql": "SELECT 1"}[language]
    assert lark.Lark(source).parse(sample).data == "start"


@each_language
def test_the_real_parser_agrees_with_the_cases(language):
    cases = read_cases(language)
    errors = real_errors(language, cases)
    assert {text: errors.get(text) for text in cases if cases[text] == (text in errors)} == {}


@each_language
def test_cases(language):
    grammar = Grammar.builtin(language)
    cases = read_cases(language)
    assert [text for text, valid in cases.items() if grammar.matches(text) != valid] == []


@each_language
def test_cases_token_by_token(language, real_vocabulary):
    constraint = Grammar.builtin(language).compile(real_vocabulary)
    cases = read_cases(language)
    assert [text for text in cases if accepts_tokens(constraint, text) != cases[text]] == []


@pytest.mark.parametrize(
    "content", [b"\x80", b"\xc3", b"\xc0\xaf", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"\xff"]
)
def test_json_strings_are_valid_utf8(content):
    assert not Grammar.builtin("json").matches(b'"' + content + b'"')


@pytest.mark.parametrize(
    ("language", "path", "every"),
    [("go", None, 60), ("java", None, 150), ("python", None, 30), ("sql", SPIDER, 1)],
)
def test_accepts_real_texts(language, path, every):
    grammar = Grammar.builtin(language)
    corpus = or_skip(read_corpus, language, path, every)
    # Go's testdata holds deliberate violations of the specification, some of which gofmt takes.
    texts = [text for name, text in corpus.items() if "testdata" not in name]
    refused = [text for text in texts if not grammar.matches(text)]
    errors = real_errors(language, refused)
    assert len(texts) - len(refused) > 50
    assert [str(grammar.first_error(text)) for text in refused if text not in errors] == []


@each_language
def test_finished_walks_are_valid(language, real_vocabulary):
    constraint = Grammar.builtin(language).compile(real_vocabulary)
    structured_walk, rng = StructuredWalk(constraint), random.Random(0)
    texts = [structured_walk(rng) for _ in range(150)]
    texts += [random_walk(constraint, rng) for _ in range(20)]
    assert None not in texts, "every prefix can be finished"
    assert sum(len(text) > 100 for text in texts) > (10 if language == "json" else 100)
    errors = real_errors(language, texts)
    errors = {text: error for text, error in errors.items() if error not in MISNAMED_CONSTRUCTOR}
    # javac refuses a few texts that its specification allows, such as `yield int.class;`.
    assert len(errors) <= (language == "java"), errors


@pytest.mark.parametrize(
    ("text", "can_go_on"),
    [("f(a, //", True), ("f(a //", False), ("f(a /* b", True), ("f(a,\n\t// b", True)],
)
def test_a_go_comment_starts_only_where_it_can_end(byte_vocabulary, text, can_go_on):
    matcher = Grammar.builtin("go").compile(byte_vocabulary).matcher()
    start = b"package p\nvar v = " + text.encode()
    assert all(map(matcher.advance, start)) == can_go_on
    if can_go_on:
        assert real_errors("go", [start + bytes(matcher.shortest_completion())]) == {}
