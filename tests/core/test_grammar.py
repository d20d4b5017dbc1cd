import pytest

from psc_local import Grammar, GrammarError, InputError, PscError


@pytest.mark.parametrize(
    ("text", "place", "found", "expected"),
    [
        ('{"é": 1,\n "b" 2}', (14, 2, 6), "2", ('":"',)),
        ('["é", é]', (6, 1, 7), "é", None),
        ("[1,", (3, 1, 4), "", None),
        ('"\ud800"', (1, 1, 2), "\ufffd", ("STRING",)),
    ],
)
def test_first_error(text, place, found, expected):
    mismatch = Grammar.builtin("json").first_error(text)
    assert (mismatch.offset, mismatch.line, mismatch.column) == place
    assert (mismatch.found, mismatch.incomplete) == (found, not found)
    assert expected in (None, mismatch.expected)
    assert not Grammar.builtin("json").matches(text)


def test_choice():
    grammar = Grammar.choice(["a.b", "", "a.b|é"])
    assert [grammar.matches(t) for t in ("a.b", "", "a.b|é", "axb", "é")] == [True] * 3 + [
        False
    ] * 2
    for bad in ([], "abc", [1], ["\ud800"]):
        with pytest.raises(GrammarError):
            Grammar.choice(bad)


def test_errors_share_a_base_and_suggest_names():
    with pytest.raises(PscError, match="did you mean 'java'") as caught:
        Grammar.builtin("jaav")
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("name", "source"),
    [("ä b.LARK", 'start: "1"\r\n'), ("a.Gbnf", 'root ::= "1"\r\n'), ("a.JSON", '{"const": 1}')],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_load_goes_by_extension(tmp_path, name, source, encoding):
    (tmp_path / name).write_bytes(source.encode(encoding))
    grammar = Grammar.load(tmp_path / name)
    assert grammar.matches("1") and not grammar.matches("2")


def test_a_lone_carriage_return_ends_a_line_of_a_lark_file(tmp_path):
    (tmp_path / "a.lark").write_bytes(b'start: "1" "2" // two digits\r%ignore " "\r')
    assert Grammar.load(tmp_path / "a.lark").matches("1 2")


def test_load_names_the_file_and_place(tmp_path):
    (tmp_path / "a.gbnf").write_text('root ::= "a"\nx ::= y')
    with pytest.raises(GrammarError, match=r"a\.gbnf:2:7: "):
        Grammar.load(tmp_path / "a.gbnf")
    with pytest.raises(GrammarError, match=r"must end in \.lark"):
        Grammar.load(tmp_path / "a.txt")
    with pytest.raises(InputError, match="only to a JSON Schema"):
        Grammar.load(tmp_path / "a.gbnf", lenient=True)
