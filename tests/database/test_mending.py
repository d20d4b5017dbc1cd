import random

import pytest

from psc_local.database.preparing import PrepareChecker
from psc_local.database.words import words_of

MENDS = {
    # The right alias.
    "SELECT b.Height FROM booking b JOIN singer s ON s.id = b.singer_id": (
        "SELECT s.Height FROM booking b JOIN singer s ON s.id = b.singer_id"
    ),
    "SELECT singer.Height FROM singer AS s": "SELECT s.Height FROM singer AS s",
    "SELECT id FROM concert JOIN stadium ON stadium_id = stadium.id": (
        "SELECT concert.id FROM concert JOIN stadium ON stadium_id = stadium.id"
    ),
    # The table that has it, with the other names and the star meaning what they did.
    "SELECT Name, * FROM stadium WHERE Year = 1 ORDER BY id": (
        "SELECT Name, stadium.* FROM stadium JOIN concert AS T1 ON stadium.id = T1.stadium_id "
        "WHERE T1.Year = 1 ORDER BY stadium.id"
    ),
    "SELECT T1.Name FROM singer T1 WHERE T1.Year = 1": (
        "SELECT T1.Name FROM singer T1 JOIN booking AS T2 ON T1.id = T2.singer_id "
        "JOIN concert AS T3 ON T2.concert_id = T3.id WHERE T3.Year = 1"
    ),
    "SELECT avg(Height) FROM booking": "SELECT avg(Height) FROM singer",
    "SELECT Fee FROM booking WHERE Fee > (SELECT max(x.SeatCount) FROM concert x)": (
        "SELECT Fee FROM booking WHERE Fee > (SELECT max(x.SeatCount) FROM stadium x)"
    ),
    # A join along the keys.
    "SELECT Year FROM singer s JOIN concert c ON s.id = c.singer_id": (
        "SELECT Year FROM singer s JOIN booking AS T1 ON s.id = T1.singer_id "
        "JOIN concert c ON T1.concert_id = c.id"
    ),
    # The same words.
    "SELECT singer_name, home_town FROM singer": "SELECT Name, `Home Town` FROM singer",
    "WITH c AS (SELECT Fee AS f FROM booking) SELECT b.f FROM c": (
        "WITH c AS (SELECT Fee AS f FROM booking) SELECT c.f FROM c"
    ),
}


def examine(grammar, query):
    return PrepareChecker(grammar.database).examine(query, lambda: False)


@pytest.mark.parametrize(("written", "mended"), MENDS.items())
def test_the_wanted_name_stays_and_its_scope_is_mended(music, written, mended):
    finding = examine(music, written)
    assert (finding.text, finding.fault) == (mended, None)
    assert finding.mended


@pytest.mark.parametrize(
    ("query", "blamed", "clause"),
    [
        ("SELECT Name FROM singer WHERE Weight > 200", "Weight", "WHERE"),
        ("SELECT max(id) FROM singer WHERE MAX(Height) > 2", "MAX", "WHERE"),
    ],
)
def test_no_other_column_is_put_in_its_place(music, query, blamed, clause):
    finding = examine(music, query)
    assert finding.text == query
    assert query[finding.fault.start : finding.fault.end] == blamed
    assert finding.fault.returns[0] == query.index(clause)


def test_shuffled_queries_are_mended_or_refused(music):
    chance, passed = random.Random(0), 0
    queries = [[word.text for word in words_of(query)] for query in (*MENDS, *MENDS.values())]
    pool = [word for query in queries for word in query]
    for _ in range(3000):
        words = list(chance.choice(queries))
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(len(words))
            words[at : at + chance.randint(0, 2)] = chance.choices(pool, k=chance.randint(0, 1))
        mismatch = music.first_error(query := " ".join(words))
        if mismatch and mismatch.cause:
            finding = examine(music, query)
            assert music.matches(finding.text) == (finding.fault is None), query
            assert finding.fault is None or "syntax" not in finding.fault.complaint, query
            passed += finding.fault is None
    assert passed > 25
