import json
import random

import pytest
from psc_local.tui.error_place import place_of
from psc_local.tui.labels import duration, percentage
from psc_local.tui.page import Page
from psc_local.tui.widgets.latency_chart import axis_label, column, window
from rich.cells import cell_len

from psc_local import GrammarError, Step


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(3e-7, "0.3 µs"), (99.96e-6, "100 µs"), (999.6e-6, "1.0 ms"), (0.25, "250 ms"), (2, "2.0 s")],
)
def test_durations(seconds, text):
    assert duration(seconds) == text


def test_percentages():
    shares = [0, 1e-7, 0.0012, 0.5, 0.9999]
    assert list(map(percentage, shares)) == ["0.00%", "<0.01%", "0.12%", "50.0%", "100%"]


def test_a_bar_ends_where_the_axis_says():
    step = Step(0, "", mask_seconds=10e-6, apply_seconds=90e-6, model_seconds=0.02)
    labels = [axis_label(row, 5).strip(" │") for row in range(5)]
    assert labels == ["1 µs", "10 µs", "100 µs", "1 ms", "10 ms"]
    cells = [cell[:2] for cell in column(step, 5)]
    assert cells == [("█", "compute"), ("█", "apply"), (" ", "axis"), (" ", "axis"), ("•", "model")]


def test_a_time_above_the_scale_is_marked_as_such():
    assert column(Step(0, "", model_seconds=3.0), 5)[-1][0] == "↑"


def test_the_chart_follows_the_end_or_the_cursor():
    assert window(100, 10, None) == range(90, 100)
    assert window(100, 10, 2) == range(10)
    assert window(100, 10, 50) == range(45, 55)
    assert window(3, 10, 2) == range(3)


@pytest.mark.parametrize("language", [None, "go", "java", "json", "sql"])
def test_rows_hold_every_character_once_and_fit(language):
    rng = random.Random(0)
    pieces = [
        "",
        "\n",
        "\t",
        " ",
        "漢字",
        "é",
        "🙂",
        "\x1b",
        "\r",
        '"',
        "/*",
        "func",
        "1",
        "\u2028",
    ]
    for _ in range(50):
        page, width = Page(language), rng.randint(2, 20)
        steps = [Step(0, rng.choice(pieces), thinking=n < 5) for n in range(40)]
        page.extend(steps[:17])
        page.extend(steps[17:])
        text = page.text.replace("\n", " ") + " "
        rows = [text[row.start : row.end] for row in page.rows(width)]
        assert "".join(rows) == text
        assert max(map(cell_len, rows)) <= width
        assert len(page.roles) == len(text)
        assert all(page.token_at(page.starts[n]) == n for n in range(40) if steps[n].text)


@pytest.mark.parametrize(
    ("pointer", "found"),
    [("", "{"), ("/a~1b/1/x", '"x": 2'), ("/a~1b/0", "{"), ("/x", '"x": 3'), ("/x/y", '"x": 3')],
)
def test_a_pointer_leads_to_its_place(pointer, found):
    text = json.dumps({"a/b": [{"x": 1}, {"x": 2}], "x": 3}, indent=1)
    line, offset = place_of(GrammarError("bad", pointer=pointer), text)
    assert text.split("\n")[line][offset:].startswith(found)
