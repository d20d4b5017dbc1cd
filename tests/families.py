"""A stand-in model for any chat template. Its tags are tokens, as in the real model."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from scripted import ScriptedBackend

from psc_local import Vocabulary

REAL_TEMPLATES = Path(os.environ.get("LLAMA_CPP_SOURCE", "/nonexistent"), "models/templates")
needs_real_templates = pytest.mark.skipif(
    not REAL_TEMPLATES.exists(), reason="needs llama.cpp's chat templates"
)

WORDS = ["assistant", "analysis", "final", "thought", "think", "\n\n", ">\n\n", ">4", "```"]
ENDS = ("<|im_end|>", "<|eot_id|>", "<|tool_response>", "<|call|>")
_CONTROL = re.compile(r'<\|"\|>|<\|[\w:|]+>|<\w+\|>|<｜[^<>]+｜>|\[/?[A-Z_]{4,}\]')
_TEXT = re.compile(r"</?(?:think|tool_call)>")


def real_template(name):
    return (REAL_TEMPLATES / f"{name}.jinja").read_text(encoding="utf-8")


class FamilyBackend(ScriptedBackend):
    """It writes `script` after the last `cue`, and `fallback` wherever it has been pushed off."""

    def __init__(self, template, script="", *, cue="", fallback=None, tags=None, size=16384):
        super().__init__(script, template=template, context_size=size)
        control = sorted({"<eos>", *(_CONTROL.findall(template) if tags is None else tags)})
        texts = [*WORDS, *(sorted(set(_TEXT.findall(template))) if tags is None else ())]
        text = [bytes([byte]) for byte in range(256)] + [word.encode() for word in texts]
        self.spellings = text + [tag.encode() for tag in control]
        self.ids = {spelling: token for token, spelling in enumerate(self.spellings)}
        special = {tag: self.ids[tag.encode()] for tag in control}
        self.vocabulary = Vocabulary(text + [b""] * len(control), [special["<eos>"]], special)
        self.eos_text = "<eos>"
        self.cue, self.fallback = cue, fallback
        self._pieces = {
            special: re.compile(
                b"|".join([*map(re.escape, sorted(longer, key=len, reverse=True)), b"."]), re.DOTALL
            )
            for special, longer in ((False, text[256:]), (True, self.spellings[256:]))
        }

    def tokenize(self, text, *, special):
        return self._tokens(text.encode(), special)

    def _tokens(self, data, special):
        return [self.ids[piece] for piece in self._pieces[special].findall(data)]

    def evaluate(self, tokens, logits, cancelled):
        if logits is None:
            return
        self.calls.append(tokens.tolist())
        logits[:] = np.random.default_rng(self.calls[-1][-8:]).normal(size=len(logits))
        logits[128:256] -= 1
        if self.fallback is not None:
            logits[self.ids[self.fallback.encode()]] = 30
        written = self.seen().rpartition(self.cue.encode())[2] if self.cue else None
        if written is not None and self.script.encode().startswith(written):
            rest = self._tokens(self.script.encode()[len(written) :], True)
            rest = [] if rest and self.spellings[rest[0]].decode("latin-1") in ENDS else rest
            logits[rest[0] if rest else self.ids[b"<eos>"]] = 60

    def seen(self):
        return b"".join(self.spellings[token] for token in self.calls[-1])

    def text(self):
        """All that the model was last shown."""
        return self.seen().decode(errors="replace")
