"""The logits processor under each of `generate`'s ways of decoding."""

import importlib.util
import json
import re

import jsonschema
import torch
from checking import PERSON, build, finish, passes
from transformers import AutoModelForCausalLM, AutoTokenizer

from psc_local import GenerationError, Grammar, Model, PscError, Vocabulary
from psc_local.engines.tensors import apply_masks
from psc_local.engines.transformers import LogitsProcessor

PATTERN = "(ab|ac){3}-[0-9]{2}"

torch.set_num_threads(1)
torch.manual_seed(0)
tokenizer = AutoTokenizer.from_pretrained("model", padding_side="left")
model = AutoModelForCausalLM.from_pretrained("model")
vocabulary = Vocabulary.from_transformers(tokenizer, model.generation_config)
# One processor serves every call below, as it would in a pipeline.
coded = LogitsProcessor(Grammar.from_regex(PATTERN).compile(vocabulary))


def generate(prompts, processor=coded, **options):
    inputs = tokenizer(prompts, return_tensors="pt", padding=True)
    rows = model.generate(**inputs, logits_processor=[processor], max_new_tokens=60, **options)
    texts = tokenizer.batch_decode(rows[:, inputs.input_ids.shape[1] :], skip_special_tokens=True)
    assert processor is not coded or all(re.fullmatch(PATTERN, text) for text in texts), texts
    return texts


def a_sampled_batch():
    grammar = Grammar.from_json_schema(PERSON, whitespace="spaced")
    processor = LogitsProcessor(grammar.compile(vocabulary))
    texts = generate(["A person:", "Here is Ann, as JSON:"], processor, do_sample=True)
    for text in texts:
        jsonschema.validate(json.loads(text), PERSON)
    return texts


def beam_search():
    return generate(["Code:", "The code is"], num_beams=3, num_return_sequences=2)


def sampled_beams():
    return generate(["Code:"], num_beams=2, do_sample=True)


def prompt_lookup():
    prompts = ["ababac-12 abx-1 ababac-12 "]
    texts = generate(prompts, prompt_lookup_num_tokens=4)
    assert texts == generate(prompts)
    return texts


def an_assistant_model():
    assistant = AutoModelForCausalLM.from_pretrained("model", num_hidden_layers=2)
    assistant.generation_config.assistant_confidence_threshold = 0.0
    texts = generate(["A code:"], assistant_model=assistant)
    assert texts == generate(["A code:"])
    return texts + generate(["A code:"], assistant_model=assistant, do_sample=True)


def a_second_turn():
    (first,) = generate(["Code:"])
    return generate([f"Code:{first}{tokenizer.eos_token}Another:"])


def a_conflict_is_an_error():
    try:
        texts = generate(["Code:"], min_new_tokens=30)
    except GenerationError as error:
        return str(error)
    raise AssertionError(texts)


def the_path_for_other_devices():
    """It is what other types than float32 take on the CPU. The meta device allows no copy back."""
    masks = torch.randint(-(2**31), 2**31, (3, 4), dtype=torch.int32)
    for width in (100, 128, 150):
        expected = torch.tensor(
            [[t >= 128 or not row[t // 32] >> t % 32 & 1 for t in range(width)] for row in masks]
        )
        for dtype in (torch.float32, torch.float16, torch.bfloat16):
            logits = torch.ones(3, width, dtype=dtype)
            apply_masks(logits, masks)
            assert torch.equal(logits.isinf(), expected) and (logits[~expected] == 1).all()
        apply_masks(torch.ones(3, width, device="meta"), masks.to("meta"))
    return "three types, three widths"


def the_stored_classifier_is_used():
    build("--grammar", "json")
    assert Grammar.builtin("json").compile(vocabulary).is_built
    return len(vocabulary)


def llama_cpp_is_missed_plainly():
    assert importlib.util.find_spec("llama_cpp") is None
    try:
        Model()
    except PscError as error:
        assert "llama-cpp-python" in str(error)
        return str(error)
    raise AssertionError("Model did not refuse")


CHECKS = [
    a_sampled_batch,
    beam_search,
    sampled_beams,
    prompt_lookup,
    an_assistant_model,
    a_second_turn,
    a_conflict_is_an_error,
    the_path_for_other_devices,
    the_stored_classifier_is_used,
    llama_cpp_is_missed_plainly,
]

if __name__ == "__main__":
    finish(map(passes, CHECKS))
