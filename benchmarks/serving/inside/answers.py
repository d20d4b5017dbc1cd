"""Real answers through the `openai` client, judged by `jsonschema`, `re` and Lark."""

import json
import re
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import jsonschema
import lark
import openai
from checking import PERSON
from tokenizers import Tokenizer

TOOLS = [
    {"type": "function", "function": {"name": name, "parameters": PERSON, "strict": True}}
    for name in ("hire", "greet")
]
SUMS = 'start: DIGIT | "(" DIGIT "+" start ")"\nDIGIT: /[0-9]/'
AS_PERSON = {"type": "json_schema", "json_schema": {"name": "person", "schema": PERSON}}


def token_id(spelling):
    return Tokenizer.from_file("model/tokenizer.json").token_to_id(spelling)


@dataclass
class Server:
    client: openai.OpenAI
    is_sglang: bool
    log: Path

    def ask(self, prompt, *, regex=None, grammar=None, extra=None, **options):
        body = {"chat_template_kwargs": {"enable_thinking": False}, **(extra or {})}
        if regex is not None:
            body |= {"regex": regex} if self.is_sglang else {"structured_outputs": {"regex": regex}}
        if grammar is not None and self.is_sglang:
            body["ebnf"] = grammar
        elif grammar is not None:
            body["structured_outputs"] = {"grammar": grammar}
        return self.client.chat.completions.create(
            model="model",
            # A system message of its own spares the template's longer one.
            messages=[{"role": "system", "content": "."}, {"role": "user", "content": prompt}],
            extra_body=body,
            **{"temperature": 0, "max_tokens": 80} | options,
        )

    def text(self, prompt, **options):
        (choice,) = self.ask(prompt, **options).choices
        assert choice.finish_reason == "stop", choice
        return choice.message.content


def _person(text):
    jsonschema.validate(json.loads(text), PERSON)
    return text


def json_schema(server):
    return _person(server.text("Invent a person.", response_format=AS_PERSON))


def sampled_and_streamed(server):
    texts = ["", "", ""]
    options = {"temperature": 1, "n": 3, "stream": True, "response_format": AS_PERSON}
    for chunk in server.ask("Invent a person.", **options):
        for choice in chunk.choices:
            texts[choice.index] += choice.delta.content or ""
    return list(map(_person, texts))


def any_json_object(server):
    text = server.text('Repeat this: {"a": 1}', response_format={"type": "json_object"})
    assert isinstance(json.loads(text), dict)
    return text


def regex(server):
    pattern = "(ab|ac){4}-[0-9]{3} é😀"
    text = server.text("Say ab ab ac ab.", regex=pattern)
    assert re.fullmatch(pattern, text)
    return text


def choice(server):
    options = ["Lyon", "Paris, of course"]
    text = server.text("The capital of France?", extra={"structured_outputs": {"choice": options}})
    assert text in options
    return text


def lark_grammar(server):
    text = server.text("Add 1 and 2.", grammar=SUMS)
    lark.Lark(SUMS).parse(text)
    return text


def gbnf_grammar(server):
    text = server.text("Is ice cold?", grammar='root ::= ("yes" | "no") "!"{2,3}')
    assert re.fullmatch("(yes|no)!{2,3}", text)
    return text


def bundled_grammar(server):
    from psc_local import Grammar

    (answer,) = server.ask("Write hello world in Go.", grammar="go", max_tokens=24).choices
    text = answer.message.content
    # The model may not finish: then the text must be a valid start.
    fault = Grammar.builtin("go").first_error(text)
    assert fault is None or (answer.finish_reason == "length" and fault.offset == len(text)), text
    return text


def structural_tag(server):
    content = {"type": "json_schema", "json_schema": PERSON, "max_whitespace_cnt": 1}
    tag = {"type": "tag", "begin": "<who>", "content": content, "end": "</who>"}
    text = server.text(
        "Invent a person.", response_format={"type": "structural_tag", "format": tag}
    )
    return _person(re.fullmatch("<who>(.*)</who>", text)[1])


def _call(server, tool_choice):
    options = {"tools": TOOLS, "tool_choice": tool_choice, "parallel_tool_calls": False}
    message = server.ask("Ann is 30 and has a cat.", max_tokens=120, **options).choices[0].message
    assert message.tool_calls, message
    function = message.tool_calls[0].function
    return function.name, _person(function.arguments)


def required_tool_call(server):
    name, arguments = _call(server, "required")
    assert name in ("hire", "greet")
    return name, arguments


def named_tool_call(server):
    name, arguments = _call(server, {"type": "function", "function": {"name": "greet"}})
    assert name == "greet"
    return arguments


def its_own_stop_tokens(server):
    """The full stop cannot stand in the text, and ends it once it is valid."""
    prompt, pattern = "Say: Hi. Bye.", r"Hi[.!] Bye[.a-z ]{0,20}"
    assert server.text(prompt, regex=pattern).startswith("Hi.")
    text = server.text(prompt, regex=pattern, extra={"stop_token_ids": [token_id(".")]})
    assert re.fullmatch(pattern, text) and not text.startswith("Hi."), text
    return text


