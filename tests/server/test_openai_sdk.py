"""The `openai` package as the client. Its own types are the oracle for the responses' form."""

import math
import re

import openai
import pydantic
import pytest
from openai.types.chat import ChatCompletion, ChatCompletionChunk
from openai.types.responses import Response, ResponseStreamEvent
from serving import say

MODEL = {"model": "any"}
ADA = '{"name": "Adé", "age": 36}'
CONSTANT = {"type": "const_string", "value": "g"}
FENCED = f"```json\n{ADA}\n```"

pytestmark = pytest.mark.filterwarnings("ignore:deprecated")  # the plain completions


class Person(pydantic.BaseModel):
    name: str
    age: int


def strictly(kind, parsed):
    return pydantic.TypeAdapter(kind).validate_python(parsed.to_dict())


def chat(client, text, **options):
    answer = client.chat.completions.create(messages=say(text), **MODEL, **options)
    return strictly(ChatCompletion, answer)


def test_models(client):
    [model] = client.models.list()
    assert client.models.retrieve(model.id).id == chat(client, "Hi").model
    with pytest.raises(openai.NotFoundError):
        client.models.retrieve("another")


def test_parse(client):
    answer = client.chat.completions.parse(messages=say(FENCED), response_format=Person, **MODEL)
    assert answer.choices[0].message.parsed == Person(name="Adé", age=36)
    assert answer.choices[0].finish_reason == "stop"
    assert answer.usage.total_tokens == answer.usage.prompt_tokens + answer.usage.completion_tokens


def test_the_streaming_helper_with_reasoning_and_usage(client):
    with client.chat.completions.stream(
        messages=say(f"<think>Who?</think>\n\n{FENCED}"),
        response_format=Person,
        stream_options={"include_usage": True},
        **MODEL,
    ) as stream:
        chunks = [strictly(ChatCompletionChunk, e.chunk) for e in stream if e.type == "chunk"]
        final = stream.get_final_completion()
    assert final.choices[0].message.content == ADA and len(chunks) > 10
    assert final.choices[0].message.reasoning_content == "Who?"
    assert not chunks[-1].choices and chunks[-1].usage.completion_tokens_details.reasoning_tokens


def test_an_answer_that_was_closed_early_is_valid_and_says_so(client):
    form = {"type": "json_schema", "json_schema": {"schema": Person.model_json_schema()}}
    script = f'```json\n{{"name": "{"abcdefghijklmnopqrstuvwxyz"}'
    answer = chat(client, script, response_format=form, max_completion_tokens=24)
    [choice] = answer.choices
    assert Person.model_validate_json(choice.message.content).name.startswith("abc")
    assert choice.finish_reason == "length" and choice.psc_local["closed_early"]
    assert answer.usage.completion_tokens <= 24


def test_the_limit_counts_reasoning_too(client):
    answer = chat(client, "<think>" + "abcdefghij" * 9, max_completion_tokens=30)
    assert answer.usage.completion_tokens <= 30
    assert answer.choices[0].message.reasoning_content and answer.choices[0].message.content


def test_a_system_message_does_not_hide_the_format(client):
    messages = [{"role": "developer", "content": "Be brief."}, *say("the prompt")]
    answer = client.chat.completions.create(
        messages=messages, extra_body={"structured_outputs": {"regex": "(?s).*"}}, **MODEL
    )
    assert re.match(r"(?s)\(system\)Be brief\..*\(\?s\)\.\*", answer.choices[0].message.content)


