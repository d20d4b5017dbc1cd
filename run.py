#!/usr/bin/env python3
"""Run psc-local from this checkout, setting up .venv first if need be.

    python3 run.py chat --grammar go "Write a function that adds two numbers."
    python3 run.py COMMAND ...     any psc-local command; --help lists them
    python3 run.py test ...        the tests; the rest goes to pytest

Needs only Python 3.11+ and a C++ compiler. PSC_LOCAL_VENV moves the environment, and
CMAKE_ARGS reaches llama.cpp's build, as in CMAKE_ARGS=-DGGML_CUDA=on.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("run.py: psc-local needs Python 3.11 or later, and this is " + sys.version.split()[0])

import hashlib
import os
import re
import shutil
import signal
import subprocess
import sysconfig
import tomllib
import venv
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("PSC_LOCAL_VENV") or ROOT / ".venv").absolute()
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
# Each finished step of the set-up leaves a file here that says what it was done for.
STAMPS = VENV / "psc-local-setup"
# An environment without this mark is the user's own: it is added to, never emptied.
OURS = VENV / "made-by-run.py"
WHEELS = VENV / "wheels"
LLAMA = "llama-cpp-python"
LLAMA_TRIED = "0.3.38"
SLIM_BUILD = ROOT / "psc_local" / "engines" / "llama" / "slim.cmake"
PIP = [str(PYTHON), "-P", "-m", "pip", "--disable-pip-version-check"]
IN_PARALLEL = ["--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]


class SetupError(Exception):
    pass


def main(arguments: list[str]) -> int:
    if not arguments:
        print(__doc__, file=sys.stderr)
        return 2
    try:
        with one_at_a_time():
            set_up(arguments[0])
    except (SetupError, OSError) as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        say("interrupted; run the same command to go on")
        return 130
    if arguments[0] == "test":
        os.chdir(ROOT)
        return hand_over([str(PYTHON), "-P", "-m", "pytest", *(arguments[1:] or IN_PARALLEL)])
    return hand_over([str(PROGRAMS / "psc-local"), *arguments])


def set_up(command: str) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    if not is_done("environment", str(VENV)) or not PYTHON.exists():
        check_build_tools()
        create_environment()
    install_llama(next(line for line in project["dependencies"] if line.startswith(LLAMA)))
    install("dependencies", project["dependencies"], "installing the dependencies")
    extras = project["optional-dependencies"]
    if command in ("serve", "test"):
        install("server", extras["server"], "installing the server's dependencies")
    if command == "test":
        install("test-tools", extras["test"], "installing the test tools")
    sources = core_digest()
    if not is_done("core", sources):
        say("compiling psc-local's core")
        record("core", "")
        pip_install(["--no-deps", "--editable", str(ROOT)])
        record("core", sources)


def check_build_tools() -> None:
    """Say now what would otherwise fail minutes into a build."""
    compilers = ("c++", "g++", "clang++")
    if os.name != "nt" and not (os.environ.get("CXX") or any(map(shutil.which, compilers))):
        raise SetupError(
            "no C++ compiler found; install one (Debian: apt install build-essential; "
            "macOS: xcode-select --install)"
        )
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise SetupError("Python's C headers are missing (Debian: apt install python3-dev)")


def create_environment() -> None:
    if OURS.exists() or not VENV.exists() or not any(VENV.iterdir()):
        say(f"creating {VENV}")
        OURS.mkdir(parents=True, exist_ok=True)
        for path in set(VENV.iterdir()) - {OURS}:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        venv.create(VENV, symlinks=os.name != "nt")
    elif not PYTHON.exists():
        raise SetupError(f"{VENV} is not a working environment; remove it and try again")
    ensure_pip()
    STAMPS.mkdir(exist_ok=True)
    record("environment", str(VENV))


def ensure_pip() -> None:
    # Debian leaves ensurepip out of Python; a pip outside the environment can stand in.
    for command in (
        [str(PYTHON), "-m", "ensurepip", "--default-pip"],
        [sys.executable, "-m", "pip", "--python", str(PYTHON), "install", "pip"],
    ):
        if subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0:
            return
    raise SetupError("this Python cannot install pip (Debian: apt install python3-venv)")


def install_llama(requirement: str) -> None:
    """A build that is already there stays, unless CMAKE_ARGS asks for another."""
    flags = os.environ.get("CMAKE_ARGS", "").strip()
    if is_done("llama", requirement) or satisfies(requirement):
        record("llama", requirement)
        if not flags or is_done("llama-flags", flags):
            return
    say("compiling llama.cpp, once; this takes a few minutes")
    shutil.rmtree(WHEELS, ignore_errors=True)
    compile_llama()
    record("llama-wheel", "")
    install("llama-wheel", ["--force-reinstall", "--no-deps", *map(str, WHEELS.glob("*.whl"))])
    record("llama-flags", flags)
    record("llama", requirement)


def satisfies(requirement: str) -> bool:
    command = [*PIP, "install", "--no-index", "--no-deps", "--only-binary", LLAMA, requirement]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0


def compile_llama() -> None:
    """Without pip's cache, which would hand this cut-down wheel to other environments."""
    defines = ["LLAVA_BUILD=OFF", f"CMAKE_PROJECT_llama.cpp_INCLUDE={SLIM_BUILD.as_posix()}"]
    defines += filter(None, [os.environ.get("SKBUILD_CMAKE_DEFINE")])
    options = ["--verbose", "--no-cache-dir", "--no-deps", "--wheel-dir", str(WHEELS)]
    log = STAMPS / "llama.log"
    with (
        log.open("wb") as file,
        subprocess.Popen(
            [*PIP, "wheel", *options, f"{LLAMA}=={LLAMA_TRIED}"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "SKBUILD_CMAKE_DEFINE": ";".join(defines)},
        ) as pip,
    ):
        shown = 0
        for line in pip.stdout or ():
            file.write(line)
            if (percent := percent_compiled(line)) >= shown + 10:
                shown = percent - percent % 10
                say(f"compiling llama.cpp: {shown}%")
    if pip.returncode < 0:
        raise KeyboardInterrupt
    if pip.returncode != 0:
        tail = "\n".join(log.read_text(errors="replace").splitlines()[-30:])
        raise SetupError(f"{tail}\nllama.cpp could not be compiled; the whole log is {log}")


