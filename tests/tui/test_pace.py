import pytest
from psc_local.tui import pace
from tui_driver import running


def test_costly_frames_are_spaced_out_only_while_a_task_runs(monkeypatch):
    monkeypatch.setattr(pace, "process_time", iter([5, 5.001, 5.021, 6, 7, 9]).__next__)
    frames, seconds = pace.Pace(), []
    for is_busy in (True, True, True, True, False, True):
        frames.count_frame(is_busy)
        seconds.append(frames.seconds)
    assert seconds == pytest.approx([0.125, 0.125, 0.25, 0.4, 0.125, 0.125])


async def test_the_footer_offers_stop_only_while_a_task_runs():
    async with running("endless:") as ui:
        assert "esc Stop" not in ui.text
        await ui.press("enter")
        await ui.sees("esc Stop")
        await ui.finish("ctrl+c")
        await ui.until(lambda: "esc Stop" not in ui.text)
