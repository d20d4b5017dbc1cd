"""Stand-ins for the engines and PyTorch, with just what our side touches."""

import sys
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from tokenizers import Tokenizer, decoders, models, pre_tokenizers

import psc_local.engines

_OURS_THAT_IMPORT_THEM = tuple(
    f"psc_local.engines.{name}" for name in ("vllm.", "sglang.", "tensors")
)


class Tensor:
    device = SimpleNamespace(type="cpu")
    is_cpu, requires_grad = True, False

    def __init__(self, array):
        self.array, self.dtype = array, array.dtype

    def numpy(self):
        return self.array


@pytest.fixture
def stand_in(monkeypatch):
    """Puts a module in place until the test ends."""

    def add(name, **members):
        parts = name.split(".")
        for prefix in (".".join(parts[:length]) for length in range(1, len(parts) + 1)):
            if prefix not in made:
                made[prefix] = ModuleType(prefix)
                monkeypatch.setitem(sys.modules, prefix, made[prefix])
        vars(made[name]).update(members)
        return made[name]

    made = {}
    add("torch", Tensor=Tensor, from_numpy=Tensor, float32=np.float32)
    yield add
    for name in [name for name in sys.modules if name.startswith(_OURS_THAT_IMPORT_THEM)]:
        package, _, own = name.rpartition(".")
        del sys.modules[name]
        vars(sys.modules.get(package, psc_local.engines)).pop(own, None)


@pytest.fixture(scope="session")
def tokenizer():
    """A token for each byte, and then <end> (256), <halt> (257) and <call> (258), all special."""
    spellings = sorted(pre_tokenizers.ByteLevel.alphabet())
    made = Tokenizer(models.BPE({spelling: at for at, spelling in enumerate(spellings)}, []))
    made.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    made.decoder = decoders.ByteLevel()
    made.add_special_tokens(["<end>", "<halt>", "<call>"])
    return SimpleNamespace(
        backend_tokenizer=made, eos_token_id=256, encode=lambda text: made.encode(text).ids
    )
