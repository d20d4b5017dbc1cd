from array import array

import llama_cpp
import numpy as np
import pytest
from llama_cpp._internals import LlamaSampler, LlamaTokenDataArray
from scripted import ID, ScriptedBackend, scripted_model

from psc_local import Grammar, _core
from psc_local.constraint.bitmask import bitmask_of
from psc_local.errors import InputError
from psc_local.generation import Model, Sampling
from psc_local.generation.sampling import make_sampler


def sample(logits, sampling, draw, mask=None, written=()):
    sampler = make_sampler(sampling, (), len(logits))
    return sampler.choose(logits.data, mask, array("i", written), draw)[0]


@pytest.mark.parametrize("size", [5, 1024, 5000, 50_001])
@pytest.mark.parametrize("masked", [0, 0.5, 0.999, 1])
def test_likeliest_equals_a_full_sort(size, masked):
    rng = np.random.default_rng(size)
    logits = rng.normal(size=size).round(2).astype(np.float32)
    logits[rng.random(size) < 0.1] = -np.inf
    allowed = rng.random(size) >= masked
    mask = bitmask_of(np.flatnonzero(allowed), size)
    ranked = [t for t in np.argsort(-logits, kind="stable") if allowed[t] and logits[t] > -np.inf]
    for count in (1, 40, 2000):
        assert _core.likeliest(logits.data, mask, count) == ranked[:count]
    choice = make_sampler(Sampling(0), (), size).choose(logits.data, mask, array("i"), 0.5)
    assert choice == ((ranked[0], logits[ranked[0]] < logits.max()) if ranked else (None, True))


def llama_cpp_probabilities(logits, sampling):
    chain, data = LlamaSampler(), LlamaTokenDataArray(n_vocab=len(logits))
    chain.add_top_k(sampling.top_k)
    chain.add_top_p(sampling.top_p)
    chain.add_min_p(sampling.min_p)
    chain.add_temp(sampling.temperature)
    chain.add_dist(1)
    data.copy_logits(logits)
    llama_cpp.llama_sampler_apply(chain.sampler, data.candidates)
    kept = data.candidates_data[: data.candidates.size]
    probabilities = np.zeros(len(logits))
    probabilities[kept.id] = kept.p
    return probabilities


@pytest.mark.parametrize(
    "sampling",
    [
        Sampling(),
        Sampling(temperature=1.5, top_k=10, top_p=0.7, min_p=0),
        Sampling(temperature=0.8, top_k=0, top_p=1, min_p=0.2),
    ],
)
def test_the_distribution_is_llama_cpps(sampling):
    logits = 2 * np.random.default_rng(0).normal(size=3000).astype(np.float32)
    draws = (np.arange(400) + 0.5) / 400
    counts = np.bincount([sample(logits, sampling, draw) for draw in draws], minlength=len(logits))
    assert counts / 400 == pytest.approx(llama_cpp_probabilities(logits, sampling), abs=0.003)


def test_nothing_is_sampled_from_nothing():
    for value in (-np.inf, np.nan):
        assert sample(np.full(2000, value, np.float32), Sampling(), 0.5) is None


@pytest.mark.parametrize("seed", range(20))
def test_penalties_and_biases_are_llama_cpps_and_leave_the_logits_alone(seed):
    rng = np.random.default_rng(seed)
    logits, written = rng.normal(size=12).astype(np.float32), rng.integers(12, size=15).tolist()
    repeat, presence, frequency, bias = (rng.random(4) + np.array([1, -0.5, -0.5, 0])).tolist()
    chain, data = LlamaSampler(), LlamaTokenDataArray(n_vocab=12)
    chain.add_logit_bias(12, {3: bias})
    penalties = [64, repeat, frequency, presence]
    takes_size = len(llama_cpp.llama_sampler_init_penalties.argtypes) > len(penalties)
    init = llama_cpp.llama_sampler_init_penalties(*[12] * takes_size, *penalties)
    llama_cpp.llama_sampler_chain_add(chain.sampler, init)
    for token in written:
        llama_cpp.llama_sampler_accept(chain.sampler, token)
    data.copy_logits(before := logits.copy())
    llama_cpp.llama_sampler_apply(chain.sampler, data.candidates)
    sampling = Sampling(0, 40, 1, 0, repeat, None, presence, frequency, {3: bias})
    assert sample(logits, sampling, 0.5, written=written) == data.candidates_data.logit.argmax()
    assert (logits == before).all()


def test_the_grammar_wins_over_a_bias_and_over_suppression():
    backend = ScriptedBackend("a", favourite="b")
    model, letters = Model(backend), Grammar.from_regex("[a-c]")
    biased = Sampling(logit_bias={ID[b"a"]: -np.inf, ID[b"z"]: 100})
    assert model.generate("", letters, sampling=biased).text == "b"
    backend.suppressed_tokens = [ID[b"a"], ID[b"b"]]
    assert model.generate("", letters).text == "c"
    assert model.generate("", Grammar.from_regex("[ab]")).text in ("a", "b")
    with pytest.raises(InputError, match="names token 9999"):
        model.stream("", None, sampling=Sampling(logit_bias={9999: 1}))


def test_logprobs_are_among_the_allowed_tokens():
    model = scripted_model("x", favourite="7")
    steps = list(model.stream("", Grammar.from_regex("[0-9]!"), logprobs=20))
    chosen, forced = (step.logprobs for step in steps)
    assert chosen.top[0] == (ID[b"7"], chosen.chosen) and len(chosen.top) == 10
    assert np.exp([logprob for _, logprob in chosen.top]).sum() == pytest.approx(1)
    assert (forced.chosen, forced.top) == (0, ((ID[b"!"], 0),))
    first = next(model.stream("", None, logprobs=2)).logprobs
    assert [logprob for _, logprob in first.top] == pytest.approx([0, -10], abs=1e-3)


@pytest.mark.parametrize(
    "bad", [{"temperature": -1}, {"temperature": np.nan}, {"top_p": 2}, {"top_k": 1.5}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Sampling(**bad)
