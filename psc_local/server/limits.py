"""The limits on requests. docs/server.md states them."""

from dataclasses import dataclass

MAX_BODY_BYTES = 8 * 2**20
MAX_BODY_SECONDS = 60
MAX_ANSWERS = 32
"""For one request: `n`, times the prompts."""
MAX_CHARACTERS_PER_TOKEN = 64
"""A prompt that could fit only with longer tokens is refused without being tokenised."""


@dataclass(frozen=True, slots=True)
class Limits:
    """Those that `psc-local serve` has options for."""

    queue: int = 32
    compile_seconds: float = 10
    grammar_bytes: int = 512 * 2**20
    prompt_bytes: int = 1024 * 2**20
