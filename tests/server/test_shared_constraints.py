import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from psc_local import Grammar, GrammarError
from psc_local.constraint.shared import SharedConstraints


def test_the_least_recently_used_go_first(byte_vocabulary):
    shared = SharedConstraints(byte_vocabulary, budget_bytes=2**20)

    def get(word):
        return shared.get(word, lambda: Grammar.choice([word]))

    favourite, matcher = get("favourite"), get("once").matcher()
    for number in range(100):
        get(f"word {number}")
        assert get("favourite") is favourite
        assert shared.bytes <= 2**20
    assert "once" not in shared and "word 99" in shared
    assert matcher.forced_bytes() == b"once"


def test_a_slow_grammar_holds_up_only_its_own_key_and_is_made_once(byte_vocabulary):
    shared = SharedConstraints(byte_vocabulary)
    begun, release, made = threading.Event(), threading.Event(), []

    def slow():
        made.append(1)
        begun.set()
        release.wait()
        return Grammar.choice(["slow"])

    with ThreadPoolExecutor() as pool:
        waiting = [pool.submit(shared.get, "slow", slow) for _ in range(3)]
        begun.wait()
        quick = shared.get("quick", lambda: Grammar.choice(["quick"]))
        release.set()
    assert quick.matcher().forced_bytes() == b"quick"
    assert len({future.result() for future in waiting}) == len(made) == 1


def test_an_error_is_not_kept(byte_vocabulary):
    shared = SharedConstraints(byte_vocabulary)
    with pytest.raises(GrammarError):
        shared.get("key", lambda: Grammar.from_regex("("))
    assert shared.get("key", lambda: Grammar.from_regex("a")).grammar.source == "a"
