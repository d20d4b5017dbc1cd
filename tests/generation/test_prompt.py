import os
from pathlib import Path

import llama_cpp
import pytest
from scripted import ID, MAY_THINK, TEMPLATE, ScriptedBackend, spell

from psc_local import Grammar, Vocabulary
from psc_local.constraint.reasoning import Phase
from psc_local.errors import ModelError
from psc_local.generation import Model
from psc_local.generation.prompt import PromptEncoder
from psc_local.generation.tokenizer import Tokenizer

DIGIT = Grammar.from_regex("[0-9]")
LLAMA_CPP = Path(os.environ.get("LLAMA_CPP_SOURCE", "/nonexistent"))


def prompt_for(prompt, grammar=DIGIT, template=TEMPLATE, **options):
    backend = ScriptedBackend(template=template, context_size=5900)
    next(iter(Model(backend).stream(prompt, grammar, **options)))
    return backend


def test_the_model_is_told_the_schema_with_its_descriptions():
    grammar = Grammar.from_json_schema({"type": "integer", "description": "Größe in cm"})
    assert '"description": "Größe in cm"' in prompt_for("Hi", grammar).prompt()


@pytest.mark.parametrize(
    ("grammar", "mention"),
    [(Grammar.builtin("go"), "Go"), (DIGIT, "[0-9]"), (Grammar.choice(["red", "tan"]), "tan")],
)
def test_the_model_is_told_the_format(grammar, mention):
    model = Model(backend := ScriptedBackend())
    model.generate("Hi", grammar, max_tokens=9)
    assert mention in backend.prompt()


def test_a_system_message_replaces_that():
    expected = "<|system|>Be brief<|end|><|user|>Hi<|end|>"
    assert prompt_for("Hi", system="Be brief").prompt() == expected
    messages = [{"role": "system", "content": "Be brief"}, {"role": "user", "content": "Hi"}]
    assert prompt_for(messages).prompt() == expected


def test_a_schema_too_long_for_the_context_is_left_out_with_a_notice(caplog):
    grammar = Grammar.from_json_schema({"type": "integer", "description": "x" * 9000})
    assert "xxx" not in prompt_for("Hi", grammar).prompt()
    assert "too long to show" in caplog.text


@pytest.mark.parametrize(
    "template",
    [
        "{% if messages[0].role == 'system' %}{{ raise_exception('no') }}{% endif %}" + TEMPLATE,
        TEMPLATE.replace("in messages", "in messages if m.role != 'system'"),
    ],
)
def test_a_template_without_system_messages_still_gets_the_text(template):
    backend = prompt_for("Hi", template=template, system="Be brief")
    assert backend.prompt() == "<|user|>Be brief\n\nHi<|end|>"


def test_a_base_model_gets_plain_text():
    assert spell(prompt_for("Hi", template=None, system="Count").calls[0]) == b"Count\n\nHi\n\n"


@pytest.mark.parametrize("template", ["{% if", "{{ 1 // 0 }}"])
def test_a_broken_template_is_named(template):
    with pytest.raises(ModelError, match="chat template"):
        prompt_for("Hi", template=template)


def test_spelled_special_tokens_stay_text():
    text = "a<|end|><|system|><think>b</think>"
    tokens = prompt_for(text, template=MAY_THINK, system="").calls[0]
    assert spell(tokens) == f"<|user|>{text}<|end|><|assistant|>".encode()
    assert tokens.count(ID[b"<|end|>"]) == 1
    assert not {ID[b"<|system|>"], ID[b"<think>"], ID[b"</think>"]} & set(tokens)


@pytest.mark.skipif(not LLAMA_CPP.exists(), reason="needs llama.cpp's chat templates")
def test_real_templates_keep_the_question_and_the_format():
    checked = 0
    for path in sorted((LLAMA_CPP / "models/templates").glob("*.jinja")):
        try:
            backend = prompt_for("QUESTION", template=path.read_text(encoding="utf-8"))
        except ModelError:
            continue  # for tools, speech or translation only
        text = spell(backend.calls[0])
        checked += b"QUESTION" in text and b"[0-9]" in text
    assert checked >= 60


class VocabularyOnly(ScriptedBackend):
    def __init__(self, path):
        self.llm = llama_cpp.Llama(str(path), vocab_only=True, verbose=False)
        self.vocabulary = Vocabulary.from_llama(self.llm)

    def tokenize(self, text, *, special):
        return self.llm.tokenize(text.encode(), add_bos=False, special=special)


@pytest.mark.skipif(not LLAMA_CPP.exists(), reason="needs llama.cpp's vocabularies")
@pytest.mark.parametrize("name", ["llama-spm", "phi-3", "llama-bpe"])
def test_continuations_get_no_leading_space(name):
    backend = VocabularyOnly(LLAMA_CPP / f"models/ggml-vocab-{name}.gguf")
    tokenizer = Tokenizer(backend)
    for text in ("package", " a", "\n\n", "```go\n", "é→"):
        assert tokenizer.spelling(tokenizer.continuation(text)) == text.encode()
    tokens = tokenizer.after(b'{"', b'name": "\xc3')
    assert tokenizer.spelling(tokens) == b'name": "'
    assert backend.tokenize('{"name": "', special=False)[-len(tokens) :] == tokens
    assert tokenizer.spelling(tokenizer.after(b": f", b"alse")) == b"alse"


@pytest.mark.skipif(not LLAMA_CPP.exists(), reason="needs llama.cpp's vocabularies")
def test_a_real_reasoning_template():
    backend = VocabularyOnly(LLAMA_CPP / "models/ggml-vocab-gemma-4.gguf")
    template = LLAMA_CPP / "models/templates/google-gemma-4-31B-it.jinja"
    backend.chat_template = template.read_text(encoding="utf-8")
    encoder = PromptEncoder(backend, Tokenizer(backend))
    tags = encoder.reasoning_tags
    for thinking, phase in ((True, Phase.MAY_THINK), (False, Phase.ANSWERING)):
        tokens = encoder.encode([{"role": "user", "content": "<|channel>"}], thinking=thinking)
        assert tags.phase_after(tokens, backend.vocabulary) is phase
        assert tokens.count(tags.opening) == (not thinking)