@pytest.mark.parametrize(
    ("body", "regex"),
    [
        ({"grammar": 'root ::= "a" [0-9]'}, "a[0-9]"),
        ({"grammar": 'start: "b" /[0-9]/'}, "b[0-9]"),
        ({"grammar": "sql"}, r"(?is).*\w.*"),
        ({"json_schema": {"enum": [1, 2]}}, "[12]"),
        ({"response_format": {"type": "json_object"}}, r"(?s)\{.*\}"),
        ({"response_format": {"type": "json_object", "schema": {"const": 3}}}, "3"),
        ({"structured_outputs": {"json": '{"const": 4}'}}, "4"),
        ({"structured_outputs": {"regex": "c{3}"}}, "ccc"),
        ({"structured_outputs": {"choice": ["up", "down"]}}, "up|down"),
        ({"structured_outputs": {"grammar": 'root ::= "e"'}}, "e"),
        ({"structured_outputs": {"structural_tag": {"format": CONSTANT}}}, "g"),
        ({"guided_choice": ["f"], "grammar": ""}, "f"),
    ],
)
def test_every_way_to_ask_for_a_format_on_every_endpoint(client, body, regex):
    options = {"extra_body": body, **MODEL}
    texts = [
        chat(client, "?", max_tokens=12, extra_body=body).choices[0].message.content,
        client.completions.create(prompt="?", max_tokens=12, **options).choices[0].text,
    ]
    if "response_format" not in body:
        texts.append(
            client.responses.create(input="?", max_output_tokens=12, **options).output_text
        )
    assert all(re.fullmatch(regex, text) for text in texts), texts


def test_stop_seed_and_n(client):
    assert chat(client, "one. two", stop=[". t"]).choices[0].message.content == "one"

    def babble(**options):
        answer = chat(client, "", logit_bias={"0": -100}, extra_body=letters, **options)
        return [choice.message.content for choice in answer.choices]

    letters = {"structured_outputs": {"regex": "[a-z]{12}"}}
    first, second = babble(seed=7, n=2, temperature=2)
    assert first != second and babble(seed=7, temperature=2) == [first]
    assert babble(temperature=0, presence_penalty=2) != babble(temperature=0, presence_penalty=-2)


def test_logprobs(client):
    [choice] = chat(client, "né", logprobs=True, top_logprobs=2).choices
    assert b"".join(bytes(each.bytes) for each in choice.logprobs.content).decode() == "né"
    for each in choice.logprobs.content:
        assert math.exp(each.logprob) > 0.99 and each.top_logprobs[0].token == each.token
        assert len(each.top_logprobs) == 2


def test_completions_take_the_prompt_as_it_is(client):
    prompts = [f"SAY<<{word}>><|assistant|>" for word in ("one", "two")]
    answer = client.completions.create(prompt=prompts, logprobs=1, **MODEL)
    assert [choice.text for choice in answer.choices] == ["one", "two"]
    assert answer.choices[0].logprobs.tokens == list("one")
    chunks = client.completions.create(prompt=prompts[0], echo=True, stream=True, **MODEL)
    assert "".join(chunk.choices[0].text for chunk in chunks) == prompts[0] + "one"
    cut = client.completions.create(prompt=[65, 66], max_tokens=2, logit_bias={"67": 100}, **MODEL)
    assert (cut.choices[0].text, cut.choices[0].finish_reason) == ("CC", "length")


def test_responses_parse_and_stream(client):
    request = {"input": say(f"<think>Who?</think>\n\n{FENCED}"), "text_format": Person, **MODEL}
    parsed = client.responses.parse(instructions="Be brief.", **request)
    with client.responses.stream(**request) as stream:
        deltas = [event.delta for event in stream if event.type == "response.output_text.delta"]
        streamed = stream.get_final_response()
    assert "".join(deltas) == ADA
    for response in (parsed, streamed):
        assert response.output_parsed == Person(name="Adé", age=36)
        assert response.output[0].content[0].text == "Who?" and response.status == "completed"
    events = list(client.responses.create(input=request["input"], stream=True, **MODEL))
    assert [strictly(ResponseStreamEvent, e).sequence_number for e in events] == [
        *range(len(events))
    ]
    cut = strictly(
        Response, client.responses.create(input=say("abc"), max_output_tokens=2, **MODEL)
    )
    assert (cut.status, cut.incomplete_details.reason) == ("incomplete", "max_output_tokens")
