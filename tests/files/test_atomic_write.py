import os
import subprocess
import sys

import pytest

from psc_local.files import atomic_write

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def write_in_a_child(path, body):
    program = (
        "import os, sys\nfrom psc_local.files import atomic_write\n"
        f"with atomic_write(sys.argv[1]) as file:\n    {body}"
    )
    return subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True)


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "folder" / "file"
    with atomic_write(path) as file:
        file.write(b"old")
    return path


def test_overlapping_writers_never_mix(target):
    with atomic_write(target) as outer:
        outer.write(b"outer")
        with atomic_write(target) as inner:
            inner.write(b"the inner one")
            assert target.read_bytes() == b"old"
        assert target.read_bytes() == b"the inner one"
    assert target.read_bytes() == b"outer"
    assert os.listdir(target.parent) == ["file"]


def test_a_kill_keeps_the_old_content_and_its_leftover_is_swept(target):
    assert write_in_a_child(target, "file.write(b'new'); file.flush(); os._exit(9)").returncode == 9
    assert target.read_bytes() == b"old"
    (leftover,) = set(target.parent.iterdir()) - {target}
    os.utime(leftover, (0, 0))
    with atomic_write(target):
        pass
    assert os.listdir(target.parent) == ["file"]


@posix_only
def test_running_out_of_space_keeps_the_old_content(target):
    body = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9, 9)); file.write(bytes(99))"
    assert "OSError" in write_in_a_child(target, body).stderr
    assert target.read_bytes() == b"old"
    assert os.listdir(target.parent) == ["file"]


@posix_only
def test_permissions_and_links_are_those_of_a_plain_write(target):
    plain = target.with_name("plain")
    plain.touch()
    assert target.stat().st_mode == plain.stat().st_mode
    target.chmod(0o600)
    link = target.with_name("link")
    link.symlink_to(target)
    with atomic_write(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)


@posix_only
def test_a_pipe_is_written_to():
    assert write_in_a_child("/dev/stdout", "file.write(b'piped')").stdout == "piped"
