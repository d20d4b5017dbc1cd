import pytest

from psc_local import Grammar

MUSIC = """
CREATE TABLE singer (id INTEGER PRIMARY KEY, Name TEXT, Height REAL, "Home Town" TEXT);
CREATE TABLE stadium (id INTEGER PRIMARY KEY, Name TEXT, SeatCount INT);
CREATE TABLE concert (id INTEGER PRIMARY KEY, Year INT, stadium_id INT REFERENCES stadium);
CREATE TABLE booking (singer_id INT REFERENCES singer (id), concert_id INT REFERENCES concert, Fee);
CREATE TABLE "order" ("group" TEXT);
CREATE TABLE action (count INT);
CREATE TABLE "odd ""name" (größe INT);
CREATE TABLE date (day);
CREATE VIEW tall AS SELECT Name FROM singer WHERE Height > 2;
"""


@pytest.fixture(scope="session")
def definitions():
    return MUSIC


@pytest.fixture(scope="session")
def music():
    return Grammar.from_database(MUSIC)
