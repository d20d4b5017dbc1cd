import os
import time

import pytest
from scripted import VOCABULARY, scripted_model

from psc_local import Grammar
from psc_local.constraint import background, cache


@pytest.fixture
def spawned(monkeypatch):
    monkeypatch.delenv(background.SWITCH)
    names = []
    monkeypatch.setattr(background, "_spawn", lambda c, _: names.append(c.grammar.name))
    return names


def use(grammar, slow_seconds=1.0):
    if thread := background.build_if_worth_it(grammar.compile(VOCABULARY), slow_seconds):
        thread.join()


def test_an_answer_with_slow_masks_leaves_a_classifier_for_the_next_process(monkeypatch):
    monkeypatch.delenv(background.SWITCH)
    monkeypatch.setattr(background, "WORTH_BUILDING_SECONDS", 0)
    monkeypatch.setattr(os, "sched_setscheduler", lambda *_: None, raising=False)
    monkeypatch.setattr(os, "setpriority", lambda *_: None, raising=False)
    grammar = Grammar.builtin("json")
    scripted_model("```json\n[1]").generate("", grammar)
    for _ in range(6000):
        if cache.cached_classifiers() and not cache.is_building(cache.classifier_folder()):
            break
        time.sleep(0.02)
    assert grammar.compile(VOCABULARY).is_built


def test_a_grammar_made_in_code_is_built_only_when_it_comes_again(spawned):
    for number in range(5):
        use(Grammar.from_regex(f"a{{{number}}}"))
    assert not spawned
    use(Grammar.from_regex("a{3}"))
    assert spawned == ["regex"]


def test_cheap_masks_the_switch_and_an_earlier_failure_start_nothing(spawned, monkeypatch):
    go, sql = Grammar.builtin("go"), Grammar.builtin("sql")
    use(go, 1e-3)
    cache.leave_note(sql.compile(VOCABULARY).cache_path, cache.TOO_LARGE)
    use(sql)
    monkeypatch.setenv(background.SWITCH, "0")
    use(go)
    assert not spawned


def test_one_build_runs_at_a_time_and_a_killed_one_does_not_block_for_ever(spawned):
    for name in ("go", "sql"):
        use(Grammar.builtin(name))
    os.utime(cache.classifier_folder() / "building.note", (0, 0))
    use(Grammar.builtin("json"))
    assert spawned == ["go", "json"]


def test_a_cache_that_cannot_be_written_is_no_error(spawned, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PSC_LOCAL_CACHE", str(tmp_path / "file"))
    use(Grammar.builtin("json"))
    assert not spawned


def test_the_unasked_classifier_that_was_used_longest_ago_makes_room(monkeypatch):
    grammars = [Grammar.from_regex(letter + "+") for letter in "abcd"]
    reports = [grammar.compile(VOCABULARY).build() for grammar in grammars]
    for report in reports[:3]:
        cache.mark_as_unasked(report.path)
    grammars[0].compile(VOCABULARY).build()
    for age, report in enumerate(reports[:3]):
        os.utime(report.path, (age, age))
    grammars[1].compile(VOCABULARY)
    monkeypatch.setattr(cache, "MAX_BYTES", reports[0].file_bytes * 2.5)
    cache.mark_as_unasked(reports[3].path)
    assert [report.path.exists() for report in reports] == [True, True, False, True]
