"""Each family's calls, written by a stand-in model."""

import json

import jsonschema
import pytest
from families import FamilyBackend, needs_real_templates, real_template

from psc_local import Ending, Grammar, InputError, Model, Sampling
from psc_local.engines.llama.template import JinjaTemplate

WEATHER = {
    "type": "object",
    "properties": {
        "city": {"type": "string", "minLength": 1},
        "days": {"type": "integer", "minimum": 1, "maximum": 7},
        "unit": {"enum": ["C", "F", None]},
        "near": {
            "type": "object",
            "properties": {
                "tags": {"type": "array", "items": {"type": "string"}, "uniqueItems": True}
            },
        },
    },
    "required": ["city", "days"],
    "additionalProperties": False,
}
TOOLS = [
    {
        "type": "function",
        "function": {"name": "weather", "description": "Forecasts", "parameters": WEATHER},
    },
    {"name": "weather_now", "inputSchema": {"type": "object", "properties": {}}},
]
SUM = {
    "type": "custom",
    "name": "add",
    "format": {
        "type": "grammar",
        "syntax": "lark",
        "definition": 'start: N ("\\"\\n" N)+\nN: /[0-9]+/\n%ignore " "',
    },
}
ARGUMENTS = {"near": {"tags": ["", "a"]}, "days": 2, "unit": "C", "city": '5 "é"\n}\\'}


def family(call, head="A:", more=""):
    """A template that writes each call `c` so."""
    return (
        "{{ tools | tojson }}{% for m in messages %}{{ m.role }}:{{ m.content }}"
        "{% for t in m.tool_calls %}{% set c = t.function %}"
        + call
        + "{% endfor %};{% endfor %}"
        + head
        + more
    )


JSON = '{"name": "{{ c.name }}", "arguments": {{ c.arguments | tojson }}}'
HERMES = family(f"<tool_call>\n{JSON}\n</tool_call>")
TEMPLATES = {
    "plain": "{% for m in messages %}{{ m.role }}:{{ m.content }};{% endfor %}A:",
    "hermes": HERMES,
    "xml": family(
        "<tool_call><function={{ c.name }}>{% for k, v in c.arguments.items() %}"
        "<parameter={{ k }}>{{ v }}</parameter>{% endfor %}</function></tool_call>"
    ),
    "llama": family(JSON.replace('arguments":', 'parameters":'), more="{# <|python_tag|> #}"),
    "mistral": family("[TOOL_CALLS]{{ c.name }}[ARGS]{{ c.arguments | tojson }}"),
    "gemma": family(
        "<|tool_call>call:{{ c.name }}{ {% for k, v in c.arguments.items() %}"
        '{{ k }}:<|"|>{{ v }}<|"|>{% endfor %} }<tool_call|>'
    ),
    "gpt-oss": family(
        " to=functions.{{ c.name }}<|channel|>commentary json<|message|>{{ c.arguments | tojson }}",
        more="<|start|>assistant{# <|end|> <|constrain|> #}",
    ),
}


def answer_to(backend, grammar=None, messages="Q", tools=TOOLS, **options):
    """Also checks that the stream adds up to the answer."""
    steps = list(generation := Model(backend).stream(messages, grammar, tools=tools, **options))
    answer = generation.answer
    assert "".join(step.text for step in steps if not step.thinking) == answer.text
    deltas = [delta for step in steps for delta in step.calls]
    for index, call in enumerate(answer.tool_calls):
        assert {(d.id, d.name) for d in deltas if d.index == index} == {(call.id, call.name)}
        assert "".join(d.text for d in deltas if d.index == index) == call.text
    return answer


def scripted(name, script, grammar=None, **options):
    return answer_to(FamilyBackend(TEMPLATES[name], script, cue="A:"), grammar, **options)


def calls_of(answer):
    return [(call.name, call.arguments) for call in answer.tool_calls]


@pytest.mark.parametrize("name", TEMPLATES)
def test_whatever_the_model_wants_calls_are_valid_also_at_the_limit(name):
    model = Model(FamilyBackend(TEMPLATES[name]))
    for seed in range(4):
        sampling = Sampling(temperature=1.5, seed=seed)
        options = {"max_tokens": 130 + 10 * seed, "reasoning_budget": 2, "sampling": sampling}
        answer = model.generate("Q", tools=TOOLS[:1], tool_choice="required", **options)
        assert answer.valid and answer.tool_calls and not answer.text
        for call in answer.tool_calls:
            jsonschema.validate(call.arguments, WEATHER)


TREE = {
    "anyOf": [
        {"properties": {"a": {"type": "string"}, "b": {"$ref": "#"}}, "required": ["a"]},
        {"properties": {"a": {"type": "integer"}, "b": {"type": "null"}}, "required": ["b"]},
        {"patternProperties": {"^x": {"type": ["string", "array"]}}, "minProperties": 1},
    ],
}


