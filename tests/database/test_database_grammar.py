import pytest

from psc_local import Grammar

PREPARED = [
    "select NAME from SINGER;",
    'SELECT "Home Town", [home town], `HOME TOWN` FROM [Singer] AS s WHERE s.Name = "Bob"',
    'SELECT "group" FROM "order", action, `odd "name`, "ODD ""NAME" AS x, date WHERE x.größe',
    "SELECT count(*) AS n, date('now'), replace(Name, 'a', 'b') FROM tall GROUP BY 2 ORDER BY n",
    "SELECT max(n) FROM (SELECT count(*) n FROM main.booking GROUP BY singer_id)",
    "WITH RECURSIVE c(x) AS (SELECT 1 UNION SELECT x + 1 FROM c) SELECT x FROM c",
    "SELECT 1 FROM singer WHERE 1 IN(WITH a AS (SELECT 1), b AS (SELECT * FROM a) SELECT * FROM b)",
    "SELECT rank() OVER (ORDER BY Height), value FROM singer, json_each(Name) WHERE Height = ?",
    "SELECT count FROM action AS singer -- why not",
]
MASKED = [
    "SELECT * FROM singers",
    "SELECT * FROM singer JOIN album",
    "SELECT * FROM (WITH a AS (SELECT 1) SELECT * FROM a), a",
    "SELECT year(Name) FROM singer",
    "SELECT load_extension('x')",
    "SELECT 1; SELECT 2",
    "DELETE FROM singer",
    "WITH a AS (SELECT 1) DELETE FROM singer",
    "PRAGMA user_version = 1",
    "DROP TABLE singer",
]


def passes_masks(grammar, vocabulary, text):
    matcher = grammar.compile(vocabulary).matcher()
    return all(map(matcher.advance, text.encode())) and matcher.is_complete()


@pytest.mark.parametrize("query", PREPARED)
def test_what_sqlite_prepares_is_accepted(music, byte_vocabulary, query):
    assert music.first_error(query) is None
    assert passes_masks(music, byte_vocabulary, query)


@pytest.mark.parametrize("query", MASKED)
def test_masks_hold_one_query_on_real_tables_and_functions(music, byte_vocabulary, query):
    assert not music.matches(query)
    assert not passes_masks(music, byte_vocabulary, query)


def test_a_column_that_is_not_there_is_named_and_placed(music):
    query = "SELECT Fee FROM booking\nWHERE singer_id IN (SELECT id FROM tall WHERE Age > 3)"
    assert not music.matches(query)
    assert str(music.first_error(query)) == "line 2, column 28: no such column: id"


def test_writes_are_allowed_only_when_asked_for(definitions):
    grammar = Grammar.from_database(definitions, read_only=False)
    assert grammar.matches("UPDATE singer SET Height = 2 WHERE id = 1")
    assert grammar.matches("WITH a(x) AS (SELECT 1) INSERT INTO action SELECT x FROM a")
    assert not grammar.matches("UPDATE singer SET Age = 2")
    assert not grammar.matches("DROP TABLE singer")
