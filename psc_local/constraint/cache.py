"""Where built classifiers are kept, and the empty files beside them that steer unasked builds."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from psc_local.constraint.classifier_file import FORMAT_VERSION
from psc_local.paths import cache_folder

MAX_BYTES = 512 * 2**20
MAX_NOTES = 256
USED, TOO_LARGE = "used", "too-large"
_CLAIM = "building.note"
_UNASKED = ".unasked"


def classifier_folder() -> Path:
    return cache_folder() / "classifiers"


def cache_path(grammar_fingerprint: str, vocabulary_fingerprint: str) -> Path:
    name = f"{grammar_fingerprint[:24]}-{vocabulary_fingerprint[:24]}.v{FORMAT_VERSION}.psc"
    return classifier_folder() / name


def cached_classifiers() -> list[Path]:
    return sorted(classifier_folder().glob("*.psc"))


def has_any_for(vocabulary_fingerprints: Iterable[str]) -> bool:
    try:
        names = " ".join(os.listdir(classifier_folder()))
    except OSError:
        return False
    return any(f"-{key[:24]}.v{FORMAT_VERSION}.psc" in names for key in vocabulary_fingerprints)


def clear_notes() -> None:
    """This also stops a build in the background."""
    folder = classifier_folder()
    for path in (*folder.glob("*.note"), *folder.glob(f"*{_UNASKED}")):
        with suppress(OSError):
            path.unlink()


def mark_as_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


def mark_as_asked_for(classifier: Path) -> None:
    with suppress(OSError):
        classifier.with_suffix(_UNASKED).unlink()


def mark_as_unasked(newest: Path) -> None:
    """Such classifiers share `MAX_BYTES`: those that were used longest ago make room."""
    newest.with_suffix(_UNASKED).touch()
    total = 0
    unasked = (mark.with_suffix(".psc") for mark in newest.parent.glob(f"*{_UNASKED}"))
    for path, size in _latest_first(unasked):
        total += size
        if total > MAX_BYTES and path != newest:
            path.unlink(missing_ok=True)
            path.with_suffix(_UNASKED).unlink(missing_ok=True)


def has_note(classifier: Path, about: str) -> bool:
    return classifier.with_suffix(f".{about}.note").exists()


def leave_note(classifier: Path, about: str) -> None:
    classifier.parent.mkdir(parents=True, exist_ok=True)
    classifier.with_suffix(f".{about}.note").touch()
    for path, _ in _latest_first(classifier.parent.glob("*.*.note"))[MAX_NOTES:]:
        path.unlink(missing_ok=True)


def claim_building(folder: Path, longest_seconds: float) -> bool:
    """One build runs at a time. An older claim than the longest build is a killed one's."""
    claim = folder / _CLAIM
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(FileNotFoundError):
        if abs(time.time() - claim.stat().st_mtime) > longest_seconds:
            claim.unlink()
    try:
        claim.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def is_building(folder: Path) -> bool:
    return (folder / _CLAIM).exists()


def release_building(folder: Path) -> None:
    (folder / _CLAIM).unlink(missing_ok=True)


def _latest_first(paths: Iterable[Path]) -> list[tuple[Path, int]]:
    """With their sizes. Another process may be deleting them."""
    found = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            found.append((status.st_mtime, path, status.st_size))
    return [(path, size) for _, path, size in sorted(found, reverse=True)]
