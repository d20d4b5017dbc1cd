import pytest

from psc_local import Grammar, GrammarError
from psc_local.generation.formats import instruction, opening_fence, usual_repeat_penalty

RULES = {"lark": 'start: "SELECT 1"\n', "gbnf": 'root ::= "SELECT 1"\n'}


@pytest.mark.parametrize("suffix", RULES)
def test_a_file_name_says_nothing_to_the_model(tmp_path, suffix):
    path = tmp_path / f"sql.{suffix}"
    path.write_text(RULES[suffix])
    grammar = Grammar.load(path)
    assert "SQLite" not in instruction(grammar, 1000)
    assert opening_fence(grammar) == ""


@pytest.mark.parametrize("suffix", RULES)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_states_its_fence_instruction_and_penalty(tmp_path, suffix, newline):
    path = tmp_path / f"mine.{suffix}"
    directives = (
        "# psc: fence = sql\n# psc: instruction = Answer with SQL\n"
        "# psc: instruction = for PostgreSQL.\n# psc: repeat_penalty = 1.25\n"
    )
    path.write_text(directives + RULES[suffix], newline=newline)
    grammar = Grammar.load(path)
    assert instruction(grammar, 1000) == "Answer with SQL for PostgreSQL."
    assert (opening_fence(grammar), usual_repeat_penalty(grammar)) == ("```sql\n", 1.25)


@pytest.mark.parametrize(
    "directive", ["fence = two words", "fence = `", "instruction =", "repeat_penalty = 0"]
)
def test_a_bad_value_is_named_with_its_line(directive):
    with pytest.raises(GrammarError, match=f"line 2.*{directive.split()[0]} must be"):
        Grammar.from_lark(f'start: "a"\n// psc: {directive}\n')
