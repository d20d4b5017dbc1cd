from itertools import pairwise

import pydantic
import pytest
from gofmt import needs_go
from scripted import scripted_model
from second_thoughts import revising_model

from psc_local import Ending, GenerationError, Grammar, InputError, Model, Sampling

LINES = Grammar.from_regex(r"([a-z]+\n){3}")
TABLES = """
CREATE TABLE owner (id INTEGER PRIMARY KEY, city TEXT);
CREATE TABLE pet (name TEXT, owner_id REFERENCES owner);
"""


def no_bad_line(text):
    lines = text.split("\n")
    return f"line {lines.index('bad') + 1}: a bad word" if "bad" in lines else None


def replay(generation, shown=""):
    """The text that a display would end with, and what it kept at each going back."""
    kept = []
    for step in generation:
        shown = shown[: len(shown) - step.taken_back]
        kept += [shown] * bool(step.complaint)
        shown += step.text
    return shown, kept


def test_it_goes_back_to_the_line_of_the_fault():
    model = revising_model("one\nbad\nend\n", "one\ngood\nend\n")
    generation = model.stream("", LINES, check=no_bad_line)
    assert replay(generation) == ("one\ngood\nend\n", ["one\n"])
    answer = generation.answer
    assert (answer.text, answer.passed, answer.valid) == ("one\ngood\nend\n", True, True)
    assert answer.complaint == "line 2: a bad word"
    assert answer.mended == ("wrote again from line 2, after: line 2: a bad word",)


def test_it_goes_a_line_further_each_time_but_keeps_the_prefix():
    model = revising_model("a\nb\nc\n", "a\nb\nd\n", "a\ne\nf\n", "a\ng\nh\n", "a\ni\nj\n")
    generation = model.stream("", LINES, prefix="a\n", check=lambda text: "line 3: no")
    shown, kept = replay(generation, "a\n")
    assert kept[:3] == ["a\nb\n", "a\n", "a\n"]
    assert shown == generation.answer.text
    assert generation.answer.passed is False


@pytest.mark.parametrize("budget", [0, 3, 20])
def test_the_budget_holds_and_the_answer_is_a_text_that_was_checked(budget):
    model, seen = scripted_model("one\nbad\nend\n"), []
    first = model.generate("", LINES)
    assert first.passed is None

    def check(text):
        seen.append(text)
        return f"complaint {len(seen)}"

    answer = model.generate("", LINES, check=check, check_budget=budget)
    assert answer.tokens <= first.tokens + budget
    assert (answer.text, answer.complaint) == (seen[-1], f"complaint {len(seen)}")
    assert (answer.passed, answer.valid, answer.ending) == (False, True, Ending.COMPLETE)


def test_a_model_that_insists_is_made_to_differ():
    grammar = Grammar.choice(["apple pie", "pear tart"])
    check = {"apple pie": "not that"}.get
    assert scripted_model("apple pie").generate("", grammar, check=check).text == "pear tart"


def test_a_check_needs_no_grammar():
    answer = revising_model("a\nbad", "a\nfine").generate("", None, check=no_bad_line)
    assert (answer.text, answer.passed) == ("a\nfine", True)


def test_a_cancelled_retry_has_not_passed():
    generation = scripted_model("one\nbad\nend\n").stream("", LINES, check=no_bad_line)
    for step in generation:
        if step.complaint:
            generation.cancel()
    assert (generation.answer.ending, generation.answer.passed) == (Ending.STOPPED, False)


def test_bad_checks_are_refused():
    model = scripted_model("a\nb\nc\n")
    for options, message in [
        ({"check": True}, "has no checker of its own"),
        ({"check": "go vet"}, "check must be a function"),
        ({"check": str.isalpha}, "returns None or a complaint"),
        ({"check": no_bad_line, "check_budget": -1}, "check_budget must be"),
    ]:
        with pytest.raises(InputError, match=message):
            model.generate("", LINES, **options)


