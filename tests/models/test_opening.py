import llama_cpp
import pytest
from gguf_files import write_model

from psc_local import Grammar, Model, ModelError
from psc_local.engines.llama import log
from psc_local.engines.llama.opening import open_llama


@pytest.fixture
def tiny(tmp_path):
    return write_model(tmp_path / "tiny.gguf")


@pytest.fixture
def small_gpu(monkeypatch):
    """A GPU with room for `room[0]` layers, which fails as CUDA does. Also lists the tries."""
    room, tries, load = [0], [], llama_cpp.llama_cpp.llama_model_load_from_file

    def load_if_it_fits(path, parameters):
        tries.append(parameters.n_gpu_layers)
        if parameters.n_gpu_layers <= room[0]:
            return load(path, parameters)
        log._collect(4, b"allocating 9.00 MiB on device 0: cudaMalloc failed: out of memory", None)

    monkeypatch.setattr(llama_cpp, "llama_supports_gpu_offload", lambda: True)
    monkeypatch.setattr(llama_cpp.llama_cpp, "llama_model_load_from_file", load_if_it_fits)
    return room, tries


@pytest.mark.parametrize("layers", [0, 1])
def test_as_many_layers_as_fit_are_offloaded(tiny, small_gpu, caplog, layers):
    room, tries = small_gpu
    room[0] = layers
    with Model(tiny, threads=1) as model:
        assert model.generate("Hi", Grammar.choice(["ab"]), system="").text == "ab"
    assert (tries[0], tries[-1]) == (2**31 - 1, layers)
    assert f"only {layers} of the model's 2 layers fit" in caplog.text


@pytest.mark.parametrize(("room", "asked"), [(0, 2), (0, -1), (-1, None)])
def test_layers_that_cannot_fit_name_the_flag(tiny, small_gpu, room, asked):
    small_gpu[0][0] = room
    with pytest.raises(ModelError, match=r"out of memory.*--gpu-layers"):
        Model(tiny, gpu_layers=asked)


def test_flash_attention_is_left_to_llama_cpp(tiny, monkeypatch):
    seen, create = [], llama_cpp.llama_cpp.llama_init_from_model

    def note_and_create(model, parameters):
        seen.append(parameters.flash_attn_type)
        return create(model, parameters)

    monkeypatch.setattr(llama_cpp.llama_cpp, "llama_init_from_model", note_and_create)
    open_llama(tiny, None, None, 1, False).close()
    assert seen == [llama_cpp.LLAMA_FLASH_ATTN_TYPE_AUTO]
