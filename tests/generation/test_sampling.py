import llama_cpp
import numpy as np
import pytest
from llama_cpp._internals import LlamaSampler, LlamaTokenDataArray

from psc_local.errors import InputError
from psc_local.generation import Sampling
from psc_local.generation.sampling import likeliest, penalise_repeats, sample


@pytest.mark.parametrize("size", [5, 1024, 5000, 50_001])
@pytest.mark.parametrize("masked", [0, 0.5, 0.999, 1])
def test_likeliest_equals_a_full_sort(size, masked):
    rng = np.random.default_rng(size)
    logits = rng.normal(size=size).astype(np.float32)
    logits[rng.random(size) < masked] = -np.inf
    ranked = [t for t in np.argsort(-logits, kind="stable") if logits[t] > -np.inf]
    for count in (1, 40, 2000):
        assert likeliest(logits, count).tolist() == ranked[:count]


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


def test_repeats_become_less_likely():
    logits = np.array([2, -2, 2], np.float32)
    penalise_repeats(logits, [0, 1, 0], 2)
    assert logits.tolist() == [1, -4, 2]


@pytest.mark.parametrize(
    "bad", [{"temperature": -1}, {"temperature": np.nan}, {"top_p": 2}, {"top_k": 1.5}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Sampling(**bad)