@pytest.mark.parametrize(("name", "tags"), [("xml", None), ("gemma", None), ("gemma", [])])
def test_other_notations_stream_as_json_under_unions_and_recursion(name, tags):
    backend, tools = FamilyBackend(TEMPLATES[name], tags=tags), [{"name": "f", "parameters": TREE}]
    for seed in range(5):
        sampling = Sampling(temperature=2, seed=seed)
        answer = answer_to(backend, tools=tools, tool_choice="f", max_tokens=120, sampling=sampling)
        jsonschema.validate(answer.tool_calls[0].arguments, TREE | {"type": "object"})


def test_a_stop_string_ends_content_but_no_call():
    assert scripted("mistral", "It is: sunny", stop=":").text == "It is"
    answer = scripted("mistral", "[TOOL_CALLS]weather[ARGS]" + CALL[33:-1], stop=[":", "weather"])
    assert calls_of(answer) == [ROME]


REAL = [
    "NousResearch-Hermes-3-Llama-3.1-8B-tool_use",
    "Qwen-Qwen2.5-7B-Instruct",
    "Qwen-Qwen3-0.6B",
    "Qwen3-Coder",
    "Qwen3.5-4B",
    "meta-llama-Llama-3.1-8B-Instruct",
    "mistralai-Mistral-Nemo-Instruct-2407",
    "Mistral-Small-3.2-24B-Instruct-2506",
    "mistralai-Ministral-3-14B-Reasoning-2512",
    "google-gemma-4-31B-it",
    "openai-gpt-oss-120b",
]


@needs_real_templates
@pytest.mark.parametrize("name", REAL)
def test_what_a_real_template_writes_is_read_back(name):
    source, is_single = real_template(name), "llama-Llama" in name or "gpt-oss" in name
    wanted = [("weather", ARGUMENTS), ("weather", {"city": "null", "days": 7})][: 2 - is_single]
    calls = [
        {
            "id": f"abcdefgh{n}",
            "type": "function",
            "function": {"name": tool, "arguments": arguments},
        }
        for n, (tool, arguments) in enumerate(wanted)
    ]
    asked = [{"role": "user", "content": "Rain?"}]
    turn = [*asked, {"role": "assistant", "content": "", "tool_calls": calls}]
    written = JinjaTemplate(source, "", "<eos>").render(turn, tools=TOOLS[:1], to_answer=False)
    backend = FamilyBackend(source, written.rpartition("Rain?")[2], cue="Rain?")
    answer = answer_to(backend, messages=asked, reasoning_budget=int("gemma" in name))
    assert (calls_of(answer), answer.text, answer.ending) == (wanted, "", Ending.COMPLETE)
    assert "Forecasts" in backend.text() and "You can call" not in backend.text()

    both = answer.message | {
        "tool_calls": [answer.tool_calls[0].as_dict() | {"id": i} for i in "ab"]
    }
    results = [{"role": "tool", "tool_call_id": i, "content": f"Result {i}"} for i in "ab"]
    backend.cue = ""
    answer_to(backend, messages=[*asked, both, *results], max_tokens=3, reasoning_budget=0)
    assert all(text in backend.text() for text in ("Result a", "Result b"))
    assert "The result of" not in backend.text()


CALL = '{"name": "weather", "arguments": {"days": 1, "city": "Rome"}}'
INDENTED = json.dumps(json.loads(CALL), indent=2)
ROME = ("weather", {"city": "Rome", "days": 1})


@pytest.mark.parametrize(
    ("script", "content", "count"),
    [
        (f"Let me see.\n<tool_call>\n{CALL}\n</tool_call>", "Let me see.", 1),
        (f"```json\n{INDENTED}\n```", "", 1),
        (f"Two:\n\n```\n[{CALL},\n{CALL}]\n```\n", "Two:", 2),
        (f"<tools>\n{CALL}\n</tools>\n{CALL}", "", 2),
        ('```json\n{"name": "weatherman"}\n```\n', None, 0),
        ("It ends in <tool_", None, 0),
        ("", "", 0),
    ],
)
def test_left_to_choose(script, content, count):
    answer = scripted("hermes", script)
    assert (answer.text, calls_of(answer)) == (
        script if content is None else content,
        [ROME] * count,
    )


def test_a_stray_call_follows_its_schema_too():
    answer = scripted(
        "hermes", '```json\n{"name": "weather", "arguments": {"days": 99', max_tokens=150
    )
    jsonschema.validate(answer.tool_calls[0].arguments, WEATHER)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, ["weather", "weather"]),
        ({"parallel_tool_calls": False}, ["weather"]),
        ({"tool_choice": "weather"}, ["weather"]),
        (
            {"tool_choice": {"type": "function", "function": {"name": "weather_now"}}},
            ["weather_now"],
        ),
        ({"tool_choice": "none"}, []),
    ],
)
def test_the_choice_holds(options, names):
    answer = scripted(
        "hermes", "\n".join([f"<tool_call>\n{CALL}\n</tool_call>"] * 2), max_tokens=200, **options
    )
    assert [call.name for call in answer.tool_calls] == names
    assert "<tool_call>" not in answer.text


