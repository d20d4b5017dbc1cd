import re
from dataclasses import replace

import pytest
from psc_local.tui.labels import duration
from psc_local.tui.samples import PROMPTS
from psc_local.tui.sources import GrammarSource
from tui_driver import running

from psc_local import Grammar, Model


async def test_the_screen_shows_what_the_generation_layer_does(model_path):
    async with running(str(model_path), None) as ui:
        ui.session.settings = {"seed": 1, "max_tokens": 40}
        await ui.finish("ctrl+t", "enter")
        record, text = ui.session.constrained, ui.text
        free = ui.session.free
    with Model(model_path) as model:
        options = {"sampling": replace(model.sampling, seed=1), "max_tokens": 40}
        answer = model.generate(record.request.prompt, Grammar.builtin("go"), **options)
        unconstrained = model.generate(
            record.request.prompt, Grammar.builtin("go"), constrain=False, **options
        )
    assert (record.text, free.text) == (answer.text, unconstrained.text)
    assert "✓ valid" in text
    assert "1 package main" in text
    slowest = duration(max(step.mask_seconds for step in record.steps))
    assert re.search(rf"█ mask.* {re.escape(slowest)}", text)


def test_every_bundled_grammar_has_a_sample():
    assert {GrammarSource(name) for name in Grammar.builtin_names()} <= PROMPTS.keys()


@pytest.fixture(scope="module")
def starter(model_path):
    with Model(model_path, threads=1) as model:
        yield model


@pytest.mark.parametrize("source", PROMPTS, ids=lambda source: source.notation or source.text)
def test_the_starter_finishes_each_sample_unaided(starter, source):
    sampling = replace(starter.sampling, temperature=0)
    answer = starter.generate(PROMPTS[source], source.load(), sampling=sampling, max_tokens=300)
    assert answer.valid
    assert answer.ending == "complete"
