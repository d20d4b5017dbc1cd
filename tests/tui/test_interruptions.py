from tui_driver import running

ENDLESS = 'root ::= "a"+ "!"'


async def writing(ui):
    await ui.press("x", "enter")
    await ui.sees("1 aaa", "Writing…")


async def test_an_answer_streams_and_can_be_stopped_or_replaced(tmp_path):
    (tmp_path / "a.gbnf").write_text(ENDLESS)
    async with running("endless", "a.gbnf") as ui:
        await ui.finish("ctrl+t")
        await writing(ui)
        assert "tokens/s" in ui.text
        first = ui.session.constrained
        await ui.press("y", "enter")
        await ui.until(lambda: ui.session.constrained is not first and ui.session.constrained.steps)
        await ui.finish("escape")
        assert first.verdict.answer.ending == "stopped"
        assert ui.session.constrained.request.prompt == "xy"
        assert "■ unfinished · stopped" in ui.text
        assert ui.session.free is None


async def test_quitting_in_the_middle_of_an_answer_ends_the_worker(tmp_path):
    (tmp_path / "a.gbnf").write_text(ENDLESS)
    async with running("endless", "a.gbnf") as ui:
        await writing(ui)
        process = ui.session.worker.process
        await ui.press("ctrl+q")
    assert ui.app.return_code == 0
    assert process.returncode == 0


async def test_a_download_shows_progress_and_can_be_cancelled():
    async with running("download", wait=False) as ui:
        await ui.sees("Downloading the model: 2.0 MB of 8.0 MB", "25%")
        await ui.press("enter")
        await ui.sees("the answer follows")
        await ui.finish("escape")
        assert "Loading the model was cancelled." in ui.text
        assert ui.session.constrained is None


async def test_a_prompt_that_is_too_long_gets_a_message():
    async with running("small:") as ui:
        ui.main.prompt.text = prompt = "word " * 100
        await ui.finish("enter")
        assert "the context holds 256" in ui.text
        assert ui.main.prompt.text == prompt


async def test_the_app_outlives_a_crash_of_its_worker():
    async with running("fragile:```json\ntrue") as ui:
        ui.main.prompt.text = "crash"
        await ui.finish("enter")
        assert "the worker process ended with exit code 3: out of luck" in ui.text
        ui.main.prompt.text = "again"
        await ui.finish("enter")
        assert ui.session.constrained.text == "true"


async def test_a_build_shows_progress_and_can_be_cancelled(tmp_path):
    endless = tmp_path / "endless.gbnf"
    endless.write_text('root ::= [ab]* "a" [ab]{40}')
    async with running("says:a", str(endless)) as ui:
        await ui.press("ctrl+l")
        await ui.sees("Building the classifier", "%")
        await ui.finish("escape")
        assert "Building the classifier was cancelled." in ui.text
        assert "classifier not built" in ui.text
