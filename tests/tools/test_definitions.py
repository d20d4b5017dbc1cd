import json
import random
from typing import Literal

import pytest
from pydantic import BaseModel
from scripted import scripted_model

from psc_local import Grammar, Model, PscError, Sampling
from psc_local.tools import read_tools
from psc_local.tools.choice import read_choice
from psc_local.tools.escaping import escaped_spec
from psc_local.tools.history import declaration


def weather(city: str, unit: Literal["C", "F"] = "C"):
    """The weather in a city."""
    raise AssertionError("a tool is never run")


class Place(BaseModel):
    city: str


class Visit(BaseModel):
    """Books a visit."""

    place: Place


SCHEMA = {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}


@pytest.mark.parametrize(
    "definition",
    [
        weather,
        {"type": "function", "function": {"name": "weather", "parameters": SCHEMA}},
        {"type": "function", "name": "weather", "parameters": SCHEMA, "strict": True},
        {"name": "weather", "inputSchema": SCHEMA},
    ],
)
def test_each_form_of_definition(definition):
    (tool,) = read_tools([definition])
    grammar = Grammar(tool.spec, "json_schema", "")
    assert tool.name == "weather" and grammar.matches('{"city": "Rome"}')
    assert not any(map(grammar.matches, ["{}", '{"city": 1}', '{"city": "", "x": 1}', '"Rome"']))
    assert read_tools([definition]) == (tool,)


def test_a_model_is_shown_descriptions_and_no_references():
    function, model = (declaration(tool)["function"] for tool in read_tools([weather, Visit]))
    assert (function["description"], model["description"]) == (weather.__doc__, Visit.__doc__)
    assert model["parameters"]["properties"]["place"]["required"] == ["city"]


def custom(syntax, definition):
    form = {"type": "grammar", "grammar": {"syntax": syntax, "definition": definition}}
    return {"type": "custom", "custom": {"name": "bad", "format": form}}


@pytest.mark.parametrize(
    ("definition", "cause"),
    [
        ({"name": "bad", "parameters": {"properties": {"a": {"type": "strin"}}}}, "#/properties/a"),
        ({"name": "bad", "parameters": {"type": "array"}}, "object"),
        (
            {"name": "bad", "parameters": {"properties": {"a": False}, "required": ["a"]}},
            "no value satisfies",
        ),
        ({"name": "bad", "parameters": {"const": {1}}}, "not JSON"),
        (custom("lark", "start: missing"), "missing"),
        (custom("regex", "("), "'bad'"),
        (custom("peg", "a"), "lark or regex"),
        ({"name": 'bad"'}, "name"),
        ({"type": "web_search"}, "web_search"),
        (weather, "2 tools"),
    ],
)
def test_a_refused_tool_is_named(definition, cause):
    with pytest.raises(PscError, match=r"tool ('bad'|'weather'|2): ") as error:
        read_tools([weather, definition])
    assert cause in str(error.value)


def test_damaged_definitions_and_choices_raise_only_our_errors():
    rng = random.Random(1)
    junk = [None, 0, True, "", "x", "\ud800", [], [1], {}, {"a": []}, {"name": []}]

    def damaged(value):
        if rng.random() < 0.12:
            return rng.choice(junk)
        return {k: damaged(v) for k, v in value.items()} if isinstance(value, dict) else value

    function = {
        "type": "function",
        "function": {"name": "f", "description": "", "parameters": SCHEMA},
    }
    allowed = {"type": "allowed_tools", "allowed_tools": {"mode": "auto", "tools": [function]}}
    refused = 0
    for _ in range(300):
        try:
            tools = read_tools([damaged(function), damaged(custom("regex", "a+"))])
            read_choice(tools, damaged(rng.choice([function, allowed])), True)
            json.dumps(list(map(declaration, tools)))
        except PscError:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.parametrize(
    "grammar",
    [
        Grammar.from_regex(r'(?:[^n"]|"\\)*\n?'),
        Grammar.from_regex(r'(?!.*\\n)(?s:.)*\b"'),
        Grammar.from_lark('start: (A | B "n")+\nA: /".*?"/\nB: /[\\\\\\x01]+/\n%ignore "\\n"'),
    ],
)
def test_an_escaped_grammar_takes_just_the_escaped_texts(grammar):
    escaped, rng = Grammar(escaped_spec(grammar.spec), "lark", ""), random.Random(2)
    texts = ["".join(rng.choices('n"\\\n\x01é', k=rng.randrange(6))) for _ in range(1500)]
    verdicts = [escaped.matches(json.dumps(text, ensure_ascii=False)[1:-1]) for text in texts]
    assert verdicts == list(map(grammar.matches, texts)) and any(verdicts)


def test_with_the_starter(model_path):
    with Model(model_path, threads=1, context_size=512) as model:
        answer = model.generate(
            "What is the weather in Paris?",
            tools=[weather],
            tool_choice="weather",
            sampling=Sampling(temperature=0),
            max_tokens=40,
        )
    assert [call.arguments["city"] for call in answer.tool_calls] == ["Paris"]


def test_a_tool_that_cannot_be_called_is_named_among_others():
    impossible = {"properties": {"a": {"type": "string", "pattern": "^aa$", "maxLength": 1}}}
    bad = {"name": "bad", "parameters": impossible | {"required": ["a"]}}
    for choice in ("auto", "bad"):
        with pytest.raises(PscError, match="tool 'bad'"):
            scripted_model().stream("Q", tools=[weather, bad], tool_choice=choice)
