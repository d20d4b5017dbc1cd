"""Constrained answers from a GGUF model, for the CLI, the TUI and apps."""

# ruff: noqa: E402
from psc_local.short_install import require_llama

require_llama()

from psc_local.generation.generation import Generation
from psc_local.generation.model import Model
from psc_local.generation.results import Answer, Candidate, Ending, Inspection, Step
from psc_local.generation.sampling import Sampling

__all__ = ["Answer", "Candidate", "Ending", "Generation", "Inspection", "Model", "Sampling", "Step"]
