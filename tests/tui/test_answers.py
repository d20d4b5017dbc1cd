import json
from pathlib import Path

import pytest
from scripted import VOCABULARY
from tui_driver import running

# The model wants a comma where JSON has none.
TRAILING_COMMA = 'says:```json\n{"age": [1,], "name": true}'
VALID = 'says:```json\n{"name": "[bold]x[/]", "age": 12}'


async def test_an_overruled_token_is_marked_inspected_and_compared():
    async with running(TRAILING_COMMA) as ui:
        ui.session.settings = {"max_tokens": 30, "seed": 7}
        await ui.finish("enter")
        record, view = ui.session.constrained, ui.main.constrained.view
        json.loads(record.text)
        step = record.steps[view.cursor]
        assert step.overruled
        assert "".join(step.text for step in record.steps[: view.cursor]) == '{"age": [1,'
        assert "✓ valid" in ui.text
        assert f"{sum(s.overruled and not s.closing for s in record.steps)} overruled" in ui.text
        assert f"{step.allowed} of {len(VOCABULARY)} tokens" in ui.text
        assert f"{step.inspection.stack_depth} symbol" in ui.text
        assert all(terminal in ui.text for terminal in step.inspection.expected)
        assert "]              100% ██████ blocked" in ui.text

        await ui.finish("ctrl+t")
        free = ui.session.free
        assert free.text == '{"age": [1,], "name": true}'
        assert free.verdict.answer.seed == record.verdict.answer.seed == 7
        assert "✗ invalid · complete · line 1, column 12: unexpected" in ui.text
        error = ui.main.free.view.get_component_rich_style("answer--error")
        assert ui.style_of('], "name"', ui.main.free.view).bgcolor == error.bgcolor

        await ui.finish("ctrl+t")
        assert "Without it" not in ui.text


async def test_forced_tokens_and_an_early_close_are_marked():
    Path("digits.gbnf").write_text('root ::= "name=" [0-9]+ ";"')
    async with running("says:name=" + "1" * 50, "digits.gbnf") as ui:
        ui.session.settings = {"max_tokens": 6}
        await ui.finish("x", "enter")
        view = ui.main.constrained.view
        assert ui.session.constrained.text == "name=111;"
        assert "closed early" in ui.text
        assert "2 forced 1 closing" in ui.text
        backgrounds = [ui.style_of(text, view).bgcolor for text in ("name", "111", ";")]
        assert len(set(backgrounds)) == 3
        assert backgrounds[1] == view.rich_style.bgcolor
        assert "The model was not asked." in ui.text

        await ui.press("tab", "n")
        assert view.cursor == 1
        await ui.press("n")
        await ui.sees("Token 6", "closing: tokens ran short")
        await ui.press("n", "p")
        assert view.cursor == 5


async def test_the_cursor_reaches_every_part_of_a_long_answer_on_a_small_screen():
    lines = [f"  {number}," for number in range(30)]
    answer = "\n".join(["[", *lines, '  "é"', "]"])
    async with running(f"says:```json\n{answer}", size=(80, 24)) as ui:
        await ui.finish("enter")
        view = ui.main.constrained.view
        await ui.sees('32   "é"', "median", "tokens/s", "Quit")
        assert ui.style_of('"é"', view).color != ui.style_of("29", view).color

        await ui.press("tab", "home")
        await ui.sees("  1 [", "Token 1 ", "allowed", "likeliest", "expected")
        await ui.press("down", "down", "right", "right")
        assert view.page.text[view.page.starts[view.cursor] :].startswith("1,\n  2")
        await ui.press("up")
        assert view.page.text[view.page.starts[view.cursor] :].startswith("0,\n  1")
        await ui.press("end", "right")
        await ui.sees(f"Token {len(ui.session.constrained.steps)} ", "33 ]")
        await ui.press("shift+tab")
        await ui.sees("median")


async def test_markup_and_escape_sequences_show_as_text():
    Path("[red]any.gbnf").write_text("root ::= [^!]*")
    script = "[bold]x[/nothing] \x1b[2J\x07\x9b\r$error"
    async with running(f"notice:{script}", "[red]any.gbnf") as ui:
        visible = "[bold]x[/nothing] ␛[2J␇\\u009b␍$error"
        assert visible in ui.text
        ui.main.prompt.text = script
        await ui.finish("enter")
        assert f"1 {visible}" in ui.text
        assert "grammar [red]any" in ui.text
        assert "With the grammar · [red]any" in ui.text
        await ui.press("tab", "end", *["left"] * 9)
        assert not set(ui.text) & set("\x1b\x07\x9b\r")
        assert ui.session.constrained.text == script


async def test_reasoning_is_shown_but_is_no_part_of_the_answer():
    async with running("thinks:<think>hmm</think>\n\n```json\ntrue") as ui:
        await ui.finish("enter")
        await ui.finish("ctrl+y")
        assert "hmm" in ui.text
        assert "1 true" in ui.text
        assert ui.app.clipboard == "true"


async def test_copy_save_and_regenerate():
    async with running(VALID) as ui:
        await ui.finish("ctrl+s")
        assert "There is no answer yet." in ui.text
        ui.session.settings = {"seed": 10**6}
        await ui.finish("enter")
        await ui.finish("ctrl+y")
        first = ui.session.constrained
        assert ui.app.clipboard == first.text == VALID.partition("\n")[2]

        Path("answer.json").write_text("precious")
        await ui.press("ctrl+s", "enter")
        await ui.sees("exists")
        await ui.fill("my résumé.json")
        await ui.finish("enter")
        assert Path("answer.json").read_text() == "precious"
        assert Path("my résumé.json").read_text() == first.text

        await ui.finish("x", "ctrl+r")
        second = ui.session.constrained
        assert second.request.prompt == first.request.prompt
        assert second.verdict.answer.seed != first.verdict.answer.seed


async def test_settings_are_checked_and_used():
    async with running(VALID) as ui:
        await ui.press("f2")
        await ui.fill("warm")
        await ui.press("enter")
        await ui.sees("Temperature must be a number, not 'warm'")
        await ui.fill("-1")
        await ui.press("enter")
        await ui.sees("temperature must be 0 or more")
        await ui.fill("0")
        await ui.press(*["down"] * 5, "4", "down", "9", "enter")
        await ui.finish("enter")
        record = ui.session.constrained
        assert record.request.options["sampling"].temperature == 0
        assert record.verdict.answer.seed == 4
        assert len(record.steps) <= 9


@pytest.mark.parametrize("theme", ["textual-light", "ansi-dark"])
async def test_the_palette_and_the_help_offer_the_commands(theme):
    async with running(VALID, size=(80, 24)) as ui:
        ui.app.theme = theme
        await ui.press("ctrl+p", *"generate")
        await ui.sees("Answer the prompt (enter)")
        await ui.press("enter")
        await ui.sees("✓ valid")
        await ui.press("f1")
        await ui.sees("Run the same prompt and seed without the grammar")
