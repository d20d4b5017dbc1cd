import io
import shlex
import sys

from rich.console import Console
from second_thoughts import revising_model

from psc_local.cli import display

REFUSE_BAD = "import sys; sys.exit('line 2: bad' if 'bad' in open(sys.argv[1]).read() else 0)"
COMMAND = shlex.join([sys.executable, "-c", REFUSE_BAD, "{}"])
LINES = r"([a-z]+\n){2}"


def test_a_pipe_gets_only_the_final_text(cli, monkeypatch):
    model = revising_model("one\nbad\n", "one\ngood\n")
    monkeypatch.setattr("psc_local.cli.chat_session.Model", lambda *_, **__: model)
    code, out, err = cli("chat", "--regex", LINES, "--check-command", COMMAND, "Go")
    assert (code, out) == (0, "one\ngood\n")
    assert "mended: wrote again from line 2" in err


def test_a_failed_check_has_its_own_exit_code(cli, script, tmp_path):
    script("```sql\nSELECT b FROM t")
    file = tmp_path / "tables"
    file.write_text("CREATE TABLE t (a)")
    code, out, err = cli("chat", "--database", file, "--check-budget", 0, "Go")
    assert (code, out) == (4, "SELECT b FROM t")
    assert "the check failed: no such column: b" in err
    assert cli("chat", "--database", file, "--no-check", "Go").code == 0
    assert "1:8: no such column: b" in cli("check", "--database", file, "-", stdin=out.encode()).out


def test_a_missing_toolchain_is_an_error_before_the_model_is_opened(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    code, out, err = cli("chat", "--grammar", "java", "--check", "--model", "absent", "Go")
    assert (code, out) == (1, "")
    assert "needs `javac`" in err


def test_a_terminal_shows_the_going_back(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(display, "Console", lambda **_: Console(file=screen, force_terminal=True))
    with display.open_display(None, held=True) as shown:
        shown.write("one\nbad\n")
        shown._live.refresh()
        shown.take_back(4, "no [b]good\x1b")
        shown.write("fine\n")
    before, after = screen.getvalue().split("↩ back to line 2: no [b]good␛")
    assert "bad" in before

    assert after.rindex("fine") > after.rindex("bad")
