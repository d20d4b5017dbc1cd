"""Drafting changes which logits are computed when, and nothing else."""

import json
import threading

import pytest
from scripted import ScriptedBackend

from psc_local import Grammar
from psc_local.generation import Model, Sampling
from psc_local.generation.pass_costs import PassCosts

CODE = "package main\n\nfunc area(width, height int) int {\n\treturn width * height\n}\n"
PEOPLE = {
    "type": "array",
    "items": {
        "type": "object",
        "properties": {"name": {"type": "string"}, "age": {"type": "integer"}},
        "required": ["name", "age"],
        "additionalProperties": False,
    },
}


class Drafting(ScriptedBackend):
    max_guesses = 12


def both_ways(script, prompt, grammar, **options):
    runs = []
    for drafting in (True, False):
        model = Model(Drafting(script, context_size=400))
        generation = model.stream(prompt, grammar, system="", drafting=drafting, **options)
        steps = [(s.token, s.text, s.forced, s.closing, s.allowed, s.logprobs) for s in generation]
        runs.append((steps, generation.answer))
    (steps, drafted), (plain_steps, plain) = runs
    assert (steps, drafted.text, drafted.ending) == (plain_steps, plain.text, plain.ending)
    return drafted, plain


@pytest.mark.parametrize("constrain", [True, False])
def test_editing_takes_few_passes(constrain):
    edited = CODE.replace("area", "size")
    options = {"constrain": constrain, "sampling": Sampling(0, seed=0)}
    drafted, _ = both_ways(f"```go\n{edited}```", CODE, Grammar.builtin("go"), **options)
    assert drafted.text == edited and drafted.tokens > 2 * drafted.passes


def test_guesses_are_joined_with_forced_text():
    people = [{"name": "Maria Fernandez", "age": 31}, {"name": "Tom Wieczorek", "age": 44}]
    drafted, plain = both_ways(
        "```json\n" + json.dumps(people),
        "Maria Fernandez is 31, and Tom Wieczorek 44.",
        Grammar.from_json_schema(PEOPLE, whitespace="spaced"),
        sampling=Sampling(0, seed=0),
    )
    assert json.loads(drafted.text) == people and drafted.passes < 0.7 * plain.passes


@pytest.mark.parametrize("seed", range(16))
def test_sampled_answers_are_the_same_up_to_any_limit(seed):
    text = json.dumps([{"name": "ab ab", "age": 1111}] * 4)
    # At this heat the model leaves its script now and then.
    sampling = Sampling(4 + seed % 3, 0, 1, 0, seed=seed, presence_penalty=0.5)
    grammar = Grammar.from_json_schema(PEOPLE, whitespace=["spaced", "flexible"][seed % 2])
    limit = None if seed == 0 else 12 * seed
    options = {"sampling": sampling, "max_tokens": limit, "logprobs": 1}
    assert both_ways("```json\n" + text, text, grammar, **options)[0].valid


def test_the_cost_of_a_token_follows_the_measured_passes_but_not_their_noise():
    for batch_seconds, cost in ((2.3, 0.4), (3.7, 0.9), (1.0, 0.1)):
        costs = PassCosts(0.4)
        for _ in range(9):
            costs.record(1, 1, 1.0)
            costs.record(4, 4, batch_seconds)
        assert costs.token_cost == cost


def test_an_error_in_the_helper_reaches_the_caller_and_no_thread_is_left(monkeypatch):
    before = set(threading.enumerate())
    generation = Model(Drafting("abcd")).stream("", Grammar.from_regex("[a-z]+"))
    next(generation)
    monkeypatch.setattr(type(generation._draft), "compute_mask", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        list(generation)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
