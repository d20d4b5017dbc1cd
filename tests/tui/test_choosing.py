from pathlib import Path

from psc_local.tui.samples import EXAMPLES, PROMPTS
from psc_local.tui.sources import GrammarSource, Notation
from tui_driver import running

SAYS_TRUE = "says:```json\ntrue"


async def test_a_bad_model_or_grammar_leaves_the_old_one_and_the_prompt():
    Path("broken.gguf").write_bytes(b"GGUF\x03")
    Path("broken.gbnf").write_text('root ::= "a" missing')
    async with running(SAYS_TRUE) as ui:
        ui.main.prompt.text = ""
        await ui.press("h", "ctrl+j", "i")
        await ui.pick("ctrl+o", "broken.gguf")
        await ui.sees("broken.gguf:", "model says")
        await ui.pick("ctrl+g", "broken.gbnf")
        await ui.sees("broken.gbnf:1:14", "grammar json")
        await ui.pick("ctrl+g", "jsno")
        await ui.sees("did you mean")
        await ui.finish("enter")
        assert ui.session.constrained.request.prompt == ui.main.prompt.text == "h\ni"
        assert ui.session.constrained.text == "true"


async def test_a_start_without_a_usable_model_can_be_mended(model_path, tmp_path, monkeypatch):
    monkeypatch.setenv("PSC_LOCAL_CONFIG", str(tmp_path))
    Path("models.toml").write_text(f"[models.mine]\npath = '{model_path}'\ntemperature = 0.7")
    async with running("absent.gguf") as ui:
        assert "absent.gguf: no such file" in ui.text
        await ui.finish("enter")
        assert "There is no model yet" in ui.text
        await ui.press("ctrl+o")
        await ui.sees("smollm2-135m-instruct", "mine", "98.4 MB")
        await ui.finish(*"mine", "enter")
        assert "model mine" in ui.text
        await ui.press("f2")
        await ui.sees("0.7")


async def test_a_grammar_brings_its_sample_unless_a_prompt_was_typed():
    async with running(SAYS_TRUE) as ui:
        assert ui.main.prompt.text == PROMPTS[GrammarSource("json")]
        await ui.pick("ctrl+g", "sq")
        await ui.sees("grammar sql", PROMPTS[GrammarSource("sql")])
        await ui.press("!")
        await ui.pick("ctrl+g", "json")
        await ui.sees("grammar json")
        assert ui.main.prompt.text == PROMPTS[GrammarSource("sql")] + "!"
        await ui.press("f4")
        assert ui.main.prompt.text == PROMPTS[GrammarSource("json")]


async def test_a_file_is_read_again_when_it_is_picked_again():
    path = Path("my wörd.GBNF")
    path.write_text('root ::= "yes"', encoding="utf-16")
    async with running("says:", str(path)) as ui:
        await ui.finish("x", "enter")
        assert ui.session.constrained.text == "yes"
        path.write_text('root ::= "no"')
        await ui.pick("ctrl+g", f"'{path}'")
        await ui.finish("enter")
        assert ui.session.constrained.text == "no"


async def test_the_editor_shows_errors_in_place_and_keeps_drafts():
    broken = {
        Notation.SCHEMA: ('{\n  "type": "string",\n  "pattern": "("\n}', 2),
        Notation.LARK: ('start: A\nA: "a" )', 1),
        Notation.GBNF: ('root ::= a\n\na ::= "a" missing', 2),
        Notation.REGEX: ("ab(c", 0),
    }
    async with running("says:abc", size=(80, 24)) as ui:
        await ui.pick("ctrl+g", "JSON Schema")
        await ui.sees("✓ The grammar is valid.")
        for notation, (text, line) in broken.items():
            box = ui.app.focused
            await ui.until(lambda: box.text == EXAMPLES[notation])  # noqa: B023
            box.text = text
            await ui.press("ctrl+s")
            await ui.sees("✗")
            assert box.error_place[0] == box.cursor_location[0] == line
            marked = ui.style_of(text.split("\n")[line].strip(), box)
            assert marked.bgcolor != box.rich_style.bgcolor
            await ui.press("escape" if notation is Notation.REGEX else "ctrl+n")
        assert ui.session.grammar.name == "json"

        await ui.press("f3", "end", ")", "ctrl+s")
        await ui.sees("grammar Regex")
        await ui.finish("enter")
        assert ui.session.constrained.text == "abc"


async def test_a_classifier_is_built_and_found_again():
    async with running(SAYS_TRUE) as ui:
        assert "classifier not built" in ui.text
        await ui.finish("ctrl+l")
        assert "classifier built" in ui.text
        assert "states" in ui.text
    async with running(SAYS_TRUE) as ui:
        assert "classifier built" in ui.text
