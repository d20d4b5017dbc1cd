import gc
import sys

import pytest
from scripted import ScriptedBackend, scripted_model, tokenize

from psc_local import Grammar
from psc_local.errors import InputError
from psc_local.generation import Ending, Model, Sampling
from psc_local.generation.whitespace import MAX_MARGIN_BYTES, MAX_RUN_BYTES, MAX_RUN_LINE_BREAKS

PERSON = {
    "type": "object",
    "properties": {"name": {"type": "string"}, "age": {"type": "integer"}},
    "required": ["name", "age"],
    "additionalProperties": False,
}


def test_forced_text_is_not_sampled_but_a_token_that_could_merge_is():
    text = '{"name": "", "age": -1}'
    backend = ScriptedBackend("```json\n" + text)
    steps = list(Model(backend).stream("", Grammar.from_json_schema(PERSON, whitespace="spaced")))
    assert [step.token for step in steps] == tokenize(text.encode())
    assert [step.text for step in steps if not step.forced] == [' ""', " -", "1", "}"]
    assert len(backend.calls) == 4


def test_a_grammar_of_one_text_never_runs_the_model():
    backend = ScriptedBackend()
    assert Model(backend).generate("", Grammar.choice(["yes, é → no"])).text == "yes, é → no"
    assert not backend.calls


def test_steps_hold_whole_characters():
    steps = list(scripted_model("a→b").stream("", Grammar.from_regex(".*")))
    assert [step.text for step in steps] == ["a", "", "", "→", "b"]


def test_an_overruled_step_shows_what_was_blocked():
    (step,) = scripted_model("x", favourite="7").stream("", Grammar.from_regex("[0-9]"), inspect=3)
    first, second, _ = step.inspection.candidates
    assert (step.text, step.overruled, step.allowed) == ("7", True, 10)
    assert (first.text, first.blocked, second.text, second.blocked) == ("x", True, "7", False)
    assert second.probability == pytest.approx(4.54e-5, rel=0.01)
    assert step.inspection.expected
    assert min(step.mask_seconds, step.apply_seconds, step.model_seconds) > 0


def test_the_closing_fence_ends_a_complete_answer_though_sql_could_quote_with_it():
    answer = scripted_model("```sql\nSELECT a FROM t\n```\nThis").generate(
        "", Grammar.builtin("sql")
    )
    assert (answer.text, answer.ending) == ("SELECT a FROM t\n", Ending.COMPLETE)


@pytest.mark.parametrize("temperature", [0, 1])
def test_a_blocked_token_that_ends_a_line_stands_for_its_start(temperature):
    def answer(script, regex):
        model, sampling = scripted_model(script, favourite="a"), Sampling(temperature, seed=0)
        return model.generate("", Grammar.from_regex(regex), sampling=sampling, max_tokens=5).text

    assert answer('a"}\n', '[a-z]*"}') == 'a"}'
    assert answer('a"}\n', '[a-z]*",') == 'a",'
    assert answer('a"}\n', "[a-z]*") == "aaaaa"
    assert answer('a"}\n', '[a-z]*"}\n?') == 'a"}\n'


def test_an_early_fence_does_not_open_a_raw_string():
    model = scripted_model("```go\npackage main\nvar x =\n```", favourite="1")
    answer = model.generate("", Grammar.builtin("go"), max_tokens=14)
    assert answer.text.startswith("package main\nvar x =\n1")


@pytest.mark.parametrize(("blank", "most"), [(" ", MAX_RUN_BYTES), ("\n", MAX_RUN_LINE_BREAKS)])
def test_a_run_of_whitespace_is_bounded(blank, most):
    answer = scripted_model(favourite=blank).generate("", Grammar.from_regex(f"a{blank}*b"))
    assert (answer.text, answer.ending) == (f"a{blank * most}b", Ending.COMPLETE)


def test_a_margin_may_be_longer():
    answer = scripted_model(favourite=" ").generate("", Grammar.from_regex("a\n *b"))
    assert answer.text == "a\n" + " " * MAX_MARGIN_BYTES + "b"


