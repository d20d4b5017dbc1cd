import re

import llama_cpp
import numpy as np
import pytest
from families import FamilyBackend
from llama_cpp.llama_speculative import LlamaDraftModel
from scripted import END, ID, VOCABULARY, tokenize

from psc_local import Grammar, Vocabulary
from psc_local.errors import GenerationError, InputError

DATE = r"20[0-9]{2}-[01][0-9]-[0-3][0-9]"
MESSAGES = [{"role": "system", "content": "Be brief."}, {"role": "user", "content": "Hello!"}]


@pytest.fixture(scope="module")
def llm(model_path):
    llm = llama_cpp.Llama(
        str(model_path), n_ctx=256, n_threads=1, n_threads_batch=1, logits_all=True, verbose=False
    )
    yield llm
    llm.close()


def processor_for(llm, pattern):
    return Grammar.from_regex(pattern).compile(Vocabulary.from_llama(llm)).logits_processor()


def complete(llm, prompt, processor, **options):
    options = {"max_tokens": 12, "temperature": 0} | options
    return llm.create_completion(prompt, logits_processor=processor, **options)["choices"][0][
        "text"
    ]


def test_one_processor_serves_completion_and_chat_streaming_or_not(llm):
    processor = processor_for(llm, DATE)
    options = {"logits_processor": processor, "max_tokens": 12, "temperature": 1, "seed": 1}
    chunks = llm.create_chat_completion(MESSAGES, stream=True, **options)
    for text in (
        "".join(chunk["choices"][0]["delta"].get("content", "") for chunk in chunks),
        llm.create_chat_completion(MESSAGES, **options)["choices"][0]["message"]["content"],
        llm("Hello", **options)["choices"][0]["text"],
        "".join(chunk["choices"][0]["text"] for chunk in llm("Hello", stream=True, **options)),
    ):
        assert re.fullmatch(DATE, text)
    assert (processor.error, processor.answer) == (None, text)


def test_a_prompt_that_equals_the_last_prompt_and_output_starts_afresh(llm):
    processor = processor_for(llm, DATE)
    prompt = llm.tokenize(b"Today:")
    start = complete(llm, prompt, processor, max_tokens=3)
    assert re.fullmatch(DATE, complete(llm, prompt + llm.tokenize(start.encode()), processor))


def test_drafted_tokens_are_not_taken_for_sampled_ones(llm, monkeypatch):
    class HalfRight(LlamaDraftModel):
        def __call__(self, input_ids, /, **kwargs):
            return np.array(llm.tokenize(b"0-x"), dtype=np.intc)

    processor = processor_for(llm, DATE)
    monkeypatch.setattr(llm, "draft_model", HalfRight())
    assert re.fullmatch(DATE, complete(llm, "Today:", processor))
    assert processor.error is None


def test_logit_bias_does_not_drop_the_grammar(llm):
    processor = processor_for(llm, "[0-9]{3}")
    bias = {llm.tokenize(b"x")[0]: 100, llm.tokenize(b"7")[0]: 50}
    assert complete(llm, "Hello", processor, logit_bias=bias) == "777"
    assert complete(llm, "Hello", processor) != "777"


def test_tokens_that_the_binding_would_drop_are_spelled_otherwise(llm):
    vocabulary = Vocabulary.from_llama(llm)
    long = next(t for t in range(len(vocabulary)) if len(vocabulary.token_bytes(t)) > 32)
    text = vocabulary.token_bytes(long).decode()
    assert llm.detokenize([long]) == b""
    processor = Grammar.choice([text]).compile(vocabulary).logits_processor()
    assert complete(llm, "Hello", processor, logit_bias={long: 100}, max_tokens=99) == text


@pytest.mark.parametrize("fault", [RuntimeError("broken"), KeyboardInterrupt()])
def test_a_fault_ends_the_answer_and_is_kept(llm, monkeypatch, caplog, fault):
    def fail(*_):
        raise fault

    processor = processor_for(llm, DATE)
    with monkeypatch.context() as patch:
        patch.setattr("psc_local._core.apply_bitmask", fail)
        assert complete(llm, "Hello", processor) == ""
    assert processor.error is fault
    assert "cut short" in caplog.text
    assert re.fullmatch(DATE, complete(llm, "Hello", processor))
    assert processor.error is None


def test_a_later_processor_that_undoes_the_mask_is_caught(llm):
    def insist(input_ids, scores):
        if len(input_ids) == 1:
            scores[llm.tokenize(b"x")[0]] = 100
        return scores

    processor = processor_for(llm, DATE)
    assert complete(llm, "Hello", llama_cpp.LogitsProcessorList([processor, insist])) == "x"
    assert "although it was masked" in str(processor.error)


def test_a_bias_against_every_allowed_token_ends_the_answer(llm):
    processor = processor_for(llm, "7")
    assert complete(llm, "Hello", processor, logit_bias={llm.tokenize(b"7")[0]: -np.inf}) == ""
    assert isinstance(processor.error, GenerationError)


def test_another_models_vocabulary_ends_the_answer(llm):
    processor = Grammar.from_regex(DATE).compile(VOCABULARY).logits_processor()
    assert complete(llm, "Hello", processor) == ""
    assert "another model's vocabulary" in str(processor.error)


def allowed_after(processor, text):
    """Calls it as a sampling loop would, with "|" between the prompt and the output."""
    prompt, output = (tokenize(part.encode()) for part in text.split("|"))
    processor.reset()
    for length in range(len(output) + 1):
        scores = np.zeros((len(VOCABULARY), 3), np.float32)[:, 1]
        assert processor(np.array(prompt + output[:length], np.intc), scores) is scores
    return set(np.flatnonzero(scores == 0).tolist())