@pytest.mark.parametrize(
    ("script", "content"),
    [
        ('{"name": "weather"}', '{"name": "weather"}'),
        ('```json\n{"a": "<tool_call>"}\n```', '{"a": "<tool_call>"}'),
        (f"<tool_call>\n{CALL}\n</tool_call>", ""),
        (f"```json\n{CALL}\n```", ""),
    ],
)
def test_beside_a_response_format(script, content):
    answer = scripted("hermes", script, Grammar.from_json_schema({"type": "object"}))
    assert (answer.text, calls_of(answer)) == (content, [] if content else [ROME])


@pytest.mark.parametrize(
    ("ending", "content"),
    [
        ("commentary to=functions.weather <|constrain|>json<|message|>" + CALL[33:-1], ""),
        ("final<|message|>Sunny", "Sunny"),
    ],
)
def test_after_reasoning_in_channels(ending, content):
    start = "<|start|>assistant<|channel|>"
    answer = scripted("gpt-oss", f"{start}analysis<|message|>Hm<|end|>{start}{ending}")
    assert (answer.reasoning, answer.text) == ("Hm", content)
    assert calls_of(answer) == ([] if content else [ROME])


@pytest.mark.parametrize(
    ("name", "script"),
    [
        (
            "hermes",
            '<tool_call>\n{"name": "add", "arguments": {"input": "1 \\"\\n2"}}\n</tool_call>',
        ),
        (
            "xml",
            '<tool_call>\n<function=add>\n<parameter=input>\n1 "\n2\n</parameter>\n'
            "</function>\n</tool_call>",
        ),
        ("gemma", '<|tool_call>call:add{input:<|"|>1 "\n2<|"|>}<tool_call|>'),
    ],
)
def test_a_custom_tool_follows_its_grammar(name, script):
    (call,) = scripted(name, script, tools=[SUM]).tool_calls
    assert call.as_dict()["custom"] == {"name": "add", "input": '1 "\n2'}
    (call,) = scripted(
        name, script.replace("2", "x"), tools=[SUM], max_tokens=99, tool_choice="add"
    ).tool_calls
    assert Grammar.from_lark(SUM["format"]["definition"]).matches(call.text)
    assert calls_of(scripted(name, script, tools=[{"type": "custom", "name": "add"}])) == [
        ("add", '1 "\n2')
    ]


def test_a_raw_value_has_the_type_that_its_schema_gives():
    properties = {"a": {"type": "string"}, "b": {"type": ["string", "integer"]}}
    schema = {"properties": properties, "additionalProperties": {"type": ["string", "null"]}}
    values = {"a": "5", "b": "5", "c": "null", "d": "nulls", "e": ""}
    members = "".join(f"<parameter={k}>\n{v}\n</parameter>\n" for k, v in values.items())
    script = f"<function=f>\n{members}</function>\n</tool_call>"
    answer = scripted("xml", script, tools=[{"name": "f", "parameters": schema}])
    assert calls_of(answer) == [("f", values | {"b": 5, "c": None})]


def test_the_contents_own_captures_are_kept_apart():
    answer = scripted("hermes", "Ada", Grammar.from_regex("[A-Z][a-z]+").capture("name"))
    assert (answer.text, answer.tool_calls, dict(answer.captures)) == ("Ada", (), {"name": "Ada"})


def test_free_content_is_cut_off_at_the_limit_as_without_tools(caplog):
    answer = scripted("hermes", "It is sunny", max_tokens=6)
    assert (answer.text, answer.ending, caplog.text) == ("It is ", Ending.TRUNCATED, "")


def test_a_call_that_is_cut_off_is_not_returned():
    answer = scripted("plain", CALL, max_tokens=45, close_early=False)
    assert (answer.tool_calls, answer.valid, answer.ending) == ((), False, Ending.TRUNCATED)


def test_a_template_without_tools_gets_them_as_text():
    backend = FamilyBackend(TEMPLATES["plain"], CALL, cue="A:")
    answer = answer_to(backend)
    result = {"role": "tool", "tool_call_id": answer.tool_calls[0].id, "content": "Sunny"}
    answer_to(backend, messages=[{"role": "user", "content": "Q"}, answer.message, result])
    assert all(text in backend.text() for text in ("Forecasts", f"assistant:{CALL};user:", "Sunny"))


def test_tags_in_tools_and_results_stay_text():
    backend = FamilyBackend(TEMPLATES["mistral"])
    call = {"function": {"name": "f", "arguments": {"[ARGS]": "[ARGS]"}}}
    messages = [{"role": "assistant", "tool_calls": [call]}, {"role": "tool", "content": "[ARGS]"}]
    answer_to(
        backend, messages=messages, tools=[{"name": "f", "description": "[ARGS]"}], max_tokens=1
    )
    assert backend.text().count("[ARGS]") == 5
    assert backend.calls[0].count(backend.ids[b"[ARGS]"]) == 1


@pytest.mark.parametrize("option", [{"prefix": "a"}, {"constrain": False}, {"raw": True}])
def test_options_that_would_loosen_calls_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        scripted("plain", "", **option)
