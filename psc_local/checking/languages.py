"""The checkers that a grammar file can name."""

import os
from functools import cache

from psc_local.checking.checker import Checker

LANGUAGES = ("go", "java", "python")


def language_checker(language: str) -> Checker:
    """Raises `InputError` if its toolchain is missing."""
    return _checker(language, os.environ.get("PATH"))


@cache
def _checker(language: str, _path: str | None) -> Checker:
    from psc_local.checking.go import GoChecker
    from psc_local.checking.java import JavaChecker
    from psc_local.checking.python import PythonChecker

    checkers: dict[str, type[Checker]]
    checkers = {"go": GoChecker, "java": JavaChecker, "python": PythonChecker}
    return checkers[language]()
