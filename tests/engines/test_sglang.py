from types import SimpleNamespace as Fields

import numpy as np
import pytest

from psc_local import PscError
from psc_local.engines.sglang import register


class Invalid(str):
    pass


class Reasoner:
    def __init__(self, backend, parser, tokenizer, enable_strict_thinking):
        self.backend = backend

    def set_cache(self, key, value):
        raise AssertionError("this cache has no bound")


@pytest.fixture
def sglang(stand_in, tokenizer):
    class Manager:
        def _apply_request_reasoning_config(self, request):
            request.configured = True

    factories, choices = {}, []
    settings = Fields(
        constrained_json_whitespace_pattern=None,
        constrained_json_max_whitespace_cnt=None,
        constrained_json_disable_any_whitespace=False,
        reasoning_parser=None,
        enable_strict_thinking=False,
    )
    parser = Fields(detector=Fields(get_think_end_token_ids=lambda tokenizer: [258]))
    stand_in(
        "sglang.srt.constrained.base_grammar_backend",
        register_grammar_backend=factories.__setitem__,
        BaseGrammarBackend=type("Backend", (), {}),
        BaseGrammarObject=type("Object", (), {}),
        InvalidGrammarObject=Invalid,
    )
    stand_in(
        "sglang.srt.constrained.torch_ops.token_filter_torch_ops", set_token_filter_torch=print
    )
    stand_in("sglang.srt.constrained.grammar_manager", GrammarManager=Manager)
    stand_in("sglang.srt.constrained.reasoner_grammar_backend", ReasonerGrammarBackend=Reasoner)
    stand_in("sglang.srt.parser.reasoning_parser", ReasoningParser=lambda **options: parser)
    stand_in("sglang.srt.runtime_context", get_serving=lambda: settings)
    stand_in("sglang.srt.server_args", add_grammar_backend_choices=choices.extend)
    register()
    assert choices == list(factories) == ["psc-local"]
    return Fields(
        module=stand_in("sglang", __version__="0.5.23"),
        create=lambda: factories["psc-local"](None, tokenizer, 300, {256}),
        settings=settings,
        manager=Manager(),
    )


def test_what_cannot_be_honoured_stops_the_start(sglang):
    sglang.settings.constrained_json_whitespace_pattern = " ?"
    with pytest.raises(PscError, match="--constrained-json-whitespace-pattern"):
        sglang.create()
    sglang.module.__version__ = "0.6.0"
    with pytest.raises(PscError, match=r"tried with SGLang 0\.5\.23"):
        sglang.create()


def test_a_request_from_its_grammar_to_its_stop_token(sglang, tokenizer, stand_in):
    sglang.settings.reasoning_parser = "qwen3"
    reasoner = sglang.create()
    reasoner.set_cache("key", "value")
    backend, (a, b) = reasoner.backend, tokenizer.encode("ab")
    assert isinstance(backend.dispatch_ebnf("start: b"), Invalid)
    assert all(map(backend.dispatch_json("$$ANY$$").matcher.advance, tokenizer.encode("[1]")))

    grammar = backend.dispatch_regex("ab?")
    request = Fields(grammar=Fields(grammar=grammar), sampling_params=Fields(stop_token_ids={257}))
    sglang.manager._apply_request_reasoning_config(request)
    assert request.configured

    def left(grammar):
        mask = grammar.allocate_vocab_mask(300, 2, "cpu")
        grammar.fill_vocab_mask(mask, 1)
        logits = np.ones((2, 300), np.float32)
        grammar.apply_vocab_mask(logits=stand_in("torch").from_numpy(logits), vocab_mask=mask)
        assert (logits[0] == 1).all()
        return np.flatnonzero(logits[1] == 1).tolist()

    with pytest.raises(ValueError, match="does not allow"):
        grammar.accept_token(257)
    grammar.accept_token(a)
    assert left(grammar) == [b, 256, 257] and left(grammar.copy()) == [a]
    grammar.accept_token(257)
    assert grammar.is_terminated()
    grammar.rollback(2)
    assert left(grammar) == [a] and not grammar.is_terminated()
    backend._grammars.close()
