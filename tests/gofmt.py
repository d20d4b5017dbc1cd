"""Go's own parser."""

import shutil
import subprocess
from pathlib import Path

import pytest

needs_go = pytest.mark.skipif(not shutil.which("go"), reason="needs Go")


def gofmt_errors(path):
    """What `gofmt -e` says about a file or a folder."""
    root = subprocess.check_output(["go", "env", "GOROOT"], text=True).strip()
    return subprocess.run([Path(root, "bin", "gofmt"), "-e", path], capture_output=True).stderr
