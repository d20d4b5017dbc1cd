"""Where built classifiers are kept."""

from pathlib import Path

from psc_local.constraint.classifier_file import FORMAT_VERSION
from psc_local.paths import cache_folder


def classifier_folder() -> Path:
    return cache_folder() / "classifiers"


def cache_path(grammar_fingerprint: str, vocabulary_fingerprint: str) -> Path:
    name = f"{grammar_fingerprint[:24]}-{vocabulary_fingerprint[:24]}.v{FORMAT_VERSION}.psc"
    return classifier_folder() / name


def cached_classifiers() -> list[Path]:
    return sorted(classifier_folder().glob("*.psc"))
