import pytest
from scripted import MAY_THINK, OPENS_THINKING, ScriptedBackend, scripted_model, spell

from psc_local import Grammar
from psc_local.generation import Ending, Model

YES_OR_NO = Grammar.choice(["yes", "no"])


@pytest.mark.parametrize("template", [MAY_THINK, OPENS_THINKING])
def test_only_the_answer_is_constrained_and_the_fence_follows_the_thought(template):
    model = scripted_model("<think>\nHm, {so}</think>\n\n```json\n[1]", template=template)
    steps = list(generation := model.stream("", Grammar.builtin("json")))
    assert (generation.answer.reasoning, generation.answer.text) == ("Hm, {so}", "[1]")
    assert "".join(step.text for step in steps if not step.thinking) == "[1]"


def test_a_model_need_not_think():
    answer = scripted_model("no", template=MAY_THINK).generate("", YES_OR_NO)
    assert (answer.reasoning, answer.text) == ("", "no")


def test_the_budget_closes_the_block():
    backend = ScriptedBackend("<think>abcdefgh", template=MAY_THINK, favourite="no")
    answer = Model(backend).generate("", YES_OR_NO, reasoning_budget=3)
    assert (answer.reasoning, answer.text, answer.ending) == ("abc", "no", Ending.COMPLETE)
    assert spell(backend.calls[-1]).endswith(b"<think>abc</think>\n\n")


@pytest.mark.parametrize("template", [MAY_THINK, OPENS_THINKING])
def test_a_budget_of_nothing(template):
    backend = ScriptedBackend("<think>abc", template=template, favourite="no")
    answer = Model(backend).generate("", YES_OR_NO, reasoning_budget=0)
    assert (answer.reasoning, answer.text) == ("", "no")
    assert spell(backend.calls[-1]).rstrip().endswith(b"</think>")


def test_the_model_cannot_end_inside_its_thought():
    model = scripted_model("<think>a", template=MAY_THINK, favourite="</think>")
    assert model.generate("", YES_OR_NO).text in ("yes", "no")


@pytest.mark.parametrize("context_size", range(18, 30))
@pytest.mark.parametrize("template", [MAY_THINK, OPENS_THINKING])
def test_thinking_leaves_room_for_the_answer(template, context_size):
    model = scripted_model("<think>\n" + "a" * 99, template=template, context_size=context_size)
    answer = model.generate("", Grammar.from_regex("[0-9]{10,}"), system="")
    assert answer.valid and len(answer.text) >= 10
