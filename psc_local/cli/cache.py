"""`psc-local cache`."""

import argparse
from pathlib import Path

from psc_local.cli import status
from psc_local.errors import ClassifierError, InputError
from psc_local.interface.printable import printable
from psc_local.paths import cache_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["list", "clear"], default="list")
    parser.add_argument(
        "--downloads", action="store_true", help="with clear: delete downloaded models too"
    )


def run(args: argparse.Namespace) -> int:
    from rich.filesize import decimal

    from psc_local.constraint.cache import cached_classifiers, clear_notes
    from psc_local.models.wheel import cached_downloads

    classifiers, downloads = cached_classifiers(), cached_downloads()
    if args.action == "clear":
        clear_notes()
        doomed = classifiers + downloads if args.downloads else classifiers
        freed = sum(map(_delete, doomed))
        print(f"Deleted {len(doomed)} file{'s' * (len(doomed) != 1)} ({decimal(freed)}).")
        return status.OK
    print(printable(f"Cache: {cache_folder()}"))
    for path in classifiers + downloads:
        about = _describe(path) if path in classifiers else f"model {path.name}"
        print(printable(f"{decimal(_size(path)):>10}  {about}"))
    if not classifiers:
        print("No classifiers are stored; `psc-local build` makes one.")
    return status.OK


def _describe(path: Path) -> str:
    from psc_local.constraint import classifier_file

    try:
        header, _ = classifier_file.read(path)
    except ClassifierError as error:
        return f"{path.name}: {error}"
    return (
        f"classifier {header.name} for {header.tokens:,} tokens "
        f"(vocabulary {header.vocabulary[:8]}, {header.states:,} states)"
    )


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:  # Another process has just removed it.
        return 0


def _delete(path: Path) -> int:
    size = _size(path)
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot delete {path}: {error.strerror or error}") from error
    return size