@needs_go
def test_a_helper_that_go_lacks_is_asked_for_and_imports_are_mended():
    first = "package p\n\nfunc f() int {\n\treturn g(utf8.UTFMax)\n}\n"
    whole = first + "\nfunc g(n int) int { return n }\n"
    model = scripted_model("```go\n" + first)
    generation = model.stream("", Grammar.builtin("go"), check=True)
    for step in generation:
        if step.complaint:
            model._loaded.backend.script = "```go\n" + whole
    assert generation.answer.text == whole.replace("p\n", 'p\n\nimport "unicode/utf8"\n', 1)
    assert generation.answer.passed


def test_a_database_is_shown_and_checked_unasked():
    model = scripted_model("```sql\nSELECT name FROM pet WHERE city = 'Rome'")
    grammar = Grammar.from_database(TABLES)
    generation = model.stream("Which pets live in Rome?", grammar, system="Be brief.")
    assert replay(generation) == (
        "SELECT name FROM pet JOIN owner AS T1 ON pet.owner_id = T1.id WHERE T1.city = 'Rome'",
        [],
    )
    assert generation.answer.mended == ("joined owner, which has city",)
    assert "Be brief." in model._loaded.backend.prompt()
    assert "pet (name TEXT, owner_id REFERENCES owner)" in model._loaded.backend.prompt()
    assert model.generate("", grammar, check=lambda text: None).mended
    assert model.generate("", grammar, check=False).passed is None
    with pytest.raises(InputError, match="check does not go with tools"):
        model.generate("", grammar, tools=[Pet])


def test_an_answer_that_does_not_prepare_is_reported():
    model = scripted_model("```sql\nSELECT weight FROM pet")
    answer = model.generate("", Grammar.from_database(TABLES), check_budget=0)
    assert (answer.passed, answer.complaint) == (False, "no such column: weight")


class Pet(pydantic.BaseModel):
    name: str
    age: int

    @pydantic.field_validator("age")
    @classmethod
    def is_even(cls, age):
        if age % 2:
            raise ValueError("it must be even")
        return age


class Home(pydantic.BaseModel):
    pets: list[Pet]


def pets(age):
    return f'```json\n{{"pets": [{{"name": "a", "age": 2}}, {{"name": "b", "age": {age}}}]}}'


def test_extract_goes_back_to_the_refused_field():
    model = revising_model(pets(3), pets(4))
    assert [pet.age for pet in model.extract("", Home).pets] == [2, 4]
    calls = model._loaded.backend.calls
    back = next(now for before, now in pairwise(calls) if len(now) <= len(before))
    assert len(calls[-1]) - len(back) < 8


def test_extract_raises_once_it_may_not_go_back():
    for options in ({"check": False}, {"check_budget": 0}):
        with pytest.raises(pydantic.ValidationError, match="must be even"):
            scripted_model(pets(3)).extract("", Home, **options)
    with pytest.raises(GenerationError, match="check failed: never"):
        scripted_model(pets(4)).extract("", Home, check=lambda text: "never", check_budget=0)


def test_a_real_model_is_led_to_another_answer(model_path):
    grammar, sampling = Grammar.from_regex(r"[A-Z][a-z]{2,9}"), Sampling(temperature=0, seed=0)
    with Model(model_path, threads=1) as model:
        first = model.generate("Name a city.", grammar, sampling=sampling).text
        check = {first: "not that one"}.get
        answer = model.generate("Name a city.", grammar, sampling=sampling, check=check)
    assert answer.passed
    assert answer.text != first
    assert grammar.matches(answer.text)


@needs_go
def test_the_lines_after_a_compile_error_are_kept():
    def text(key, term):
        loop = f"for {key}, v := range s {{\nn += v + {term}\n}}"
        return f"package p\nfunc f(s []int) (n int) {{\n{loop}\nreturn\n}}\n"

    model = revising_model("```go\n" + text("i", "w"), "```go\n" + text("i", "1\nn++"))
    answer = model.generate("", Grammar.builtin("go"), check=True)
    assert (answer.text, answer.passed) == (text("_", "1"), True)
