"""Constrained answers from a GGUF model, for the CLI, the TUI and apps."""

from psc_local.generation.generation import Generation
from psc_local.generation.model import Model
from psc_local.generation.results import Answer, Candidate, Ending, Inspection, Step
from psc_local.generation.sampling import Sampling

__all__ = ["Answer", "Candidate", "Ending", "Generation", "Inspection", "Model", "Sampling", "Step"]
