import sqlite3
from contextlib import closing

import pytest

from psc_local import Grammar, GrammarError, InputError
from psc_local.database.database import Database
from psc_local.database.showing import shown_tables


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_a_file_is_left_as_it_was(tmp_path, definitions, journal):
    path = tmp_path / "my #1 100%?.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(f"PRAGMA journal_mode = {journal};{definitions}")
    before = path.read_bytes()
    grammar = Grammar.from_database(str(path), read_only=False)
    assert grammar.matches("INSERT INTO action VALUES (1)")
    assert grammar.matches("SELECT Name FROM tall")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_a_connection_brings_its_functions_and_its_other_schemas():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.row_factory, connection.text_factory = sqlite3.Row, bytes
        connection.create_function("slug", 1, str)
        connection.create_collation("natural_order", lambda a, b: 0)
        connection.executescript("""
            CREATE TABLE a (x COLLATE natural_order); CREATE TEMP TABLE b (y);
            ATTACH ':memory:' AS other; CREATE TABLE other.c (z);
            CREATE VIEW broken AS SELECT * FROM gone; CREATE VIRTUAL TABLE notes USING fts5(body);
            BEGIN; INSERT INTO a VALUES (1);
        """)
        grammar = Grammar.from_database(connection)
        assert connection.in_transaction
    assert {table.name for table in grammar.database.tables} == {"a", "b", "c", "notes"}
    assert grammar.matches("SELECT slug(x), y, z FROM a, b, other.c ORDER BY x")
    assert grammar.matches("SELECT bm25(notes) FROM notes WHERE notes MATCH 'x'")
    assert not grammar.matches("SELECT slug(x, x) FROM a")


def test_a_dump_is_read_without_its_rows_and_triggers(tmp_path):
    path = tmp_path / "dump.sql"
    dump = """PRAGMA foreign_keys=OFF; BEGIN TRANSACTION; -- a;b
        CREATE TABLE a (id INTEGER PRIMARY KEY AUTOINCREMENT, x DEFAULT ';');
        CREATE TABLE sqlite_sequence(name,seq); INSERT INTO nowhere VALUES ('CREATE TABLE b (y);');
        CREATE TRIGGER t AFTER INSERT ON a BEGIN DELETE FROM a; UPDATE a SET x = 1; END;
        ALTER TABLE a ADD y REFERENCES a; COMMIT"""
    path.write_text(dump, encoding="utf-16", newline="\r\n")
    wanted = "CREATE TABLE a (id INTEGER PRIMARY KEY, x, y REFERENCES a);"
    assert Grammar.from_database(path).source == wanted


def test_bad_sources_are_explained(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cut.db").write_bytes(b"SQLite format 3\0" + b"\1" * 200)
    (tmp_path / "empty.db").touch()
    endless = (
        "CREATE TABLE a AS WITH c(x) AS (SELECT 1 UNION ALL SELECT 1 FROM c) SELECT max(x) FROM c"
    )
    for source, kind, message in [
        ("absent.db", InputError, "absent.db: No such file"),
        ("cut.db", InputError, "cut.db: cannot be read"),
        ("empty.db", GrammarError, "empty.db: the database has no tables"),
        (".", InputError, "a folder"),
        (3, InputError, "expected a SQLite file"),
        ("CREATE TABLE a (x);\nCREATE TABLE b (;", GrammarError, "line 2: incomplete input"),
        ("CREATE TABLE a (x);\nATTACH 'new.db' AS b", GrammarError, "line 2: expected a CREATE"),
        (endless, GrammarError, "takes too long"),
    ]:
        with pytest.raises(kind, match=message):
            Grammar.from_database(source)
    assert {path.name for path in tmp_path.iterdir()} == {"cut.db", "empty.db"}


def test_the_shown_tables_make_the_same_database(music):
    shown = shown_tables(music.database, "Who is tallest?", 10_000, len)
    assert (
        "booking (singer_id INT REFERENCES singer(id), concert_id INT REFERENCES concert" in shown
    )
    assert Database(shown).tables == music.database.tables


def test_tables_that_the_prompt_has_are_not_shown_again(music, definitions):
    assert shown_tables(music.database, definitions + 'odd "name', 10_000, len) == ""
    prompt = "stadium(id, name, seatcount)\nHow many per day and date?"
    shown = shown_tables(music.database, prompt, 10_000, len)
    assert "TABLE stadium" not in shown
    assert "TABLE date" in shown


def test_of_a_large_database_the_relevant_tables_and_their_joins_are_shown(definitions):
    filler = "".join(f"CREATE TABLE log{n} (id, name, year, note);" for n in range(200))
    wide = f"CREATE TABLE survey ({', '.join(f'q{n}' for n in range(900))}, shoe_size);"
    database = Database(filler + wide + definitions)
    shown = shown_tables(database, "Which singers played in which stadiums?", 600, len)
    assert len(shown) <= 600
    assert {table.name for table in Database(shown).tables} >= {
        *("singer", "booking", "concert", "stadium")
    }
    assert "shoe_size" in shown_tables(database, "The mean shoe size in the survey", 600, len)
