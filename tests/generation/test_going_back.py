import json
import random

import pytest
from scripted import ID, MAY_THINK, ScriptedBackend, scripted_model, spell

from psc_local import Grammar
from psc_local.errors import GenerationError, InputError
from psc_local.generation import Ending, Model, Sampling

JSON, WORDS = Grammar.builtin("json"), Grammar.from_regex("[a-z ]+")


def follow(generation, shown="", count=None):
    for number, step in enumerate(generation, 1):
        if not step.thinking:
            shown = shown[: len(shown) - step.taken_back] + step.text
        assert shown == generation.text
        if number == count:
            break
    return shown


@pytest.mark.parametrize("constrain", [True, False])
def test_given_text_is_continued_from_inside_a_token(constrain):
    backend = ScriptedBackend('```json\n{"name": 1}')
    generation = Model(backend).stream("", JSON, constrain=constrain)
    shown, tokens = follow(generation), generation.answer.tokens
    backend.script = '```json\n{"nation": true}'
    generation.go_back(4, 'tion": tr')
    marker = next(generation)
    assert (marker.taken_back, marker.text) == (7, 'tion": tr')
    assert follow(generation, shown[:4] + marker.text) == '{"nation": true}'
    assert generation.answer.ending is Ending.COMPLETE and generation.answer.tokens > tokens


def test_what_is_avoided_is_not_written_unless_nothing_else_can_be():
    generation = scripted_model("a name", favourite="x").stream("", WORDS, max_tokens=3)
    shown = follow(generation)
    generation.go_back(2, avoid=["nam"])
    assert follow(generation, shown) == "a x"
    generation = scripted_model("ab").stream("", Grammar.from_regex("a[bc]"))
    generation.go_back(0, avoid=["ab", "ac"])
    assert follow(generation) == "ab"


def test_finishing_does_not_run_the_model():
    backend = ScriptedBackend("```json\n[1]")
    shown = follow(generation := Model(backend).stream("", JSON))
    backend.calls.clear()
    generation.go_back(0, "[2, 1]", finish=True)
    assert follow(generation, shown) == "[2, 1]" and not backend.calls
    assert (generation.answer.ending, generation.answer.valid) == (Ending.COMPLETE, True)


def test_a_refusal_changes_nothing():
    generation = scripted_model("```json\n[1, 2]").stream("", JSON, max_tokens=9)
    shown = follow(generation, count=2)
    for error, arguments, finish in [
        (InputError, (1, "}"), False),
        (InputError, (1, "3"), True),
        (InputError, (99,), False),
        (GenerationError, (1, "[" * 5), False),
    ]:
        with pytest.raises(error):
            generation.go_back(*arguments, finish=finish)
    assert follow(generation, shown) == "[1, 2]"


def test_the_reasoning_stays():
    backend = ScriptedBackend("<think>hm</think>\n\nabc", template=MAY_THINK)
    shown = follow(generation := Model(backend).stream("", WORDS))
    backend.script = "<think>hm</think>\n\naxy"
    generation.go_back(1)
    assert (follow(generation, shown), generation.answer.reasoning) == ("axy", "hm")
    assert spell(backend.calls[-1]).endswith(backend.script.encode())


@pytest.mark.parametrize("seed", range(12))
def test_going_back_anywhere_ends_in_a_valid_answer(seed):
    rng, wild = random.Random(seed), Sampling(1, 0, 1, 0, seed=seed)
    shown = '{"é→": ['
    generation = scripted_model().stream("", JSON, prefix=shown, max_tokens=50, sampling=wild)
    for _ in range(4):
        shown = follow(generation, shown, rng.choice([None, 1, 9]))
        kept = shown[: rng.randrange(len(shown) + 1)]
        generation.go_back(len(kept), sampling=Sampling(rng.random()))
    shown = follow(generation, shown)
    assert shown.startswith(kept) and generation.answer.valid
    json.loads(shown)


@pytest.mark.parametrize(
    ("script", "stops", "text", "stop"),
    [
        ("a name; b", ["me;", "zz"], "a na", "me;"),
        ("aab ab abc d", ["abc"], "aab ab ", "abc"),
        ("a→b", "→", "a", "→"),
        ("a ab", ["abc"], "a ab", None),
        ("a", ["a"], "", "a"),
    ],
)
def test_a_stop_string_is_never_shown(script, stops, text, stop):
    generation = scripted_model(script).stream("", None, stop=stops)
    assert follow(generation) == text
    assert (generation.answer.stop, generation.answer.ending) == (stop, Ending.COMPLETE)


def test_a_stop_string_counts_only_where_the_answer_is_valid():
    answer = scripted_model("1,2,3,4").generate("", Grammar.from_regex(r"\d(,\d)+"), stop=",")
    assert (answer.text, answer.stop, answer.valid) == ("1,2", ",", True)


def test_a_raw_prompt_is_sent_as_it_is():
    backend = ScriptedBackend(template=MAY_THINK)
    for prompt in ("<|user|>1", [ID[b"<|user|>"], ID[b"1"]]):
        backend.calls.clear()
        assert Model(backend).generate(prompt, JSON, raw=True, max_tokens=4).valid
        assert backend.calls[0] == [ID[b"<|user|>"], ID[b"1"]]
    for prompt in ("", [9999], [{"role": "user", "content": ""}]):
        with pytest.raises(InputError, match="raw prompt"):
            Model(backend).stream(prompt, None, raw=True)