def digit(**options):
    return Grammar.from_regex("[01]").compile(VOCABULARY).logits_processor(**options)


DIGITS, OPEN, CLOSE = set(b"01"), ID[b"<think>"], ID[b"</think>"]


def test_in_a_loop_of_ones_own():
    processor = digit()
    assert allowed_after(processor, "Hi|") == DIGITS
    assert allowed_after(processor, "Hi|1") == {END}
    assert processor.error is None
    scores = processor(np.array([*b"Hi1", END]), np.zeros(len(VOCABULARY), np.float32))
    assert set(np.flatnonzero(scores == 0)) == DIGITS


@pytest.mark.parametrize("scores", [np.zeros(len(VOCABULARY)), [0.0] * len(VOCABULARY)])
def test_scores_of_the_wrong_kind_fail_closed(scores):
    processor = digit()
    assert np.flatnonzero(processor(np.array([1]), scores) == 0).tolist() == [END]
    assert processor.error is not None


def test_thinking_is_free_within_its_budget():
    processor = digit(reasoning_budget=3)
    assert allowed_after(processor, "Hi|") == DIGITS | {OPEN}
    assert allowed_after(processor, "Hi|1") == {END}
    assert allowed_after(processor, "Hi|<think>ab") == set(range(END)) - {OPEN}
    assert allowed_after(processor, "Hi|<think>abc") == {CLOSE}
    assert allowed_after(processor, "Hi|<think>a</think>") == DIGITS
    assert allowed_after(processor, "Hi|<think>a</think>1") == {END}
    assert processor.answer == "1"


def test_the_template_may_open_or_close_the_block():
    processor = digit(reasoning_budget=3)
    assert allowed_after(processor, "<think>\n|abc") == {CLOSE}
    assert allowed_after(processor, "<think>\n\n</think>\n\n|") == DIGITS
    assert allowed_after(processor, "<think>ab|") == DIGITS | {OPEN}


def test_unknown_reasoning_tags_are_refused():
    with pytest.raises(InputError, match="<a>"):
        digit(reasoning_budget=9, reasoning_tags=("<a>", "</a>"))


def test_tags_of_several_tokens_and_a_block_that_the_prompt_opens():
    processor = digit(reasoning_budget=20)
    assert ord("x") in allowed_after(processor, "A: <my:think>\n|ab</my:")
    assert allowed_after(processor, "A: <my:think>\n|ab</my:think>") == DIGITS
    assert allowed_after(digit(reasoning_budget=0), "A: <my:think>|</my") == {ord(":")}


def test_a_prompt_that_opens_a_block_needs_a_budget(caplog):
    assert allowed_after(digit(), "<think>\n|") == DIGITS
    assert "reasoning_budget" in caplog.text


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (0, "<|channel|>final"),
        (2, "<|channel|>analysis<|message|>44<|end|><|start|>assistant<|channel|>final"),
    ],
)
def test_the_answer_is_in_the_final_channel(budget, expected):
    backend = FamilyBackend("<|start|><|channel|><|message|><|end|>", fallback="4")
    constraint = Grammar.from_regex("4[0-9]").compile(backend.vocabulary)
    processor = constraint.logits_processor(reasoning_budget=budget)
    tokens = backend.tokenize("Q<|start|>assistant", special=True)
    while tokens[-1] not in backend.vocabulary.end_tokens:
        scores = np.zeros(len(backend.vocabulary), np.float32)
        backend.evaluate(np.array(tokens), scores, None)
        scores[backend.ids[b"analysis"]] = 20
        tokens.append(int(processor(np.array(tokens), scores).argmax()))
    assert backend.text() == f"Q<|start|>assistant{expected}<|message|>44"
    assert (processor.answer, processor.error) == ("44", None)


@pytest.mark.parametrize("stream", [False, True])
def test_the_spelling_of_an_end_token_stops_nothing(llm, stream):
    processor = processor_for(llm, re.escape("a<|im_end|>b"))
    reply = llm.create_chat_completion(MESSAGES, logits_processor=processor, stream=stream)
    parts = (
        [c["choices"][0]["delta"] for c in reply] if stream else [reply["choices"][0]["message"]]
    )
    assert "".join(part.get("content", "") for part in parts) == "a<|im_end|>b"
    assert processor.error is None


@pytest.mark.parametrize(
    ("pattern", "options", "cause"),
    [
        ("a-b", {"stop": "-"}, "stop string '-'"),
        ("a-", {"stop": "-"}, "stop string '-'"),
        ("[0-9]{9}", {"max_tokens": 3}, "limit of 3"),
        ("[0-9]{3}", {"max_tokens": 3}, None),
        ("a(;b)?", {"stop": ";", "logit_bias": {43: 100}}, None),
        ("a\U0001fae8", {"stream": True}, None),
        ("a\U0001fae8", {"stream": True, "logprobs": 1}, "spans tokens"),
    ],
)
def test_text_that_the_binding_spoils_is_reported(llm, pattern, options, cause):
    processor = processor_for(llm, pattern)
    reply = llm("Hello", logits_processor=processor, temperature=0, **options)
    text = "".join(c["choices"][0]["text"] for c in (reply if "stream" in options else [reply]))
    assert bool(re.fullmatch(pattern, text)) == (cause is None) == (processor.error is None)
    assert cause is None or cause in str(processor.error)