def ignoring_the_end_token_adds_no_text(server):
    answer = server.ask("Hello", regex="yes", max_tokens=6, extra={"ignore_eos": True})
    # With a reasoning parser, vLLM spells special tokens out.
    assert answer.choices[0].message.content.replace("<|im_end|>", "") == "yes", answer
    return answer.usage.completion_tokens


def reasoning_comes_first(server):
    thinking = {"chat_template_kwargs": {"enable_thinking": True}}
    options = {"extra": thinking, "logit_bias": {token_id("</think>"): 3}, "regex": "[0-9]{2}"}
    message = server.ask("Who are you?", **options).choices[0].message
    reasoning = getattr(message, "reasoning", None) or message.reasoning_content
    assert re.search("[a-z]+ [a-z]+", reasoning) and re.fullmatch("[0-9]{2}", message.content)
    return reasoning, message.content


def _refusal(server, **options):
    try:
        answer = server.ask("Hello", **options)
    except openai.BadRequestError as error:
        assert "psc-local" in error.message, error.message
        return error.message
    raise AssertionError(f"{options} gave {answer}")


def bad_grammars_are_400(server):
    schema = {"type": "json_schema", "json_schema": {"name": "x", "schema": {"type": "strin"}}}
    bad = [{"regex": "(a"}, {"grammar": "start: b"}, {"grammar": 'root ::= <|nothing|> "a"'}]
    return [_refusal(server, **one) for one in [*bad, {"response_format": schema}]]


def no_file_is_read(server):
    Path("words.lark").write_text('start: WORD\nWORD: "secret"')
    places = ["words.lark", str(Path("words.lark").resolve())]
    for grammar in [*places, "%import .words.WORD\nstart: WORD", "%import words.WORD\nstart: WORD"]:
        _refusal(server, grammar=grammar)
    for place in ("person.json", Path("person.json").resolve().as_uri()):
        schema = {"name": "x", "schema": {"$ref": place}}
        _refusal(server, response_format={"type": "json_schema", "json_schema": schema})
    return "6 refused"


def a_compile_holds_up_no_stream(server):
    fields = {f"field{n}": {"type": "string", "pattern": f"^x{n}[a-f]+$"} for n in range(4000)}
    schema = {"name": "x", "schema": {"properties": fields, "required": list(fields)}}

    def large_request():
        started = time.monotonic()
        server.ask(
            "Hi", response_format={"type": "json_schema", "json_schema": schema}, max_tokens=1
        )
        return time.monotonic() - started

    arrivals = []
    stream = server.ask("Count.", regex="([0-9], ){150}", max_tokens=450, stream=True)
    with stream, ThreadPoolExecutor(1) as thread:
        large = None
        for _ in stream:
            arrivals.append(time.monotonic())
            if len(arrivals) == 5:
                large = thread.submit(large_request)
            if large and large.done():
                break
    pause = max(later - earlier for earlier, later in pairwise(arrivals[4:]))
    report = (
        f"{len(arrivals) - 5} chunks in its {large.result():.1f} s, longest pause {pause:.2f} s"
    )
    assert pause < large.result() / 3, report
    return report


def _metric(server, name):
    with urllib.request.urlopen(str(server.client.base_url.join("/metrics"))) as response:
        found = re.findall(rf"(?m)^vllm:{name}_total\S* (\S+)", response.read().decode())
    return [int(float(value)) for value in found]


def drafts_were_taken_and_refused(server):
    drafted, taken = (
        sum(_metric(server, f"spec_decode_num_{kind}_tokens")) for kind in ("draft", "accepted")
    )
    assert 0 < taken < drafted
    return f"{taken} of {drafted}"


def the_stored_classifier_is_used(server):
    users = re.findall(r"(?m)^(.*)psc-local: using the stored classifier", server.log.read_text())
    assert users
    return users


def both_replicas_use_the_stored_classifier(server):
    for rank in "01":
        headers = {"X-data-parallel-rank": rank}
        _person(server.text("A person.", response_format=AS_PERSON, extra_headers=headers))
    ranks = set(re.findall("DP[01]", "".join(the_stored_classifier_is_used(server))))
    assert len(ranks) == 2, ranks
    return _metric(server, "generation_tokens")


EVERYWHERE = [
    json_schema,
    sampled_and_streamed,
    any_json_object,
    regex,
    lark_grammar,
    gbnf_grammar,
    bundled_grammar,
    structural_tag,
    required_tool_call,
    named_tool_call,
    its_own_stop_tokens,
    ignoring_the_end_token_adds_no_text,
    bad_grammars_are_400,
    no_file_is_read,
]
VLLM_ONLY = [choice]
