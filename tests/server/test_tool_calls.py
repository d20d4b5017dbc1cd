"""Tools through the `openai` package. The stand-in has no format of its own, so calls are JSON."""

import json

import openai
import pydantic
import pytest
from openai.types.responses import ResponseOutputItem
from serving import say

MODEL = {"model": "any"}
ARGUMENTS = {"city": "Köln", "days": 2}
CALL = json.dumps({"name": "Weather", "arguments": ARGUMENTS}, ensure_ascii=False)
LARK = {"syntax": "lark", "definition": 'start: "add " NUMBER\nNUMBER: /[0-9]{3}/'}


class Weather(pydantic.BaseModel):
    city: str
    days: int


TOOLS = {"tools": [openai.pydantic_function_tool(Weather)], **MODEL}


def test_a_call_whole_and_streamed_and_its_result(client):
    [whole] = client.chat.completions.parse(messages=say(CALL), **TOOLS).choices
    with client.chat.completions.stream(messages=say(CALL), **TOOLS) as stream:
        deltas = [e for e in stream if e.type == "tool_calls.function.arguments.delta"]
        [streamed] = stream.get_final_completion().choices
    assert len(deltas) > 5
    for choice in (whole, streamed):
        [call] = choice.message.tool_calls
        assert call.function.parsed_arguments == Weather(**ARGUMENTS)
        assert choice.finish_reason == "tool_calls" and not choice.message.content
    result = {"role": "tool", "tool_call_id": call.id, "content": "SAY<<Sunny.>>"}
    messages = [*say(CALL), streamed.message, result]
    [last] = client.chat.completions.create(messages=messages, **TOOLS).choices
    assert (last.message.content, last.finish_reason) == ("Sunny.", "stop")


def test_a_required_call_at_the_token_limit_is_still_valid(client):
    request = {"messages": say("No."), "tool_choice": "required", "max_tokens": 60, **TOOLS}
    [choice] = client.chat.completions.create(**request).choices
    Weather.model_validate_json(choice.message.tool_calls[0].function.arguments)


def test_calls_in_responses(client):
    with client.responses.stream(input=say(CALL), **TOOLS) as stream:
        deltas = [e.delta for e in stream if e.type == "response.function_call_arguments.delta"]
        [call] = stream.get_final_response().output
    assert json.loads("".join(deltas)) == ARGUMENTS == call.parsed_arguments.model_dump()
    result = {"type": "function_call_output", "call_id": call.call_id, "output": "SAY<<Sunny.>>"}
    assert client.responses.parse(input=[*say(CALL), call, result], **TOOLS).output_text == "Sunny."


def test_custom_tools_follow_their_grammar(client):
    form = {"type": "grammar", "grammar": LARK}
    tools = [{"type": "custom", "custom": {"name": "sum", "format": form}}]
    required = {"tool_choice": "required", "parallel_tool_calls": False, **MODEL}
    [choice] = client.chat.completions.create(messages=say("No."), tools=tools, **required).choices
    tools = [{"type": "custom", "name": "sum", "format": {"type": "grammar", **LARK}}]
    [item] = client.responses.create(input="Go.", tools=tools, **required).output
    pydantic.TypeAdapter(ResponseOutputItem).validate_python(item.to_dict())
    for text in (choice.message.tool_calls[0].custom.input, item.input):
        assert text[:4] == "add " and text[4:].isdigit() and len(text) == 7


@pytest.mark.parametrize(
    ("options", "param", "words"),
    [
        ({"tools": [{"type": "web_search"}]}, "tools", "web_search"),
        ({"tools": [{"name": "f", "parameters": {"required": 1}}]}, "tools", "'f'.*#/required"),
        ({"tool_choice": {"type": "function", "name": "Wether"}}, "tool_choice", "'Weather'"),
    ],
)
def test_refusals(client, options, param, words):
    with pytest.raises(openai.BadRequestError, match=words) as refused:
        client.responses.create(input="Go.", **TOOLS | options)
    assert refused.value.param == param
