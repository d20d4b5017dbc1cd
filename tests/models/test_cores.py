import os
import sys

import pytest

from psc_local import cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's files")


@pytest.mark.parametrize(
    ("siblings", "allowed", "quota", "expected"),
    [
        (["0", "1", "2", "3"], {0, 1, 2, 3}, "max 100000", (4, 4)),
        (["0,2", "1,3", "0,2", "1,3"], {0, 1, 2, 3}, "max 100000", (4, 2)),
        (["0,2", "1,3", "0,2", "1,3"], {0, 1}, "max 100000", (2, 2)),
        (["0-1", "0-1", "2", "3"], {0, 1, 2, 3}, "max 100000", (4, 3)),
        (["0", "1", "2", "3"], {0, 1, 2, 3}, "150000 100000", (2, 2)),
    ],
)
def test_cores_are_counted_where_the_process_may_run(
    tmp_path, monkeypatch, siblings, allowed, quota, expected
):
    for cpu, text in enumerate(siblings):
        (folder := tmp_path / f"cpu{cpu}/topology").mkdir(parents=True)
        (folder / "thread_siblings_list").write_text(text)
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(cores, "_CPUS", tmp_path)
    monkeypatch.setattr(cores, "_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: allowed)
    assert (cores.usable_cores(), cores.physical_cores()) == expected
