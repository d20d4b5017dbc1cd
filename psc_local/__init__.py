"""Grammar-constrained decoding for local GGUF models."""

import importlib
from typing import TYPE_CHECKING

from psc_local.errors import (
    CancelledError,
    ClassifierError,
    DeadEndError,
    GenerationError,
    GrammarError,
    InputError,
    LimitError,
    ModelError,
    PscError,
    VocabularyError,
)
from psc_local.short_install import has_llama, missing_class

if TYPE_CHECKING:
    from psc_local._core import Matcher, apply_bitmask, fill_bitmasks
    from psc_local.constraint.building import BuildReport
    from psc_local.constraint.constraint import Constraint
    from psc_local.generation import Answer, Ending, Generation, Model, Sampling, Step
    from psc_local.grammar.captures import Capture, Captures
    from psc_local.grammar.grammar import Grammar
    from psc_local.grammar.mismatch import Mismatch
    from psc_local.tools import ToolCall
    from psc_local.vocabulary import Vocabulary

__all__ = [
    "Answer",
    "BuildReport",
    "CancelledError",
    "Capture",
    "Captures",
    "ClassifierError",
    "Constraint",
    "DeadEndError",
    "Ending",
    "Generation",
    "GenerationError",
    "Grammar",
    "GrammarError",
    "InputError",
    "LimitError",
    "Matcher",
    "Mismatch",
    "Model",
    "ModelError",
    "PscError",
    "Sampling",
    "Step",
    "ToolCall",
    "Vocabulary",
    "VocabularyError",
    "apply_bitmask",
    "fill_bitmasks",
]

# Imported on first use, so that `--help` need not wait for NumPy or llama.cpp.
_HOMES = {
    "_core": ("Matcher", "apply_bitmask", "fill_bitmasks"),
    "constraint.building": ("BuildReport",),
    "constraint.constraint": ("Constraint",),
    "generation": ("Answer", "Ending", "Generation", "Model", "Sampling", "Step"),
    "grammar.captures": ("Capture", "Captures"),
    "grammar.grammar": ("Grammar",),
    "grammar.mismatch": ("Mismatch",),
    "tools": ("ToolCall",),
    "vocabulary": ("Vocabulary",),
}

if not TYPE_CHECKING:  # Type checkers would otherwise accept any name.

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                if home == "generation" and not has_llama():
                    return missing_class(name)
                globals()[name] = getattr(importlib.import_module(f"psc_local.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'psc_local' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
