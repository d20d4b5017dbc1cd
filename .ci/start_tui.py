"""Start `psc-local tui` on a pseudo-terminal, wait for its first screen, and quit it."""

import os
import pty
import select
import subprocess
import sys
import termios
import time

TIMEOUT_SECONDS = 120
FIRST_SCREEN = b"smollm2"  # the default model's name
QUIT_KEY = b"\x11"  # Ctrl-Q


def main(program: str) -> None:
    keyboard, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (40, 120))
    environment = os.environ | {"TERM": "xterm-256color"}
    app = subprocess.Popen(
        [program, "tui"], stdin=terminal, stdout=terminal, stderr=terminal, env=environment
    )
    screen = b""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while app.poll() is None and time.monotonic() < deadline:
        if select.select([keyboard], [], [], 0.5)[0]:
            screen += os.read(keyboard, 1 << 16)
        if FIRST_SCREEN in screen.lower() and app.poll() is None:
            os.write(keyboard, QUIT_KEY)
    app.kill()
    if app.wait() != 0 or FIRST_SCREEN not in screen.lower():
        sys.exit(f"the TUI ended with code {app.returncode}, after showing {screen[-4000:]!r}")
    print("The TUI started and quit.")


if __name__ == "__main__":
    main(sys.argv[1])
