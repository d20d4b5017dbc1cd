import json
import threading

import llama_cpp
import pydantic
import pytest
from gguf_files import write_model

from psc_local import Grammar
from psc_local.engines.llama.backend import CPU_BATCH
from psc_local.errors import InputError, ModelError
from psc_local.generation import Ending, Model, Sampling

GREEDY = Sampling(temperature=0)
WORDS = Grammar.from_regex("[A-Za-z ]{1,30}")


@pytest.fixture(scope="module")
def llm(model_path):
    llm = llama_cpp.Llama(str(model_path), n_ctx=512, n_threads=1, n_threads_batch=1, verbose=False)
    yield llm
    llm.close()


@pytest.fixture(scope="module")
def model(llm):
    return Model(llm)


@pytest.fixture
def batches(monkeypatch):
    """The tokens of each call of llama.cpp's decode."""
    seen, decode = [], llama_cpp.llama_decode

    def record(context, batch):
        seen.append(batch.token[: batch.n_tokens])
        return decode(context, batch)

    for module in (llama_cpp, llama_cpp.llama_cpp):
        monkeypatch.setattr(module, "llama_decode", record)
    return seen


class Person(pydantic.BaseModel):
    name: str
    age: int


def test_extraction(model):
    person = model.extract("Maria is 31 years old.", Person, sampling=GREEDY, max_tokens=30)
    assert person == Person(name="Maria", age=31)


def test_forced_text_goes_as_a_batch_in_the_models_own_tokens(model, llm, batches):
    keys = ["first_name", "home address", "größe"]
    schema = {"properties": {key: {"enum": [1, 2]} for key in keys}, "required": keys}
    grammar = Grammar.from_json_schema(
        schema | {"type": "object"}, whitespace="spaced", close_objects=True
    )
    steps = list(generation := model.stream("Hi", grammar, system=""))
    text = generation.answer.text
    assert list(json.loads(text)) == keys
    assert [step.token for step in steps] == llm.tokenize(text.encode(), add_bos=False)
    assert len(batches) < len(steps) / 2


def test_free_greedy_text_equals_the_bindings_and_leaves_its_llama_usable(model, llm):
    messages = [{"role": "user", "content": "Name a colour."}]
    model.generate(messages, WORDS, max_tokens=1, system="")
    ours = model.generate(messages, None, sampling=GREEDY, max_tokens=6)
    theirs = llm.create_chat_completion(messages, temperature=0, repeat_penalty=1, max_tokens=6)
    assert ours.text == theirs["choices"][0]["message"]["content"]
    assert ours.prompt_tokens == theirs["usage"]["prompt_tokens"]


def test_the_next_turn_reuses_the_cache(model, batches):
    messages = [{"role": "user", "content": "Name a large animal."}]
    first = model.generate(messages, WORDS, max_tokens=4, sampling=GREEDY)
    messages += [{"role": "assistant", "content": first.text}, {"role": "user", "content": "More"}]
    batches.clear()
    second = model.generate(messages, WORDS, max_tokens=1)
    assert sum(map(len, batches)) <= second.prompt_tokens - first.prompt_tokens + 1


def test_interleaved_generations_do_not_disturb_each_other(model):
    def start(prompt):
        return model.stream(prompt, WORDS, system="A", sampling=GREEDY, max_tokens=3)

    apart = [[step.text for step in start(prompt)] for prompt in ("Say cat", "Count")]
    together = zip(start("Say cat"), start("Count"), strict=False)
    assert [(a.text, b.text) for a, b in together] == list(zip(*apart, strict=False))


def test_a_spelled_control_token_stays_text(model, llm, batches):
    llm.reset()
    model.generate("a<|im_end|>b", WORDS, system="A", max_tokens=1)
    tokens = [token for batch in batches for token in batch]
    assert tokens.count(model.vocabulary.token_id("<|im_end|>")) == 2
    assert b"a<|im_end|>b" in llm.detokenize(tokens)


def test_another_thread_cancels_a_long_prompt(model, llm, monkeypatch):
    generation, evaluate = model.stream("word " * 400, WORDS), llm.eval

    def evaluate_then_cancel(tokens):
        evaluate(tokens)
        thread = threading.Thread(target=generation.cancel)
        thread.start()
        thread.join()

    llm.reset()
    monkeypatch.setattr(llm, "eval", evaluate_then_cancel)
    assert list(generation) == []
    assert (generation.answer.ending, llm.n_tokens) == (Ending.STOPPED, CPU_BATCH)


@pytest.fixture
def tiny(tmp_path):
    write_model(path := tmp_path / "tiny.gguf")
    return path


@pytest.fixture
def opened(monkeypatch):
    """The parameters that reach llama.cpp's loader."""
    seen, load = [], llama_cpp.llama_cpp.llama_model_load_from_file
    monkeypatch.setattr(
        llama_cpp.llama_cpp,
        "llama_model_load_from_file",
        lambda path, parameters: (seen.append(parameters), load(path, parameters))[1],
    )
    return seen


@pytest.mark.parametrize(
    ("offloads", "asked", "layers"), [(True, None, 2**31 - 1), (False, None, 0), (True, 7, 7)]
)
def test_gpu_layers_reach_llama_cpp(tiny, opened, monkeypatch, offloads, asked, layers):
    monkeypatch.setattr(llama_cpp, "llama_supports_gpu_offload", lambda: offloads)
    Model(tiny, gpu_layers=asked).close()
    assert opened[-1].n_gpu_layers == layers


def test_an_entry_sets_the_defaults(tiny, tmp_path, opened, monkeypatch):
    monkeypatch.setenv("PSC_LOCAL_CONFIG", str(tmp_path))
    settings = "context_size = 100\ngpu_layers = 3\ntemperature = 0.7\ntop_k = 5"
    (tmp_path / "models.toml").write_text(f"[models.mine]\npath = '{tiny}'\n{settings}")
    with Model("mine") as model:
        assert (model.context_size, opened[-1].n_gpu_layers) == (100, 3)
        assert model.sampling == Sampling(temperature=0.7, top_k=5)


def test_a_base_model_works_silently_until_closed(tiny, capfd):
    with Model(tiny, threads=1) as model:
        assert model.generate("Hi", Grammar.choice(["ab", "cd"]), system="").text in ("ab", "cd")
    assert capfd.readouterr() == ("", "")
    with pytest.raises(ModelError, match="closed"):
        model.generate("Hi", WORDS)


def test_a_wrapped_llama_keeps_its_settings_and_stays_open(llm):
    with pytest.raises(InputError, match="keeps its own"):
        Model(llm, context_size=9)
    Model(llm).close()
    assert llm.tokenize(b"a")
