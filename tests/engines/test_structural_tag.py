"""XGrammar gave the verdicts of data/structural-tags.json; benchmarks/serving asks it many more."""

import contextlib
import copy
import json
import random
from pathlib import Path

import pytest

from psc_local import Grammar, GrammarError, LimitError, Vocabulary

CASES = json.loads((Path(__file__).parents[1] / "data/structural-tags.json").read_bytes())
TEXT = {"type": "any_text"}


def read(format_, **options):
    return Grammar.from_structural_tag({"type": "structural_tag", "format": format_}, **options)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_texts_as_xgrammar_judges_them(case, byte_vocabulary):
    constraint = Grammar.from_structural_tag(case["tag"]).compile(byte_vocabulary)
    for verdict in ("accept", "reject"):
        for text in case[verdict]:
            taken = all(map(constraint.matcher().advance, [*text.encode(), 256]))
            assert taken == (verdict == "accept"), text


def test_special_tokens_stand_only_where_a_fixed_string_spells_them():
    vocabulary = Vocabulary([b"a", b"<c>", b"", b"", b""], [4], {"<c>": 2, "</c>": 3})
    tag = {"type": "tag", "begin": "<c>a", "content": TEXT, "end": "</c>"}
    format_ = {"type": "triggered_tags", "triggers": ["<c>"], "tags": [tag]}
    grammar = read(format_, special_tokens=vocabulary.special_tokens)
    matcher, masks = grammar.compile(vocabulary).matcher(), []
    for token in (0, 2, 0, 1, 3):
        masks.append([t for t in range(5) if matcher.allows(t)])
        assert matcher.advance(token)
    assert masks == [[0, 2, 4], [0, 2, 4], [0], [0, 1, 3], [0, 1, 3]]
    assert grammar.matches("a<c>aa</c>")


def test_a_raw_string_is_valid_as_its_reader_trims_it():
    schema = {"properties": {"k": {"type": "string", "minLength": 2}}, "required": ["k"]}
    grammar = read({"type": "json_schema", "json_schema": schema, "style": "qwen_xml"})
    for value in ("ab", "\nab\n", "\n\na\n", "\na", "\n\n", "a\n", "\n\n\n\n", "a</parameter>"):
        is_valid = len(value.removeprefix("\n").removesuffix("\n")) >= 2 and "<" not in value
        assert grammar.matches(f"<parameter=k>{value}</parameter>") == is_valid


def test_what_a_schema_must_remember_holds_in_xml_or_is_refused():
    unique = {"type": "array", "items": {"type": "string"}, "uniqueItems": True}
    schema = {"properties": {"a": unique, "b": unique}, "required": ["a"]}
    grammar = read({"type": "json_schema", "json_schema": schema, "style": "qwen_xml"})
    a, b = (f'<parameter={key}>["x", "y"]</parameter>' for key in "ab")
    assert grammar.matches(a) and grammar.matches(a + b)
    assert not any(map(grammar.matches, ["", b, a + a, a + b.replace("y", "x")]))
    with pytest.raises(GrammarError, match="in XML"):
        read({"type": "json_schema", "json_schema": {"minProperties": 3}, "style": "qwen_xml"})


@pytest.mark.parametrize(
    ("format_", "message"),
    [
        ({"type": "sequense"}, "did you mean 'sequence'"),
        (TEXT | {"min_chars": 1}, "unknown field 'min_chars'"),
        (TEXT | {"max_tokens": 3}, r"cannot be enforced.*#/format/max_tokens\)"),
        (TEXT | {"excludes": [""]}, r"empty.*#/format/excludes/0\)"),
        (
            {"type": "or", "elements": [TEXT, {"type": "regex", "pattern": "("}]},
            "elements/1/pattern",
        ),
        ({"type": "json_schema", "json_schema": {"items": {"type": 1}}}, "json_schema/items"),
        ({"type": "json_schema", "json_schema": {}, "style": "cohere_xml"}, "only the styles"),
        ({"type": "repeat", "min": 3, "max": 2, "content": TEXT}, "from 3 to 2"),
        (
            {
                "type": "triggered_tags",
                "triggers": ["<a"],
                "tags": [{"begin": "<b>", "content": TEXT, "end": ""}],
            },
            r"one trigger.*#/format/tags/0\)",
        ),
    ],
)
def test_errors_name_the_cause_and_the_place(format_, message):
    with pytest.raises(GrammarError, match=message):
        read(format_)


def test_nesting_is_limited():
    for depth in (100, 100_000):
        with pytest.raises(LimitError):
            Grammar.from_structural_tag(
                '{"format":' + '{"type":"star","content":' * depth + "0" + "}" * (depth + 1)
            )


def test_damaged_tags_raise_only_grammar_errors():
    rng, taken = random.Random(0), 0
    junk = [None, True, -2, 0, 2**70, 1.5, "", "a", "\ud800", "tag", [], [[]], ["a"], {}, TEXT]
    for _ in range(1200):
        holder = tag = copy.deepcopy(rng.choice(CASES)["tag"])
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (holder[key] and isinstance(holder[key], dict | list)) or rng.random() < 0.15:
                break
            holder = holder[key]
        holder[key] = rng.choice(junk)
        with contextlib.suppress(GrammarError):
            Grammar.from_structural_tag(json.dumps(tag))
            taken += 1
    assert 50 < taken < 600
