"""The KV cache, on tiny models of each kind. A cache that was never cut is the oracle."""

import random
from array import array

import llama_cpp
import numpy as np
import pytest
from gguf_files import SHAPES, TOKENS, VALUES, WIDTH, write_model

from psc_local import Grammar
from psc_local.engines.llama.backend import LlamaBackend
from psc_local.generation import Model, Sampling

NORMS = {f"blk.0.{name}_norm": (WIDTH,) for name in ("attn_q", "attn_k")}
CONVOLUTION = {
    **{f"blk.1.{name}_norm": (WIDTH,) for name in ("attn", "ffn")},
    **{
        f"blk.1.{n}": (WIDTH, WIDTH)
        for n in ("ffn_gate", "ffn_up", "ffn_down", "shortconv.out_proj")
    },
    "blk.1.shortconv.in_proj": (WIDTH, 3 * WIDTH),
    "blk.1.shortconv.conv": (3, WIDTH),
}
KINDS = {
    "llama": ({}, SHAPES),
    "gemma3": (
        {"attention.sliding_window": 40},
        SHAPES | NORMS | {f"blk.0.post_{name}_norm": (WIDTH,) for name in ("attention", "ffw")},
    ),
    "lfm2": (
        {
            "block_count": 2,
            "shortconv.l_cache": 3,
            "attention.head_count_kv": np.array([1, 0], "<i4"),
        },
        {n.replace("output_norm", "token_embd_norm"): s for n, s in SHAPES.items()}
        | NORMS
        | CONVOLUTION,
    ),
}


def tiny_llama(folder, kind, extra=None, **options):
    settings, shapes = KINDS[kind]
    own = {key: value for key, value in VALUES.items() if key.startswith("llama.")}
    values = dict.fromkeys(own) | {kind + key[5:]: value for key, value in own.items()}
    values |= {f"{kind}.{key}": value for key, value in settings.items()}
    values |= {"general.architecture": kind} | (extra or {})
    path = write_model(folder / f"{kind}.gguf", values, shapes)
    sizes = {"n_ctx": 1024, "n_batch": 64, "n_ubatch": 64, "n_threads": 1, "n_threads_batch": 1}
    return llama_cpp.Llama(str(path), swa_full=False, verbose=False, **sizes, **options)


@pytest.fixture
def decoded(monkeypatch):
    """The size of each batch."""
    sizes, decode = [], llama_cpp.llama_decode
    for module in (llama_cpp, llama_cpp.llama_cpp):
        monkeypatch.setattr(
            module,
            "llama_decode",
            lambda c, batch: (sizes.append(batch.n_tokens), decode(c, batch))[1],
        )
    return sizes


def logits_of(backend, tokens, lengths):
    backend.evaluate(np.array(tokens[: lengths[0] - 1], np.intc), None, bool)
    return np.array(backend.prepare(array("i", tokens), lengths, bool)()[: len(lengths)])


@pytest.mark.parametrize("kept_bytes", [0, 2**20])
@pytest.mark.parametrize("kind", KINDS)
def test_no_way_through_the_cache_changes_the_logits(tmp_path, kind, kept_bytes):
    backend, oracle = (
        LlamaBackend(tiny_llama(tmp_path, kind), owned=True),
        tiny_llama(tmp_path, kind),
    )
    backend.keep_states(kept_bytes)
    rng, texts = random.Random(0), [[1], [1], [1]]
    for _ in range(16):
        tokens = rng.choice(texts)
        del tokens[max(1, min(600, len(tokens) - rng.choice([0, 0, 3, 30, 300]))) :]
        tokens += rng.choices(range(len(TOKENS)), k=rng.choice([3, 20, 400]))
        lengths = [len(tokens) - 2, len(tokens)]
        for length, row in zip(lengths, logits_of(backend, tokens, lengths), strict=True):
            oracle.reset()
            oracle.eval(tokens[:length])
            expected = llama_cpp.llama_get_logits_ith(oracle.ctx, -1)[: len(TOKENS)]
            assert row == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_clients_who_take_turns_are_not_read_again(tmp_path, kind, decoded):
    model, chats = Model(tiny_llama(tmp_path, kind)), ["x" * 150, "y" * 150, "z" * 150]
    model.keep_states(2**20)
    for turn in range(3):
        for number, chat in enumerate(chats):
            decoded.clear()
            answer = model.generate(chat, Grammar.from_regex("[c-k]{9}"), raw=True)
            chats[number] += answer.text[:4] + "w" * 20
            assert (answer.cached_tokens > 130, sum(decoded) < 70) == (turn > 0, turn > 0)


@pytest.mark.parametrize("logits_all", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_llamas_owner_and_an_answer_do_not_disturb_each_other(tmp_path, kind, logits_all):
    llm = tiny_llama(tmp_path, kind, logits_all=logits_all)
    model, state = Model(llm), llm.save_state()

    def start():
        grammar, sampling = Grammar.from_regex("[c-e]{24}"), Sampling(1.0, seed=0)
        return model.stream("cde" * 30, grammar, raw=True, sampling=sampling)

    def owners_text():
        return llm("y" * 9, max_tokens=3, temperature=0)["choices"][0]["text"]

    theirs, ours, together = owners_text(), "".join(step.text for step in start()), ""
    for number, step in enumerate(start()):
        together += step.text
        if number % 4 == 1:
            assert owners_text() == theirs
        elif number % 4 == 2:
            llm.load_state(state)
    assert together == ours


def test_a_hybrid_model_that_does_not_think_reads_its_prompt_once(tmp_path, decoded):
    thinker = {
        "tokenizer.ggml.tokens": [*TOKENS[:-3], "<think>", "</think>", "▁"],
        "tokenizer.chat_template": "{{ messages[-1].content }}{# <think></think> #}:",
    }
    model = Model(tiny_llama(tmp_path, "lfm2", thinker))
    answer = model.generate("x" * 20, Grammar.from_regex("[c-k]{5}"), system="")
    assert not answer.reasoning and sum(decoded) == answer.prompt_tokens + 4


def test_a_files_suppressed_tokens_are_not_written(tmp_path):
    if not hasattr(llama_cpp, "llama_vocab_get_suppress_tokens"):
        pytest.skip("this llama.cpp does not read them")
    suppressed = np.array([TOKENS.index(f"<0x{byte:02X}>") for byte in b"cdefghij"], "<i4")
    model = Model(tiny_llama(tmp_path, "llama", {"tokenizer.ggml.suppress_tokens": suppressed}))
    answer = model.generate("x", Grammar.from_regex("[c-k]{9}"), sampling=Sampling(1.0))
    assert answer.text == "k" * 9
