"""Learns where a template's answers start, by rendering made-up conversations."""

import re
from dataclasses import replace
from typing import Any

from psc_local.constraint.reasoning import (
    KNOWN,
    Reasoning,
    block_opened_by,
    last_opening_tag,
    names_reasoning,
)
from psc_local.engines.llama.template import Template
from psc_local.errors import ModelError
from psc_local.vocabulary import Vocabulary

_QUESTION, _THOUGHT, _ANSWER = "Qq7question", "Tt7thought", "Aa7answer"
_ASKED = {"role": "user", "content": _QUESTION}
_ANSWERED = {"role": "assistant", "content": _ANSWER}
_REASONED = _ANSWERED | dict.fromkeys(("reasoning_content", "reasoning", "thinking"), _THOUGHT)
_FIRST_TAG = re.compile(r"<[^<>\s]+>|\[[^\[\]]+\]")
_LAST_WORDS = re.compile(r"(?:<[^<>]*>)?[^<>]*\Z")


def learn_reasoning(template: Template, vocabulary: Vocabulary) -> Reasoning:
    prompt = _after_question(template, [_ASKED])
    for known in KNOWN:
        if known.header and prompt.endswith(known.header) and _uses(template, vocabulary, known):
            return known
    silent = _after_question(template, [_ASKED], thinking=False)
    history = _after_question(template, [_ASKED, _ANSWERED, {"role": "user", "content": "And?"}])
    whole = _after_question(template, [_ASKED, _REASONED], to_answer=False)
    reasoning = (
        _shown_in(whole, prompt)
        or _opened_in(prompt, silent + template.source, history)
        or _skipped_in(silent, prompt)
        or next((k for k in KNOWN if not k.header and _uses(template, vocabulary, k)), Reasoning())
    )
    before_answer = history.partition(_ANSWER)[0] if _ANSWER in history else ""
    _, closing, after = before_answer.rpartition(reasoning.closing or _QUESTION)
    if closing:
        shown = after if reasoning.after is None else reasoning.after
        reasoning = replace(reasoning, after=shown, after_empty=after)
    direct = _rest(before_answer, prompt)
    if not prompt.strip() or not direct.strip():
        return reasoning
    header = _LAST_WORDS.search(prompt.rstrip())
    reasoning = replace(reasoning, direct=direct, header=header[0] if header else "")
    if reasoning.opening and direct.lstrip().startswith(reasoning.opening.strip()):
        blank = direct.removesuffix(direct.lstrip())
        return replace(reasoning, opening=blank + reasoning.opening.strip())
    if reasoning.closing and not closing and not reasoning.after:
        return replace(reasoning, after=direct)  # the answer has a tag of its own
    return reasoning


def _after_question(template: Template, messages: list[dict[str, str]], **options: Any) -> str:
    """Empty if the template will not have it."""
    in_parts = [m | {"content": [{"type": "text", "text": m["content"]}]} for m in messages]
    for form in (messages, in_parts):
        try:
            _, question, rest = template.render(form, **options).rpartition(_QUESTION)
        except ModelError:
            continue
        if question and not rest.startswith("'}"):
            return rest
    return ""


def _rest(text: str, start: str) -> str:
    return text[len(start) :] if text.startswith(start) else ""


def _uses(template: Template, vocabulary: Vocabulary, known: Reasoning) -> bool:
    if not template.source:
        return known.has_tokens_in(vocabulary)
    if known.header:
        return all(tag in template.source for tag in known.tags)
    return known.closing in template.source or known.opening in template.source


def _shown_in(whole: str, prompt: str) -> Reasoning | None:
    """From a turn in which the template wrote out the reasoning."""
    before, _, rest = whole.partition(_THOUGHT)
    between, answer, _ = rest.partition(_ANSWER)
    between = between.lstrip()
    if not answer or not between or not before.startswith(prompt.rstrip()):
        return None
    tag = _FIRST_TAG.match(between)
    closing = tag[0] if tag else between.rstrip()
    after = between.removeprefix(closing)
    if opening := _rest(before, prompt).rstrip():
        return Reasoning(opening, closing, after)
    if (tags := last_opening_tag(prompt)) and tags[1] == closing:
        return Reasoning(tags[0], closing, after)
    return Reasoning(prompt.strip(), closing, after, header=prompt.strip())


def _opened_in(prompt: str, elsewhere: str, history: str) -> Reasoning | None:
    """From a prompt that ends in a tag, unless that is one which the answer stands inside."""
    tags = last_opening_tag(prompt)
    if tags and tags[1] in elsewhere and tags[1] not in history.partition(_ANSWER)[2]:
        return next((k for k in KNOWN if (k.opening, k.closing) == tags), Reasoning(*tags))
    return block_opened_by(prompt)


def _skipped_in(silent: str, prompt: str) -> Reasoning | None:
    """From the empty block by which a template turns reasoning off."""
    block = _rest(silent, prompt)
    tags = list(_FIRST_TAG.finditer(block))
    if len(tags) != 2 or not (names_reasoning(block) or "/" in tags[1][0]):
        return None
    opening, closing = block[: tags[1].start()].rstrip(), tags[1][0]
    if "\n" in opening.strip():  # words of the template's own follow the tag
        opening = block[: tags[0].end()]
    known = next((k.after for k in KNOWN if k.closing == closing), None)
    return Reasoning(opening, closing, block[tags[1].end() :] or known)
