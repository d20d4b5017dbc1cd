import json
import random

import pytest
from scripted import ScriptedBackend, spell, tokenize

from psc_local import Grammar
from psc_local.generation import Ending, Model, Sampling
from psc_local.generation.runaways import MAX_DIGITS, MAX_REPEATING_DIGITS


class Writes(ScriptedBackend):
    """Follows its script, and once it is pushed off, goes on to the next field."""

    def evaluate(self, tokens, logits, cancelled):
        super().evaluate(tokens, logits, cancelled)
        if logits is not None:
            _, has_key, rest = spell(tokens).partition(b'"last":')
            wanted = tokenize(b' "Ada"}'[len(rest) :])[:1] if has_key else tokenize(b"]},")
            logits[wanted] += 20


def answer_to(value, schema, prompt="", **options):
    properties = {"first": schema, "last": {"type": "string"}}
    grammar = Grammar.from_json_schema(
        {"type": "object", "properties": properties, "required": ["first", "last"]},
        whitespace="spaced",
        close_objects=True,
    )
    model = Model(Writes(f'```json\n{{"first": {value}, "last": "Ada"}}'))
    return model.generate(prompt, grammar, sampling=Sampling(0), system="", **options)


NOISE = "1" + "".join(random.Random(0).choices("0123456789", k=2000))


@pytest.mark.parametrize(
    ("value", "schema", "longest"),
    [
        ("12375" + "0" * 2000, {"type": "integer"}, MAX_REPEATING_DIGITS),
        ("0." + "142857" * 400, {"type": "number"}, MAX_REPEATING_DIGITS + 2),
        (NOISE, {"type": "integer"}, MAX_DIGITS),
        ('{"data": ' * 500, {}, 90),
        ("[" * 2000, {}, 70),
        ('"' + "na " * 900, {"type": "string"}, 200),
        ("[" + "7, " * 900, {"type": "array", "items": {"type": "integer"}}, 200),
        ("[" + '{"a": [1, 2]}, ' * 200, {"type": "array"}, 300),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_runaway_is_broken_and_the_next_field_is_written(value, schema, longest, caplog):
    answer = answer_to(value, schema)
    written = answer.text.removeprefix('{"first": ').rpartition(', "last"')[0]
    assert (json.loads(answer.text)["last"], answer.ending) == ("Ada", Ending.COMPLETE)
    assert len(written) <= longest
    assert len(answer.runaways) == 1 and answer.runaways[0] in caplog.text


@pytest.mark.parametrize(
    ("value", "schema", "prompt"),
    [
        (2**127, {"type": "integer"}, ""),
        (10**19, {"type": "integer"}, ""),
        (10**50, {"type": "integer"}, f"It is {10**50}."),
        (10**30, {"type": "integer", "minimum": 10**30}, ""),
        (NOISE[:90], {"type": "string"}, ""),
        ([[0] * 8] * 7, {}, ""),
        ([0] * 150, {}, "Give me 150 zeros."),
        ([0] * 150, {"type": "array", "minItems": 150}, ""),
        ([{"fruit": "fig"}] * 30, {}, "fig\n" * 30),
        ("-" * 300, {}, "Copy " + "-" * 300),
        (json.loads("[" * 40 + "]" * 40), {}, "Nest 40 lists."),
    ],
    ids=lambda value: str(value)[:12],
)
def test_data_that_really_repeats_is_left_alone(value, schema, prompt):
    answer = answer_to(json.dumps(value), schema, prompt)
    assert (json.loads(answer.text)["first"], answer.runaways) == (value, ())


def test_a_cycle_that_is_complete_as_it_stands_ends_the_answer():
    model = Model(ScriptedBackend("so " * 999))
    answer = model.generate("", Grammar.from_regex("[a-z ]+"))
    assert answer.valid and answer.runaways and answer.tokens < 200


def test_a_list_is_ended_after_a_whole_item():
    answer = answer_to("[" + '"cat", ' * 300, {"type": "array", "items": {"type": "string"}})
    assert answer.runaways and set(json.loads(answer.text)["first"]) == {"cat"}


def test_a_date_in_the_prompt_is_no_count():
    answer = answer_to('"' + "/gig-2024" * 200, {"type": "string"}, "A gig on 2024-03-05 at 19:50")
    assert answer.runaways and answer.text.count("gig") < 25


def test_it_can_be_turned_off():
    answer = answer_to(10**99, {"type": "integer"}, break_runaways=False)
    assert json.loads(answer.text)["first"] == 10**99
