import sqlite3
from contextlib import closing

from psc_local.tui.record import mark_of
from tui_driver import running

TABLES = """
CREATE TABLE owner (id INTEGER PRIMARY KEY, city);
CREATE TABLE pet (name, owner_id REFERENCES owner);
"""


async def test_a_database_is_picked_and_its_mends_and_failures_are_shown():
    with closing(sqlite3.connect("pets.db")) as connection:
        connection.executescript(TABLES)
    async with running("says:```sql\nSELECT name FROM pet WHERE city = 1") as ui:
        await ui.press("ctrl+g")
        await ui.sees("pets.db", "Queries on this database")
        await ui.fill("pets")
        await ui.finish("enter")
        await ui.finish("enter")
        record = ui.session.constrained
        assert record.text == record.verdict.answer.text
        assert [step.text.strip() for step in record.steps if mark_of(step) == "mended"] == [
            "JOIN owner AS T1 ON pet.owner_id = T1.id",
            "T1.",
        ]
        await ui.sees("✓ checked", "joined owner, which has city", "2 mended")

        await ui.finish("f5", "enter")
        await ui.sees("✗ invalid", "no such column: city")


async def test_going_back_is_shown():
    with closing(sqlite3.connect("pets.db")) as connection:
        connection.executescript(TABLES)
    async with running(
        "revises:```sql\nSELECT age FROM pet|```sql\nSELECT name FROM pet", "pets.db"
    ) as ui:
        await ui.finish("x", "enter")
        assert ui.session.constrained.complaints == ["no such column: age"]
        assert ui.main.constrained.view.page.text == "SELECT name FROM pet"
        await ui.sees("wrote again from line 1")
