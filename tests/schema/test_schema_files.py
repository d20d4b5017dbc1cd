"""Schemas as people keep them: in other notations, in larger files and in several."""

import json
import random

import pytest

from psc_local import Grammar, GrammarError, LimitError
from psc_local.cli import main
from psc_local.grammar.frontends.schema import schema_document

SCHEMA = {
    "type": "object",
    "properties": {
        "on": {"enum": ["no", "2024-01-01", "http://a/*,]*/", 1000.0, None]},
        "200": {"const": True},
    },
}
COMMENTED = """// A schema
{ "type": "object", /* "type": "array",
  */ "properties": {
    "on": {"enum": ["no", "2024-01-01", "http://a/*,]*/", 1e3, null,],}, // it's "on
    "200": {"const": true}, /* last */
  },
}"""
YAML = """# A schema
type: object
properties:
  on:
    enum: [no, 2024-01-01, "http://a/*,]*/", 1e3, ~]
  200: {<<: {const: true}}
"""
MARKDOWN = f"""# Title

Run:
```sh
make
```
An example:
```json
{{"on": "no", "type": "cat"}}
```
The schema:
~~~yaml
{YAML}~~~
"""
API = """openapi: 3.0.3
paths:
  /pets:
    get: {content: {application/json: {schema: {$ref: "#/components/schemas/Pet"}}}}
components:
  schemas:
    Pet:
      type: object
      required: [tag]
      properties:
        tag: {$ref: "#/components/schemas/Tag"}
        mother: {$ref: "#/components/schemas/Pet"}
    Tag: {$ref: "parts/the%20tags.json#/definitions/Tag"}
    Unused: {$ref: missing.json}
"""


@pytest.mark.parametrize(
    "text",
    [COMMENTED, YAML, f"---\n{YAML}...\n", MARKDOWN, f"Here:\n```\n{COMMENTED}\n```\nDone."],
    ids=["comments", "yaml", "yaml with marks", "markdown", "a bare fence"],
)
def test_notations(text):
    assert schema_document(text) == schema_document(text.replace("\n", "\r")) == SCHEMA


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('/* a\n b */ {"type": }', "line 2, column 16"),
        ('{"enum": [,]}', "line 1, column 11"),
        ('{"type": "null"} /* open', "column 18"),
        ("type: string\ntype: number", "line 2, column 1: the key 'type' appears twice"),
        ("type: object\n  required: a", "line 2.*not YAML"),
        ("type: null\n---\ntype: string", "has 2"),
        ("const: !!python/name:os.name", "tag"),
        ("type: array\n\xa0\xa0maxItems: 1", "line 2.*no-break"),
        ("items:\n\ttype: null", "not tabs"),
        ("maximum: .inf", "finite"),
        ("items: &a {items: *a}", r"\$ref"),
        ("Note: I forgot the schema", "no keyword"),
        ('Text\n\n```json\n{"type": }\n```', "line 4, column 10"),
        ("```\ntype: string\n```\n```\ntype: number\n```", "lines 1, 4"),
        ("```python\nx = 1\n```", "no JSON or YAML code fence"),
        (API, "#/components/schemas/Pet"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(GrammarError, match=message):
        schema_document(text)


def test_aliases_cannot_multiply_without_bound():
    lines = [f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]" for n in range(30)]
    with pytest.raises(LimitError, match="MAX_YAML_VALUES"):
        schema_document("\n".join(["enum: &a0 [1]", *lines]))


def test_damaged_text_is_read_or_refused():
    rng = random.Random(1)
    for _ in range(1500):
        text = list(rng.choice([COMMENTED, YAML, MARKDOWN, API]))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text))
            text[at : at + rng.randint(0, 3)] = rng.choice([*'"\\/*,:[]{}&!|>?-#`\n\t\0\ud800', ""])
        try:
            json.dumps(schema_document("".join(text)), allow_nan=False)
        except GrammarError as error:
            assert error.reason


@pytest.fixture
def folder(tmp_path, monkeypatch):
    tags = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$id": "https://example.com/schemas/tags.json",
        "definitions": {
            "Tag": {"anyOf": [{"$ref": "#word", "type": "null"}, {"$ref": "/schemas/n.yml"}]},
            "Word": {"$id": "#word", "enum": ["cat"]},
        },
    }
    (tmp_path / "parts").mkdir()
    (tmp_path / "api.yaml").write_text(API)
    (tmp_path / "parts/the tags.json").write_text(json.dumps(tags), "utf-16")
    (tmp_path / "parts/n.yml").write_text("type: integer")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "pointer", ["/components/schemas/Pet", "/paths/~1pets/get/content/application~1json"]
)
def test_a_schema_within_a_file_with_references_to_others(folder, pointer):
    grammar = Grammar.load(f"api.yaml#{pointer}")
    assert grammar.matches('{"tag": "cat", "mother": {"tag": 3}}')
    assert not grammar.matches('{"tag": "dog"}')
    assert not grammar.matches('{"tag": 1, "mother": {}}')
    assert "Unused" not in grammar.source


def test_files_may_refer_to_each_other(folder):
    (folder / "a#1.json").write_text('{"type": "array", "items": {"$ref": "parts/b.json"}}')
    (folder / "parts/b.json").write_text('{"anyOf": [{"const": 0}, {"$ref": "../a%231.json"}]}')
    grammar = Grammar.load(folder / "a#1.json")
    assert grammar.matches("[0, [[0]]]") and not grammar.matches("[[1]]")


def test_a_tools_own_definitions(folder):
    schema = {"$defs": {"n": {"const": 1}}, "type": "array", "items": {"$ref": "#/$defs/n"}}
    (folder / "tools.json").write_text(
        json.dumps([{"name": "a"}, {"name": "b", "parameters": schema}])
    )
    grammar = Grammar.load("tools.json#/1")
    assert grammar.matches("[1]") and not grammar.matches("[2]")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("api.yaml#/components/schemas/Pets", "did you mean '/components/schemas/Pet'"),
        (
            "api.yaml#/components/schemas/Unused",
            r"no file missing.json \(at #/components/schemas/U",
        ),
        ("api.yaml", "api.yaml: this describes an API"),
    ],
)
def test_what_is_missing_is_named(folder, name, message):
    with pytest.raises(GrammarError, match=message):
        Grammar.load(name)


def test_only_a_file_can_refer_to_files_and_only_by_a_relative_name(folder):
    with pytest.raises(GrammarError, match="never fetched"):
        Grammar.from_json_schema({"$ref": "parts/n.yml"})
    for address in (str(folder / "parts/n.yml"), (folder / "parts/n.yml").as_uri()):
        (folder / "s.json").write_text(json.dumps({"$ref": address}))
        with pytest.raises(GrammarError, match="never fetched"):
            Grammar.load("s.json")


@pytest.mark.parametrize(
    "options",
    [
        ["--schema", '{"type": "integer",}'],
        ["--schema", "type: integer"],
        ["--schema", "parts/n.yml"],
        ["--grammar", "api.yaml#/components/schemas/Tag"],
    ],
)
def test_the_command_line(folder, options):
    (folder / "good").write_text("1")
    (folder / "bad").write_text("1.5")
    assert main(["check", *options, "good"]) == 0
    assert main(["check", *options, "bad"]) == 1
