import shlex
import shutil
import sys

import pytest
from gofmt import needs_go

from psc_local import CancelledError, Grammar, GrammarError, InputError
from psc_local.checking import programs
from psc_local.checking.command import CommandChecker
from psc_local.checking.complaints import fault_in
from psc_local.checking.go_imports import with_import, without_import
from psc_local.checking.java import file_name
from psc_local.checking.languages import language_checker

PYTHON = shlex.quote(sys.executable)


def examine(checker, text):
    checker = language_checker(checker) if isinstance(checker, str) else checker
    return checker.examine(text, lambda: False)


def blamed(finding):
    return finding.text[finding.fault.start : finding.fault.end]


@pytest.mark.parametrize(
    ("complaint", "wanted"),
    [
        ("2:5: bad", "two"),
        ("./main.go:2:5: bad", "two"),
        (r"C:\Temp\a.ts(2,5): error", "two"),
        ("Expecting value: line 2 column 6 (char 9)", "two"),
        ("bad at Line 2, col 5", "two"),
        ("error in a.java:2: bad", "one two three"),
        ('File "x.py", line 2', "one two three"),
        ("must be after 2:30", "last"),
        ("line 99", "last"),
        ("too dull", "last"),
    ],
)
def test_a_line_and_a_column_are_understood(complaint, wanted):
    text = "first\none two three\nthe last."
    fault = fault_in(complaint, text)
    assert text[fault.start : fault.end] == wanted


@needs_go
def test_go_imports_are_added_and_dropped_and_a_fault_is_placed():
    body = 'func f() int {\n\treturn bits.Len(1) + len("é") + utf8.UTFMax\n}\n'
    finding = examine("go", f'package p\n\nimport "unicode"\n\n{body}')
    assert finding.text == f'package p\n\nimport (\n\t"math/bits"\n\t"unicode/utf8"\n)\n\n{body}'
    assert finding.fault is None
    assert len(finding.mended) == 3
    finding = examine("go", f"package p\n{body.replace('utf8.UTFMax', 'nothing')}")
    assert finding.fault.complaint == "5:34: undefined: nothing"
    assert blamed(finding) == "nothing"
    assert examine("go", f"package p\nvar _ ={' ' * 300}nothing").fault.complaint.startswith("2:")


@needs_go
def test_go_fetches_nothing():
    finding = examine("go", 'package p\nimport "example.invalid/x"\nvar _ = x.Y\n')
    assert finding.fault.complaint.startswith("2:8:")


@pytest.mark.parametrize(
    ("imports", "without", "added"),
    [
        ('import "a"\n', "", 'import (\n\t"a"\n\t"b"\n)\n'),
        ('import (\n\tx "a" // why\n)\n', "", 'import (\n\t"b"\n\tx "a" // why\n)\n'),
        ('import ("a"; "c")\n', 'import ( "c")\n', '\nimport "b"\nimport ("a"; "c")\n'),
    ],
)
def test_every_form_of_go_import_is_edited(imports, without, added):
    text = f"package p\n{imports}var v int\n"
    assert without_import(text, text.index('"a"')) == f"package p\n{without}var v int\n"
    assert with_import(text, "b") == f"package p\n{added}var v int\n"


@pytest.mark.skipif(not shutil.which("javac"), reason="needs Java")
def test_javac_imports_what_is_usual_and_places_a_fault():
    finding = examine("java", "package a;\npublic class B {\n\tList<B> c = missing;\n}\n")
    assert finding.mended == ("imported java.util.List",)
    assert finding.fault.complaint == "5:14: cannot find symbol: variable missing"
    assert blamed(finding) == "missing"


def test_a_java_file_is_named_for_its_public_class():
    text = "// public class No\nclass A { public class Nor {} } public final record Yes() {}"
    assert file_name(text) == "Yes.java"
    assert file_name("module a.b { }") == "module-info.java"


def test_python_is_compiled_and_never_run(tmp_path):
    body = f"open({str(tmp_path / 'ran')!r}, 'w').write(math.pi)\n"
    finding = examine("python", f'"""Why."""\n{body}')
    assert (finding.text, finding.fault) == (f'"""Why."""\nimport math\n{body}', None)
    assert not list(tmp_path.iterdir())
    assert blamed(examine("python", "def f(é):\n    return é + string\n")) == "string"
    assert blamed(examine("python", "datetime.now()")) == "datetime"
    assert "outside function" in examine("python", "return 1").fault.complaint


def test_a_missing_toolchain_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="checking Go needs `go`, which is not on the PATH"):
        language_checker("go")


def test_a_grammar_names_a_checker_but_never_a_command():
    assert Grammar.from_gbnf('# psc: check = python\nroot ::= "a"').spec.presentation.check
    with pytest.raises(GrammarError, match="line 1, column 17: check must be one of go, java"):
        Grammar.from_lark('// psc: check = go vet\nstart: "a"')


def test_a_command_gets_a_file_or_its_input():
    script = "import sys; print('line 1, column 3:', open(sys.argv[1]).read()); sys.exit(1)"
    finding = examine(CommandChecker(f'{PYTHON} -c "{script}" {{}}'), "a $(b) `c`")
    assert finding.fault.complaint == "line 1, column 3: a $(b) `c`"
    assert blamed(finding) == "$"
    reader = CommandChecker(f"{PYTHON} -c 'raise SystemExit(int(input()))'")
    assert examine(reader, "0").fault is None
    assert examine(reader, "7").fault.complaint.endswith("exited with status 7")


def test_a_command_is_stopped_at_the_time_limit_or_on_request(monkeypatch):
    checker = CommandChecker(f"{PYTHON} -c 'import time; time.sleep(600)'")
    with pytest.raises(CancelledError):
        checker.examine("", lambda: True)
    monkeypatch.setattr(programs, "TIME_LIMIT_SECONDS", 0.1)
    fault = examine(checker, "").fault
    assert fault.complaint.endswith("did not finish in 0.1 s")
    assert not fault.returns


@pytest.mark.parametrize(
    ("command", "message"),
    [(" ", "empty"), ("a 'b", "no closing"), ("a {} && b", "sh -c"), ("./absent {}", "not found")],
)
def test_a_bad_command_is_refused(command, message):
    with pytest.raises(InputError, match=message):
        CommandChecker(command)
