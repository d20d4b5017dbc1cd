import os
from pathlib import Path

import llama_cpp
import pytest
from gguf_files import write_model
from scripted import ID, MAY_THINK, TEMPLATE, ScriptedBackend, spell

from psc_local import Grammar, Vocabulary
from psc_local.errors import InputError, ModelError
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


def test_a_base_model_gets_plain_text_and_a_notice(caplog):
    assert spell(prompt_for("Hi", template=None, system="Count").calls[0]) == b"Count\n\nHi\n\n"
    assert "no chat template" in caplog.text


def turns(content):
    return "{% for m in messages %}<|{{ m.role }}|>" + content + "<|end|>{% endfor %}<|assistant|>"


HISTORY = [
    {"role": "system", "content": "Be brief /no_think"},
    {"role": "user", "content": [{"type": "text", "text": "Hi"}]},
    {"role": "assistant", "content": "Ho"},
    {"role": "user", "content": "So?"},
]


@pytest.mark.parametrize(
    "content",
    [
        "{% for part in m.content %}{{ part.text }}{% endfor %}",
        "{{ m.content[0].text if m.role == 'user' else m.content }}",
        "{{ m.content }}{{ m.reasoning_content.strip() if m.role == 'assistant' }}",
        "{% generation %}{{ m.content }}{% endgeneration %}{% for t in tools %}{% endfor %}",
    ],
)
def test_messages_come_in_the_form_that_the_template_needs(content):
    expected = "<|system|>Be brief /no_think<|end|><|user|>Hi<|end|><|assistant|>Ho<|end|>"
    assert prompt_for(HISTORY, template=turns(content)).prompt() == expected + "<|user|>So?<|end|>"


def test_a_system_message_that_the_template_edits_is_not_lost():
    template = turns("{{ m.content.replace(' /no_think', '') }}")
    assert prompt_for(HISTORY, template=template).prompt().startswith("<|system|>Be brief<|end|>")


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("mistral-v7-tekken", "[INST]Why\0 not?[/INST]"),
        ("rwkv-world", "User: Why\0 not?\n\nAssistant:"),
        ("<|im_start|>{{ nothing }}", "<|im_start|>user\nWhy\0 not?<|im_end|>"),
        ("<|im_start|>{% if", "<|im_start|>user\nWhy\0 not?<|im_end|>"),
    ],
)
def test_llama_cpps_own_templates_stand_in(template, expected, caplog):
    assert expected in spell(prompt_for("Why\0 not?", template=template).calls[0]).decode()
    assert ("built-in template" in caplog.text) == template.startswith("<")


@pytest.mark.parametrize(
    "template",
    ["no-such-name", "{{ messages[-1].content }}", "{{ messages | join | truncate(300) }}"],
)
def test_a_prompt_without_the_users_text_is_refused(template):
    messages = [*HISTORY, {"role": "user", "content": "word " * 99 + "last"}]
    with pytest.raises(ModelError, match=r"leaves out.*--chat-template"):
        prompt_for(messages, template=template)


def test_another_template_by_name_or_file(tmp_path):
    (path := tmp_path / "mine.jinja").write_text("Q: {{ messages[-1].content }} A:")
    for choice, expected in (("chatml", b"<|im_start|>user\nHi"), (path, b"Q: Hi A:")):
        backend = ScriptedBackend(template="{% broken")
        Model(backend, chat_template=choice).generate("Hi", DIGIT, system="")
        assert spell(backend.calls[0]).startswith(expected)
    with pytest.raises(InputError, match="did you mean 'chatml'"):
        Model(backend, chat_template="chat-ml")
    path.write_text("\n{% if")
    with pytest.raises(ModelError, match=r"mine\.jinja.*line 2"):
        Model(backend, chat_template=path)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "Own: Hi"),
        ({"chat_format": "vicuna"}, "USER: Hi"),
        ({"chat_format": "llama-2"}, "[INST]"),
        ({"chat_format": "chat_template.other"}, "Other: Hi"),
    ],
)
def test_a_wrapped_llama_keeps_its_chat_format(tmp_path, options, expected):
    values = {
        "tokenizer.chat_template": "Own: {{ messages[-1].content }}",
        "tokenizer.chat_template.other": "Other: {{ messages[-1].content }}",
    }
    path = write_model(tmp_path / "tiny.gguf", values)
    llm = llama_cpp.Llama(str(path), n_threads=1, n_threads_batch=1, verbose=False, **options)
    Model(llm).generate("Hi", DIGIT, system="")
    assert expected.encode() in llm.detokenize(llm.input_ids[: llm.n_tokens].tolist())


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"role": "user", "content": [{"type": "image_url"}]}, "image_url"),
        ({"role": "tool", "content": "1", "tool_call_id": "a"}, "no earlier call"),
        (
            {"role": "assistant", "tool_calls": [{"function": {"name": "f", "arguments": "{"}}]},
            "JSON",
        ),
        ({"role": "assistant", "tool_calls": [7]}, "call 1"),
    ],
)
def test_a_bad_message_is_named(message, cause):
    with pytest.raises(InputError, match=f"message 2.*{cause}"):
        prompt_for([{"role": "user", "content": "Hi"}, message])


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
    opening = backend.vocabulary.token_id("<|channel>")
    for thinking in (True, False):
        prompt = encoder.encode([{"role": "user", "content": "<|channel>"}], thinking=thinking)
        assert prompt.preamble().is_over != thinking
        assert prompt.tokens.count(opening) == (not thinking)
