import pytest
from gguf_files import write_model
from llama_cpp import Llama, llama_cpp

from psc_local.engines.llama import amx

KERNEL = b"\0_Z24ggml_backend_amx_mul_matPK19ggml_compute_paramsP11ggml_tensor\0"
OLD_GCC = b"GCC: (Debian 12.2.0-14+deb12u1) 12.2.0\0"


@pytest.mark.parametrize(
    ("library", "broken"),
    [
        (KERNEL + OLD_GCC, True),
        (KERNEL + b"GCC: (GNU) 11.2.1 20220127 (Red Hat 11.2.1-9)\0", True),
        (KERNEL + b"GCC: (GNU) 14.2.1 20240912 (Red Hat 14.2.1-3)\0", False),
        (KERNEL + OLD_GCC + b"Debian clang version 14.0.6\0", False),
        (OLD_GCC, False),
    ],
)
def test_only_kernels_from_an_old_gcc_count_as_broken(library, broken):
    assert amx.holds_broken_amx(library) == broken


@pytest.mark.parametrize("broken", [True, False])
def test_repacking_is_turned_off_only_for_broken_kernels(broken, tmp_path, monkeypatch):
    monkeypatch.setattr(amx, "has_broken_amx", lambda: broken)
    monkeypatch.setattr(
        llama_cpp, "llama_model_default_params", llama_cpp._lib.llama_model_default_params
    )
    amx.avoid_broken_amx.__wrapped__()
    llm = Llama(str(write_model(tmp_path / "m.gguf")), verbose=False)
    assert llm.model_params.use_extra_bufts != broken
