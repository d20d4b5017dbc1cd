"""Answers always finish, judged by parsers other than ours."""

import json
import re

import jsonschema
import pytest
from gofmt import gofmt_errors, needs_go
from scripted import ScriptedBackend, scripted_model

from psc_local import Grammar, Matcher
from psc_local.errors import GenerationError
from psc_local.generation import Ending, Model, Sampling

SCHEMAS = [
    {"type": "array", "items": {"type": "string", "minLength": 3}, "minItems": 2},
    {
        "type": "object",
        "properties": {"name": {"type": "string"}, "age": {"type": "integer", "minimum": 100}},
        "required": ["name", "age"],
    },
    {
        "type": "object",
        "properties": {"children": {"type": "array", "items": {"$ref": "#"}}},
        "required": ["children"],
        "additionalProperties": False,
    },
]


def wild(seed):
    return Sampling(temperature=1, top_k=0, top_p=1, min_p=0, seed=seed)


def answers(grammar, limits=(22, 23, 25, 30, 45, 70), seeds=5):
    model = scripted_model()
    for limit in limits:
        for seed in range(seeds):
            answer = model.generate(
                "", grammar, max_tokens=limit, sampling=wild(seed * 100 + limit)
            )
            assert answer.valid and answer.tokens <= limit
            assert grammar.matches(answer.text), answer.text
            yield answer


@pytest.mark.parametrize("name", Grammar.builtin_names())
def test_every_bundled_grammar_closes(name):
    endings = {answer.ending for answer in answers(Grammar.builtin(name))}
    assert Ending.CLOSED_EARLY in endings
    assert endings <= {Ending.CLOSED_EARLY, Ending.COMPLETE}


@pytest.mark.parametrize("schema", SCHEMAS)
@pytest.mark.parametrize("whitespace", ["flexible", "spaced"])
def test_schemas_close(schema, whitespace):
    for answer in answers(Grammar.from_json_schema(schema, whitespace=whitespace)):
        jsonschema.validate(json.loads(answer.text), schema)


def test_a_regex_closes_inside_a_character():
    pattern = r"[α-ω]{2,}→[一-龥]+\."
    for answer in answers(Grammar.from_regex(pattern), limits=range(11, 20)):
        assert re.fullmatch(pattern, answer.text)


@needs_go
def test_go_cut_at_every_token_passes_gofmt(tmp_path):
    code = (
        "package main\n\nfunc f(a []int) { // b\n\tif a[0] > 1 { /* é */ g(\"x\", `y`, 'z') }\n}\n"
    )
    model, go = scripted_model(f"```go\n{code}```"), Grammar.builtin("go")
    whole = model.generate("", go)
    assert (whole.text, whole.ending) == (code, Ending.COMPLETE)
    for limit in range(4, whole.tokens):
        answer = model.generate("", go, max_tokens=limit)
        assert answer.ending is Ending.CLOSED_EARLY and answer.tokens <= limit
        (tmp_path / f"{limit}.go").write_bytes(answer.text.encode())
    assert gofmt_errors(tmp_path) == b""
    assert model.generate("", go, max_tokens=whole.tokens).ending is Ending.COMPLETE


def test_a_full_context_closes_the_answer_and_says_so(caplog):
    model = scripted_model('```json\n["' + "a" * 99, context_size=60)
    steps = list(generation := model.stream("", Grammar.builtin("json"), max_tokens=None))
    answer = generation.answer
    assert answer.prompt_tokens + answer.tokens == 60
    assert re.fullmatch(r'\["a+"\]', answer.text)
    assert [step.text for step in steps if step.closing] == ['"', "]"]
    assert "closed early: the context" in caplog.text


def test_closing_can_be_turned_off():
    model = scripted_model('```json\n["abcdefgh"]')
    answer = model.generate("", Grammar.builtin("json"), max_tokens=5, close_early=False)
    assert (answer.text, answer.ending, answer.valid) == ('["abc', Ending.TRUNCATED, False)


def test_a_choice_that_opens_too_much_is_replaced():
    answer = scripted_model("a", favourite="b").generate(
        "", Grammar.from_regex("a.{200}|b{5}|c"), max_tokens=100
    )
    assert (answer.text, answer.ending) == ("bbbbb", Ending.CLOSED_EARLY)


def test_what_cannot_fit_is_refused_before_generating():
    backend = ScriptedBackend(context_size=200)
    model = Model(backend)
    with pytest.raises(GenerationError, match="fits in 9 tokens: the shortest takes 10"):
        model.stream("", Grammar.from_regex("x{10}"), max_tokens=9)
    with pytest.raises(GenerationError, match="shortest valid answer 190, but the context holds"):
        model.stream("", Grammar.from_regex("x{190}"))
    with pytest.raises(GenerationError, match=r"the prompt takes \d+ tokens, but"):
        model.stream("x" * 300, Grammar.from_regex("x"))
    assert not backend.calls
    assert model.generate("", Grammar.from_regex("x{10}"), max_tokens=10).ending is Ending.COMPLETE


def test_a_token_with_no_known_completion_is_not_taken(monkeypatch, caplog):
    search = Matcher.shortest_completion
    monkeypatch.setattr(
        Matcher,
        "shortest_completion",
        lambda matcher: None if matcher.token_count() == 3 else search(matcher),
    )
    answer = scripted_model("abcd").generate("", Grammar.from_regex("[a-z]+"))
    assert (answer.text, answer.ending) == ("ab", Ending.CLOSED_EARLY)
    assert "no completion was found" in caplog.text
