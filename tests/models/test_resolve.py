import llama_cpp
import pytest
from gguf_files import SHAPES, TOKENS, write_model, write_split

from psc_local.errors import ModelError
from psc_local.models import check, resolve_model, set_llama_logging


def test_a_path_is_checked_again_only_after_it_changes(home, monkeypatch):
    path = write_model(home / "mon modèle" / "Tiny.GGUF")
    entry = resolve_model(path)
    assert (entry.name, entry.path, entry.size) == ("Tiny", path, path.stat().st_size)
    with monkeypatch.context() as patch:
        patch.delattr(check, "run_child")
        assert resolve_model("~/mon modèle/Tiny.GGUF") == resolve_model(path.parent) == entry
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ModelError, match="truncated"):
        resolve_model(path)


def test_a_later_part_leads_to_the_first(home):
    first, second = write_split(home)
    assert resolve_model(second).path == first


def test_a_bare_vocabulary_serves_only_as_one(home):
    path = write_model(home / "m.gguf", shapes={})
    assert resolve_model(path, vocabulary_only=True).path == path
    with pytest.raises(ModelError, match="no weights"):
        resolve_model(path)


@pytest.mark.parametrize(
    ("values", "shapes", "message"),
    [
        ({"general.architecture": "bert"}, {}, "embedding model"),
        ({"general.architecture": "next"}, SHAPES, "unknown model architecture: 'next'.*newer"),
        ({"llama.block_count": 0}, SHAPES, "damaged metadata"),
        ({"llama.expert_used_count": 2}, SHAPES, "damaged metadata"),
        ({"llama.block_count": 2}, SHAPES, "blk.1"),
        ({"tokenizer.ggml.tokens": [t.replace("0xF0", "0xF?") for t in TOKENS]}, SHAPES, "spell"),
    ],
)
def test_what_llama_cpp_would_abort_on_or_refuse_is_one_line(home, capfd, values, shapes, message):
    with pytest.raises(ModelError, match=message) as caught:
        resolve_model(write_model(home / "m.gguf", values, shapes))
    assert str(caught.value).isprintable()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("qwen3-4", "did you mean 'qwen3-4b'"),
        ("smollm2-135m", "did you mean 'smollm2-135m-instruct'"),
        ("zzz", "`psc-local models` lists"),
        ("", "no model is named"),
        ("x" * 5000, "no model is named"),
        ("two/frist.gguf", "no such file; did you mean 'first.gguf'"),
        ("two/first", "no such file; did you mean 'first.gguf'"),
        ("absent/m.gguf", "no such file$"),
        ("two", "several models; name one of first.gguf, second.gguf"),
        ("tensors", "safetensors"),
        (".", "no .gguf file"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_name_is_explained(home, monkeypatch, name, message):
    monkeypatch.chdir(home)
    for file in ("two/first.gguf", "two/second.gguf", "tensors/model.safetensors"):
        write_model(home / file)
    with pytest.raises(ModelError, match=message):
        resolve_model(name)


@pytest.mark.parametrize("verbose", [True, False])
def test_llama_cpp_logs_only_when_verbose(home, capfd, verbose):
    set_llama_logging(verbose)
    parameters = llama_cpp.llama_model_default_params()
    assert llama_cpp.llama_model_load_from_file(bytes(home / "none"), parameters) is None
    assert bool(capfd.readouterr().err) == verbose
