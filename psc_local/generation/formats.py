"""What the model is told about the format, and the code fence that it writes in."""

import logging

from psc_local.grammar.grammar import Grammar

FENCE = "```"

_INTRODUCTIONS = {
    "json_schema": "Answer with JSON only. It must follow this JSON Schema:",
    "regex": "Answer with nothing but text that matches this regular expression:",
    "choice": "Answer with nothing but one of these:",
    "lark": "Answer with nothing but text that follows this Lark grammar:",
    "structural_tag": "Answer with nothing but text in the format of this structural tag:",
    "gbnf": "Answer with nothing but text that follows this GBNF grammar:",
    "composed": "Answer in just this form. Write quoted text as it is, without the quotes:",
}


def language_of(grammar: Grammar | None) -> str | None:
    """The Markdown name of the grammar's language. Only these are written in a fence."""
    if grammar is None:
        return None
    if grammar.kind == "json_schema":
        return "json"
    return grammar.spec.presentation.fence


def opening_fence(grammar: Grammar | None) -> str:
    language = language_of(grammar)
    return f"{FENCE}{language}\n" if language else ""


def usual_repeat_penalty(grammar: Grammar | None) -> float:
    """Small models loop in code without one. In data it would change the digits that they copy."""
    return grammar.spec.presentation.repeat_penalty if grammar else 1.0


def as_written(text: str, grammar: Grammar | None) -> str:
    """An answer as the model wrote it, which is how it belongs in a history."""
    opening = opening_fence(grammar)
    return opening + text.removesuffix("\n") + "\n" + FENCE if opening else text


def instruction(grammar: Grammar, max_length: int) -> str:
    """The system message. A source of over `max_length` characters is left out of it."""
    if stated := grammar.spec.presentation.instruction:
        return stated
    source = grammar.shown.strip().encode(errors="backslashreplace").decode()
    if len(source) <= max_length:
        return f"{_INTRODUCTIONS[grammar.kind]}\n{source}"
    logging.getLogger("psc_local").warning(
        "the grammar is too long to show to the model; it is enforced, but describe the format in "
        "the prompt"
    )
    if language_of(grammar) == "json":
        return "Answer with JSON only."
    return "Give the answer alone, with no explanation."
