"""python -m benchmarks.tui_overhead MODEL.gguf [--rounds N]

Times the same greedy answer in `psc-local tui` and `psc-local chat`, each on a pseudo-terminal,
from the key press to the closing line.
"""

import argparse
import json
import os
import pty
import re
import select
import statistics
import subprocess
import tempfile
import termios
import time
from contextlib import closing
from pathlib import Path

from psc_local.tui.samples import PROMPTS
from psc_local.tui.sources import GrammarSource

from .conformance.parsers import tool

ROWS_AND_COLUMNS = (48, 160)
PATIENCE_SECONDS = 120
_ESCAPES = re.compile(rb"\x1b\[[0-?]*[ -/]*[@-~]")


class Terminal:
    """`psc-local COMMAND`, with a keyboard and a screen."""

    def __init__(self, config: str, *arguments: str) -> None:
        self._ours, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, ROWS_AND_COLUMNS)
        self._program = subprocess.Popen(
            [tool("psc-local"), *arguments],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env=os.environ | {"PSC_LOCAL_CONFIG": config, "TERM": "xterm-256color"},
        )
        os.close(theirs)

    def press(self, keys: str, until: str) -> re.Match[bytes]:
        """Type, then read until the pattern is drawn."""
        while select.select([self._ours], [], [], 0)[0]:
            os.read(self._ours, 1 << 16)
        os.write(self._ours, keys.encode())
        drawn, deadline = b"", time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            if select.select([self._ours], [], [], 1)[0]:
                # The tail is kept, as a read can end in the middle of the pattern.
                drawn = drawn[-500:] + os.read(self._ours, 1 << 16)
                if found := re.search(until.encode(), _ESCAPES.sub(b"", drawn)):
                    return found
        raise TimeoutError(f"{until!r} did not appear")

    def close(self) -> None:
        self._program.terminate()
        os.close(self._ours)
        self._program.wait()


def tui_rate(tui: Terminal) -> tuple[int, float]:
    start = time.perf_counter()
    tui.press("\r", until="Writing…")
    tokens = int(tui.press("", until=r"valid · [a-z ]+ · (\d+) tokens")[1])
    return tokens, tokens / (time.perf_counter() - start)


def chat_rate(chat: Terminal) -> tuple[int, float]:
    chat.press("/clear\r", until="forgotten")
    time.sleep(0.5)  # Keys that come before the line editor is back would be echoed.
    start = time.perf_counter()
    tokens = int(chat.press(PROMPTS[GrammarSource("go")] + "\r", until=r"(\d+) tokens in")[1])
    return tokens, tokens / (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tui_overhead")
    parser.add_argument("model", type=Path, help="a GGUF file")
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as config:
        path = json.dumps(str(options.model.resolve()), ensure_ascii=False)
        entry = f"default = 'timed'\n[models.timed]\npath = {path}\ntemperature = 0\n"
        Path(config, "models.toml").write_text(entry, encoding="utf-8")
        with (
            closing(Terminal(config, "tui", "--grammar", "go")) as tui,
            closing(Terminal(config, "chat", "--grammar", "go", "--stats")) as chat,
        ):
            chat.press("", until=">>>")
            # The first round loads and warms both. Taking turns shares out any drift.
            rounds = [(tui_rate(tui), chat_rate(chat)) for _ in range(options.rounds + 1)][1:]
    counts = {tokens for turn in rounds for tokens, _ in turn}
    assert len(counts) == 1, f"the answers differ in length: {counts}"
    in_tui, in_chat = (statistics.median(turn[way][1] for turn in rounds) for way in (0, 1))
    print(f"{counts.pop()} tokens, median of {len(rounds)} rounds")
    print(f"chat {in_chat:.1f} tokens/s, TUI {in_tui:.1f} tokens/s ({in_tui / in_chat:.1%})")


if __name__ == "__main__":
    main()
