import json

import pytest

from psc_local import Grammar


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_first_bad_place_is_shown(cli, tmp_path, encoding):
    good, bad = tmp_path / "good é.json", tmp_path / "bad.json"
    good.write_bytes(b"[1]\r\n")
    bad.write_bytes('[\r\n\t"日本", }\r\n'.encode(encoding))
    code, out, _ = cli("check", "--grammar", "json", good, bad)
    verdict, fault, excerpt, caret = out.splitlines()
    assert (code, verdict) == (1, f"{good}: ok")
    assert fault.startswith(f"{bad}:2:8: ") and "expected" in fault
    assert (excerpt, caret) == ('        "日本", }', " " * 16 + "^")


def test_an_unreadable_file_does_not_hide_the_others(cli, tmp_path):
    code, out, err = cli("check", "-g", "json", tmp_path / "missing", "-", stdin=b"1")
    assert (code, out) == (1, "standard input: ok\n")
    assert "missing" in err


def test_an_unfinished_text_fails(cli):
    code, out, _ = cli("check", "-g", "json", "-", stdin=b"[1,\n")
    assert code == 1 and out.startswith("standard input:2:1: ")


def test_a_final_newline_counts_only_when_exact(cli):
    assert cli("check", "--regex", "a", "-q", "-", stdin=b"a\r\n") == (0, "", "")
    assert cli("check", "--regex", "a", "--exact", "-", stdin=b"a\n").code == 1
    assert cli("check", "--regex", r"a\r\nb", "--exact", "-", stdin=b"a\r\nb").code == 0


def test_a_long_line_is_cut_and_made_harmless(cli):
    out = cli("check", "--regex", "a*", "-", stdin=b"a" * 999 + b"\x1b[2J" + b"b" * 999).out
    assert "\x1b" not in out and len(out) < 300


def test_schemas_follow_the_specification_here(cli, tmp_path):
    (schema := tmp_path / "schema.json").write_text(json.dumps({"properties": {"a": {}}}))
    text = b'{\n  "a": 1,\n  "b": 2\n}\n'
    assert cli("check", "--schema", schema, "-", stdin=text).code == 0
    assert cli("check", "--schema", schema, "--close-objects", "-", stdin=text).code == 1


def test_a_keyword_is_refused_or_reported_as_dropped(cli, tmp_path):
    (schema := tmp_path / "s.json").write_text('{"multipleOf": 0.123456789}')
    code, _, err = cli("check", "--schema", schema, "-", stdin=b"[]")
    assert code == 1 and "s.json" in err and "multipleOf" in err
    code, _, err = cli("check", "--schema", schema, "--lenient", "-", stdin=b"[]")
    assert code == 0 and "not enforced" in err and "multipleOf" in err


def test_grammars_lists_and_prints_the_bundled_ones(cli):
    lines = [line.split(maxsplit=1) for line in cli("grammars").out.splitlines()]
    assert [name for name, _summary in lines] == list(Grammar.builtin_names())
    assert cli("grammars", "json").out == Grammar.builtin("json").source
