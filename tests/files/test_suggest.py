import pytest

from psc_local.suggest import suggest

KNOWN = ["go", "java", "json", "sql", "SmolLM2-135M-Instruct"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("GO", "go"),
        ("golang", "go"),
        ("og", "go"),
        ("jsno", "json"),
        ("sqlite", "sql"),
        ("smollm", "SmolLM2-135M-Instruct"),
    ],
)
def test_the_nearest_name_is_offered(typed, meant):
    assert suggest(typed, KNOWN) == f"; did you mean '{meant}'?"


@pytest.mark.parametrize("typed", ["", "python"])
def test_nothing_is_offered_when_nothing_is_near(typed):
    assert suggest(typed, KNOWN) == ""