def test_whitespace_that_the_grammar_demands_is_written():
    answer = scripted_model().generate("", Grammar.from_regex(r"[ \n]{100}b"))
    assert len(answer.text) == 101


def test_it_stops_once_only_whitespace_can_follow():
    model = scripted_model("```json\n[1]", favourite=" ")
    assert model.generate("", Grammar.builtin("json")).text == "[1]"
    assert (
        scripted_model("a\n \tb").generate("", Grammar.from_regex("a(\n \tb)?")).text == "a\n \tb"
    )


def test_a_prefix_is_continued_across_its_last_token():
    code = "package main\nfunc f() { Println() }\n"
    generation = scripted_model(f"```go\n{code}```").stream(
        "", Grammar.builtin("go"), prefix="package main\nfunc f() { Pri"
    )
    steps = list(generation)
    assert (steps[0].token, steps[0].text) == (tokenize(b"Println")[0], "ntln")
    assert generation.answer.text == code


@pytest.mark.parametrize("limit", range(2, 8))
def test_a_prefix_survives_a_model_that_disagrees(limit):
    grammar = Grammar.from_regex("Print[a-z]+!|P")
    answer = scripted_model("P").generate("", grammar, prefix="Print", max_tokens=limit)
    assert answer.text.startswith("Print") and grammar.matches(answer.text)
    assert answer.tokens <= limit


def test_a_bad_prefix_is_located():
    with pytest.raises(InputError, match=r"prefix cannot begin.*2"):
        scripted_model().stream("", Grammar.builtin("json"), prefix="[1,\n,")


def test_without_the_grammar_the_prompt_is_the_same_and_the_verdict_is_given():
    backend = ScriptedBackend("```json\n[1,]\n```")
    model, grammar = Model(backend), Grammar.builtin("json")
    free = model.generate("Hi", grammar, constrain=False)
    first_call = backend.calls[0]
    assert (free.text, free.valid, free.ending) == ("[1,]\n", False, Ending.COMPLETE)
    backend.calls.clear()
    assert model.generate("Hi", grammar, max_tokens=20).valid
    assert backend.calls[0] == first_call


def test_the_reported_seed_repeats_the_answer():
    model, grammar = scripted_model(), Grammar.from_regex("[a-z]{30}")
    first, other = (model.generate("", grammar, sampling=Sampling(1.0)) for _ in range(2))
    again = model.generate("", grammar, sampling=Sampling(1.0, seed=first.seed))
    assert again.text == first.text != other.text


def test_cancelling_keeps_the_text_so_far():
    generation = scripted_model("abc").stream("", Grammar.from_regex("[a-z]{3}"))
    next(generation)
    generation.cancel()
    assert list(generation) == []
    answer = generation.answer
    assert (answer.text, answer.ending, answer.valid) == ("a", Ending.STOPPED, False)


@pytest.mark.parametrize(
    ("prompt", "grammar", "options", "message"),
    [
        ("", "go", {}, "expected a Grammar"),
        ([], None, {}, "at least one message"),
        ([{"role": "user"}], None, {}, "message 1"),
        ("\udc80", None, {}, "not valid Unicode"),
        ("", None, {"max_tokens": 0}, "max_tokens"),
    ],
)
def test_bad_requests(prompt, grammar, options, message):
    with pytest.raises(InputError, match=message):
        scripted_model().stream(prompt, grammar, **options)


def test_a_constraint_of_another_vocabulary_is_refused(byte_vocabulary):
    with pytest.raises(InputError, match="another model"):
        scripted_model().stream("", Grammar.choice(["a"]).compile(byte_vocabulary))


def test_a_thousand_generations_do_not_grow_memory():
    backend = ScriptedBackend("no")
    model, grammar = Model(backend), Grammar.choice(["yes", "no"])

    def blocks_after(count):
        for _ in range(count):
            model.generate("", grammar, system="")
        backend.calls.clear()
        gc.collect()
        return sys.getallocatedblocks()

    before = blocks_after(20)
    assert blocks_after(1000) - before < 500
