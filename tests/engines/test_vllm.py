import asyncio
import subprocess
import sys
import threading
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from psc_local import PscError
from psc_local.constraint.bitmask import tokens_of
from psc_local.engines.vllm import register

UNSET = dict.fromkeys(["json", "json_object", "regex", "choice", "grammar", "structural_tag"])


class Refusal(Exception):
    pass


@pytest.fixture
def vllm(stand_in, tokenizer, monkeypatch):
    config = Fields(
        model_config=Fields(
            skip_tokenizer_init=False,
            is_diffusion=False,
            get_vocab_size=lambda: 330,
            try_get_generation_config=lambda: {"eos_token_id": [256]},
        ),
        structured_outputs_config=Fields(disable_any_whitespace=False),
        scheduler_config=Fields(max_num_seqs=4),
    )

    class Params:
        def __init__(self, stops=(), **asked):
            options = {"whitespace_pattern": None, "disable_any_whitespace": False}
            self.structured_outputs = Fields(**UNSET | options | asked)
            self.all_stop_token_ids = {256, *stops}

    class Engine:
        input_processor = Fields(tokenizer=tokenizer, **vars(config))

        async def add_request(self, request_id, prompt, params):
            return request_id

    class Manager:
        reasoner_cls = None
        grammar_bitmask = accept_tokens = staticmethod(lambda *arguments: "vLLM's own")

        def __init__(self, vllm_config):
            self.tokenizer = tokenizer

    stand_in("vllm.exceptions", VLLMValidationError=Refusal)
    stand_in("vllm.sampling_params", SamplingParams=Params, check_json_nesting=lambda *a, **k: None)
    stand_in("vllm.v1.engine.async_llm", AsyncLLM=Engine)
    stand_in("vllm.v1.structured_output", StructuredOutputManager=Manager, utils=Fields(xgr=None))
    monkeypatch.setenv("PSC_LOCAL_VLLM", "1")
    module = stand_in("vllm", __version__="0.32.0+cpu")
    return Fields(module=module, config=config, Params=Params, Engine=Engine, Manager=Manager)


def test_unasked_it_loads_next_to_nothing():
    code = (
        "import sys, psc_local.engines.vllm as v; v.register(); assert 'numpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_untried_version_or_an_unclear_switch_is_refused(vllm, monkeypatch):
    vllm.module.__version__ = "0.32.1"
    with pytest.raises(PscError, match=r"tried with vLLM 0\.32\.0, and this is 0\.32\.1"):
        register()
    monkeypatch.setenv("PSC_LOCAL_VLLM", "yes")
    with pytest.raises(PscError, match="must be 1 or 0"):
        register()


def test_requests_are_checked_off_the_event_loop(vllm, monkeypatch):
    register()
    threads = set()
    model = vllm.config.model_config
    model.get_vocab_size = lambda: threads.add(threading.current_thread()) or 330

    def add(**asked):
        params = vllm.Params(**asked)
        assert asyncio.run(vllm.Engine().add_request("id", "Hi", params)) == "id"
        return params.structured_outputs._backend

    good = [{"json": {"type": "null"}}, {"json": "{}"}, {"json_object": True}, {"regex": ""}]
    assert {add(**asked) for asked in [*good, {"choice": ["a"]}]} == {"psc-local"}
    bad = [{"json": ""}, {"json_object": False}, {"regex": "("}, {"choice": []}, {"grammar": " "}]
    for asked in [*bad, {"structural_tag": "{}"}, {"json": {}, "whitespace_pattern": " "}, {}]:
        with pytest.raises(Refusal, match="psc-local: "):
            add(**asked)
    assert threading.current_thread() not in threads
    for _, grammars in sys.modules["psc_local.engines.vllm.front_end"]._models.values():
        grammars.close()


def test_masks_drafts_and_stops_in_the_scheduler(vllm, tokenizer):
    register()
    manager = vllm.Manager(vllm.config)
    a, b, c = tokenizer.encode("abc")
    requests = {}
    for name, stops in {"plain": [], "stops": [257, b]}.items():
        grammar = manager._create_grammar(Fields(sampling_params=vllm.Params(stops, regex="a[bc]")))
        requests[name] = Fields(structured_output_request=Fields(_grammar=grammar))

    def masks():
        rows = manager.grammar_bitmask(requests, ["stops", "plain"], {})
        assert rows.shape == (2, 11)
        return [tokens_of(row).tolist() for row in rows]

    assert all(manager.accept_tokens(request, [a]) for request in requests.values())
    assert masks() == [[c], [b, c]]
    assert not manager.accept_tokens(requests["stops"], [b])

    assert grammar.validate_tokens([c, b, a]) == [c, b] and grammar.validate_tokens([-1]) == []
    assert grammar.accept_tokens("id", [c, 257])
    bitmask = manager.backend.allocate_token_bitmask(3)
    grammar.fill_bitmask(bitmask, 2)
    assert tokens_of(bitmask.numpy()[2]).tolist() == [b, 256, 257] and not grammar.is_terminated()
    grammar.rollback(2)
    assert masks() == [[c], [b, c]]

    assert manager.grammar_bitmask(requests, ["plain"], {"plain": [b]}) == "vLLM's own"
    manager.reasoner_cls = object
    assert manager.grammar_bitmask(requests, ["plain"], {}) == "vLLM's own"
    assert manager.accept_tokens(requests["plain"], [a]) == "vLLM's own"
    manager.backend.destroy()


def test_a_cpu_worker_masks_only_the_rows_that_have_a_grammar(vllm, stand_in):
    register()
    apply = stand_in("vllm.v1.structured_output").utils.xgr.apply_token_bitmask_inplace
    tensor, logits = stand_in("torch").from_numpy, np.ones((2, 3), np.float32)
    apply(tensor(logits), tensor(np.array([[0], [0b101]], np.int32)), indices=[1])
    assert logits.tolist() == [[1, 1, 1], [1, -np.inf, 1]]
