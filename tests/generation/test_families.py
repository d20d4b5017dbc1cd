"""Where the answer starts, for each kind of template and for every one that llama.cpp has."""

import re
from contextlib import suppress
from fnmatch import fnmatch

import numpy as np
import pytest
from families import REAL_TEMPLATES, FamilyBackend, needs_real_templates
from gguf_files import TOKENS, VALUES, write_model

from psc_local import Grammar, Model, Vocabulary
from psc_local.errors import ModelError

NUMBER = Grammar.from_regex("4[0-9]")


def template(prompt, history=""):
    """`history` is what precedes an earlier answer."""
    return (
        "{% for m in messages %}{% if m.role == 'assistant' %}A:"
        + history
        + "{% else %}U:{% endif %}"
        "{{ m.content }};{% endfor %}{% if add_generation_prompt %}A:" + prompt + "{% endif %}"
    )


def unless_thinking(text):
    return f"{{% if not enable_thinking %}}{{{{ {text!r} }}}}{{% endif %}}"


FINAL = "<|start|>assistant<|channel|>final<|message|>"
ANALYSIS = "<|start|>assistant<|channel|>analysis<|message|>"

# The template, a turn that reasons "abc", and one that may not.
KINDS = {
    "channels": (
        template("<|start|>assistant", FINAL) + "{# <|end|> #}",
        f"{ANALYSIS}abc<|end|>{FINAL}",
        FINAL,
    ),
    "a line break first": (
        template(unless_thinking("\n<think></think>"), "{{ '\\n<think></think>\\n' }}"),
        "\n<think>abc</think>\n",
        "\n<think></think>\n",
    ),
    "a label": (
        template(unless_thinking("<|channel>thought\n<channel|>")),
        "<|channel>thought\nabc<channel|>",
        "<|channel>thought\n<channel|>",
    ),
    "tags of several tokens": (
        template(" <my:think>"),
        " <my:think>abc</my:think>\n\n",
        " <my:think></my:think>\n\n",
    ),
    "tags with any name": (
        template("<plan>" + unless_thinking("</plan>")),
        "<plan>abc</plan>\n\n",
        "<plan></plan>",
    ),
    "tags that only a history shows": (
        template(
            "", "{% if m.reasoning_content %}<|a|>{{ m.reasoning_content }}<|b|>So: {% endif %}"
        ),
        "<|a|>abc<|b|>So: ",
        "",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_follows_the_reasoning(kind):
    source, reasoned, direct = KINDS[kind]
    backend = FamilyBackend(source, reasoned + "42", cue="A:", fallback="4")
    steps = list(generation := Model(backend).stream("Q", NUMBER))
    assert (generation.answer.reasoning, generation.answer.text) == ("abc", "42")
    assert "".join(step.text for step in steps if step.thinking) == "abc"
    assert f"A:{reasoned}4" in backend.text()

    budget = 2 + ("\nabc" in reasoned)
    assert Model(backend).generate("Q", NUMBER, reasoning_budget=budget).reasoning == "ab"
    assert f"A:{reasoned.replace('abc', 'ab')}4" in backend.text()

    assert Model(backend).generate("Q", NUMBER, reasoning_budget=0).reasoning == ""
    assert f"A:{direct}4" in backend.text()


@pytest.mark.parametrize("budget", range(1, 12))
def test_a_closing_tag_in_pieces_never_reaches_into_the_answer(budget):
    backend = FamilyBackend(
        template("<my:think>"), "<my:think>a<b</my:think>42", cue="A:", fallback=">"
    )
    answer = Model(backend).generate("Q", NUMBER, reasoning_budget=budget)
    assert "a<b".startswith(answer.reasoning)
    assert f"<my:think>{answer.reasoning}</my:think>\n\n4" in backend.text()


def test_a_header_is_not_taken_for_a_block():
    source = "{% for m in messages %}<{{ m.role }}>{{ m.content }}</{{ m.role }}>{% endfor %}"
    backend = FamilyBackend(source + "<assistant>{# </assistant> #}", fallback="4")
    assert Model(backend).generate("Q", NUMBER).text == "44"
    assert "<assistant>4" in backend.text()


def test_channel_markers_are_never_text(tmp_path):
    markers = ["<|start|>", "<|channel|>", "<|message|>", "<|constrain|>", "<|end|>"]
    tokens = [*TOKENS, *markers, "<|return|>", "<|call|>"]
    types = [*VALUES["tokenizer.ggml.token_type"], *[3] * 7]
    values = {"tokenizer.ggml.tokens": tokens, "tokenizer.ggml.token_type": np.array(types, "<i4")}
    vocabulary = Vocabulary.from_gguf(write_model(tmp_path / "harmony.gguf", values))
    matcher = Grammar.from_regex(".*").compile(vocabulary).matcher()
    assert not any(matcher.allows(vocabulary.special_tokens[marker]) for marker in markers)


# Read from each template and llama.cpp's parsers: the turn's start, with "…" for the reasoning.
CHATML = "<|im_start|>assistant\n"
STARTS = {
    "Apertus*": "<|assistant_start|><|inner_prefix|>…<|inner_suffix|>",
    "*Apriel*": "Here are my reasoning steps:…[BEGIN FINAL RESPONSE]",
    "ByteDance*": "<seed:bos>assistant\n<seed:think>…</seed:think>",
    "Cohere2MoE": "<|CHATBOT_TOKEN|><|START_THINKING|>…<|END_THINKING|><|START_TEXT|>",
    "*command-r-plus*": "<|CHATBOT_TOKEN|>",
    "*command-r7b*": "<|CHATBOT_TOKEN|><|START_THINKING|>…<|END_THINKING|><|START_RESPONSE|>",
    "GLM-4.6": "<|assistant|>\n<think>…</think>",
    "GLM-4.7*": "<|assistant|><think>…</think>",
    "GigaChat*": "assistant<|role_sep|>\n",
    "IFM-K2*": "assistant\n<ifm|think>…</ifm|think>",
    "Kimi-K2-Thinking": "<|im_middle|><think>…</think>",
    "*Kimi-K2*": "assistant<|im_middle|>",
    "Kimi-K3": "<|open|>think<|sep|>…<|close|>think<|sep|><|open|>response<|sep|>",
    "MiniMax-M1": "ai name=assistant\n",
    "MiniMax-M2": "]~b]ai\n<think>…</think>",
    "MiniMax-M3": "]~b]ai\n<mm:think>…</mm:think>",
    "*Ministral*": "[/INST][THINK]…[/THINK]",
    "*[Mm]istral*": "[/INST]",
    "*Nemotron-Nano-v2": "Assistant\n<think>…</think>",
    "Qwen3-ASR": CHATML + "…<asr_text>",
    "Reka*": "assistant: <think>…</think>",
    "Spark*": "<|Bot|><think>…</think>",
    "*[Dd]eep[Ss]eek*": "Assistant\uff5c><think>…</think>",
    "*functionary*v3.2": "<|end_header_id|>\n\n>>>all\n",
    "*functionary*": "assistant<|end_header_id|>\n\n",
    "*firefunction*": "assistant<|end_header_id|>\n\n",
    "meta-llama*": "assistant<|end_header_id|>\n\n",
    "*gemma-4-*": "<|turn>model\n<|channel>thought…<channel|>",
    "*gemma*": "<start_of_turn>model\n",
    "*granite*": "assistant<|end_of_role|>",
    "*ling-3*": "ASSISTANT</role>\n<think>…</think>",
    "*rwkv*": "Assistant: <think>…</think>",
    "llm-jp*": f"{ANALYSIS}…<|end|>{FINAL}",
    "*gpt-oss*": f"{ANALYSIS}…<|end|>{FINAL}",
    "*Phi-3.5*": "<|assistant|>\n",
    "muse*": "assistant to=self<|message|>…<|eom|><|start|>assistant to=user<|message|>",
    "*Laguna-S*": "<assistant><think>…</think>",
    "*Laguna*": "<assistant>\n<think>…</think>",
    "*Hy3": "<think:opensource></think:opensource>",
    "*Inkling*": "<|content_thinking|>…<|end_message|><|message_model|><|content_text|>",
    "*Solar*": "assistant<|think|>…<|end|><|begin|>assistant<|content|>",
    **dict.fromkeys(["LFM2-*", "MiMo*", "*Hermes*", "*Qwen2.5*", "Qwen3-Coder"], CHATML),
    "*": CHATML + "<think>…</think>",
}
HISTORY = [
    {"role": "user", "content": "First?"},
    {"role": "assistant", "content": "Earlier."},
    {"role": "user", "content": "The question?"},
]


@needs_real_templates
@pytest.mark.parametrize("path", sorted(REAL_TEMPLATES.glob("*.jinja")), ids=lambda p: p.stem)
def test_every_real_template(path):
    start = next(start for names, start in STARTS.items() if fnmatch(path.stem, names))
    opening, reasons, closing = start.partition("…")
    # The model would rather reason than not, but never ends its reasoning.
    first = re.search(r"(<[^<>]*>|\[THINK\]|Here.*)(thought)?\Z|\Z", opening)[0] if reasons else ""
    backend = FamilyBackend(path.read_text(encoding="utf-8"), fallback="4")
    backend.cue, backend.script = opening.removesuffix(first), first + "4444"
    if path.stem.endswith("-tts"):  # for speech: refused, or replaced by a built-in template
        with suppress(ModelError):
            Model(backend).generate("The question?", NUMBER)
        assert not backend.calls or "The question?" in backend.text()
        return
    model = Model(backend)
    for messages in (HISTORY[-1:], HISTORY):
        answer = model.generate(messages, NUMBER, reasoning_budget=3)
        text = backend.text()
        assert all(message["content"] in text for message in messages) and "4[0-9]" in text
        expected = r"\s*".join(map(re.escape, [opening, answer.reasoning, closing]))
        assert re.search(expected + r"\s*4+\Z", text)
        assert bool(answer.reasoning) == bool(reasons)
    model.generate(HISTORY, NUMBER, reasoning_budget=0)
    last_tag = re.search(r"[<\[][^<\[]*\Z|\Z", closing or opening)[0]
    ends = [last_tag, opening.removesuffix(first).rstrip(), "</think>"]
    assert backend.text().rstrip("4").rstrip().endswith(tuple(end.strip() for end in ends if end))