def percent_compiled(line: bytes) -> int:
    """Ninja begins a line with [12/77], and Make with [ 15%]."""
    found = re.match(rb"\s*\[ *(\d+)(?:/([1-9]\d*)|%)\] .*(?: -c |Building)", line)
    return 100 * int(found[1]) // int(found[2] or 100) if found else 0


def install(step: str, requirements: list[str], notice: str = "") -> None:
    wanted = "\n".join(requirements)
    if is_done(step, wanted):
        return
    if notice:
        say(notice)
    # A killed pip can leave half a package that looks whole, so the next run must start afresh.
    record("environment", "")
    try:
        pip_install(requirements)
    except SetupError:
        record("environment", str(VENV))
        raise
    record("environment", str(VENV))
    record(step, wanted)


def pip_install(arguments: list[str]) -> None:
    """pip gets neither stdin nor stdout: they carry the user's prompt and the model's answer."""
    options = ["--no-user"]
    if not sys.stderr.isatty():
        options.append("--quiet")
    command = [*PIP, "install", *options, *arguments]
    code = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    if code < 0:
        raise KeyboardInterrupt
    if code != 0:
        raise SetupError("pip failed, as shown above; once that is mended, run the same command")


def core_digest() -> str:
    """Changes when the editable install must be made again."""
    digest = hashlib.sha256(os.fsencode(ROOT))
    # The install notes which names are packages, so a module that becomes one needs a new install.
    for folder in ("psc_local", "tui"):
        digest.update(b"".join(sorted(map(os.fsencode, (ROOT / folder).rglob("__init__.py")))))
    sources = filter(Path.is_file, sorted((ROOT / "psc_local" / "core").rglob("*")))
    for path in (ROOT / "pyproject.toml", ROOT / "CMakeLists.txt", *sources):
        digest.update(os.fsencode(path) + path.read_bytes())
    return digest.hexdigest()


def is_done(step: str, wanted: str) -> bool:
    with suppress(OSError):
        return (STAMPS / step).read_bytes() == os.fsencode(wanted)
    return False


def record(step: str, done: str) -> None:
    (STAMPS / step).write_bytes(os.fsencode(done))


@contextmanager
def one_at_a_time() -> Iterator[None]:
    with open(__file__, "rb") as lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                say("waiting for another run.py to finish setting up")
                fcntl.flock(lock, fcntl.LOCK_EX)
            except OSError:
                pass  # a file system without locks
        yield


def hand_over(command: list[str]) -> int:
    os.environ["PATH"] = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", os.defpath)])
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the command's to handle
    return subprocess.call(command)


def say(message: str) -> None:
    print(f"run.py: {message}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
