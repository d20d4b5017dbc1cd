"""A stand-in model that follows a script, and babbles once the grammar has pushed it off."""

import re

import numpy as np

from psc_local import Vocabulary
from psc_local.engines.backend import Backend
from psc_local.generation import Model

SPECIAL = ["<|end|>", "<|system|>", "<|user|>", "<|assistant|>"]
WORDS = [
    *("```", "\n\n", "    ", "<think>", "</think>", '{"', '":', '",', '"}', ' "', ' ""', " -"),
    *("name", "age", "true", "false", "null", "package", " main", "func", "()", " {", "return"),
    *("class", "SELECT", " FROM", "Print", "Println", "Pri", "yes", "no", "é"),
    '"}\n',
]
TEMPLATE = "{% for m in messages %}<|{{ m.role }}|>{{ m.content }}<|end|>{% endfor %}<|assistant|>"
MAY_THINK = TEMPLATE + "{% if not enable_thinking %}<think></think>{% endif %}"
OPENS_THINKING = TEMPLATE + "<think>{{ '\\n' }}"

SPELLINGS = [bytes([byte]) for byte in range(256)] + [w.encode() for w in (*WORDS, *SPECIAL)]
ID = {spelling: token for token, spelling in enumerate(SPELLINGS)}
END, ASSISTANT = ID[b"<|end|>"], ID[b"<|assistant|>"]
VOCABULARY = Vocabulary(
    SPELLINGS[:END] + [b""] * len(SPECIAL), [END], {name: ID[name.encode()] for name in SPECIAL}
)


def tokenize(data, special=False):
    longer = sorted(SPELLINGS[256 : None if special else END], key=len, reverse=True)
    pattern = b"|".join([*map(re.escape, longer), b"."])
    return [ID[piece] for piece in re.findall(pattern, data, re.DOTALL)]


def spell(tokens):
    return b"".join(SPELLINGS[token] for token in tokens)


class ScriptedBackend(Backend):
    """`script` is all that follows the assistant's header, an opening fence included."""

    token_cost = 0.4

    def __init__(self, script=None, *, context_size=4096, template=TEMPLATE, favourite=None):
        self.vocabulary = VOCABULARY
        self.context_size = context_size
        self.chat_template = template
        self.script = script
        self.favourite = favourite
        self.calls = []  # the tokens of each request for logits

    def tokenize(self, text, *, special):
        return tokenize(text.encode(), special)

    def evaluate(self, tokens, logits, cancelled):
        assert len(tokens) <= self.context_size
        if logits is None:
            return
        tokens = tokens.tolist()
        self.calls.append(tokens)
        logits[:] = np.random.default_rng(tokens[-8:]).normal(size=len(logits))
        logits[128:256] -= 1
        if self.favourite is not None:
            logits[ID[self.favourite.encode()]] = 30
        written = spell(tokens).rpartition(b"<|assistant|>")[2]
        if self.script is not None and self.script.encode().startswith(written):
            rest = tokenize(self.script.encode()[len(written) :])
            logits[rest[0] if rest else END] = 40

    def close(self):
        pass

    def prompt(self):
        return spell(self.calls[-1]).decode().rpartition("<|assistant|>")[0]


def scripted_model(script=None, **options):
    return Model(ScriptedBackend(script, **options))
