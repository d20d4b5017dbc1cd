"""The coverage benchmark, on outside data where it is at hand."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("PSC_LOCAL_TEST_DATA", ROOT.parent / "shared" / "data"))


def run(option, folder):
    if not folder.is_dir():
        pytest.skip(f"{folder.name} is not at hand")
    command = [sys.executable, ROOT / "benchmarks" / "schema_coverage.py", option, folder]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("option", "folder", "least"),
    [("--maskbench", "maskbench", 99.7), ("--suite", "json-schema-test-suite/draft2020-12", 77)],
)
def test_pass_rate_with_no_invalid_instance_accepted(option, folder, least):
    result = run(option, DATA / folder)
    assert result.returncode == 0, result.stdout + result.stderr
    assert float(re.search(r"([0-9.]+)%  pass whole", result.stdout)[1]) >= least


def test_the_benchmark_fails_on_an_accepted_invalid_instance(tmp_path):
    mislabelled = {"schema": {"type": "null"}, "tests": [{"data": None, "valid": False}]}
    (tmp_path / "case.json").write_text(json.dumps(mislabelled))
    result = run("--maskbench", tmp_path)
    assert result.returncode == 1
    assert "[TOO_LOOSE] case" in result.stdout
