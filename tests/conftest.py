import os

import pytest

from psc_local import Vocabulary
from psc_local.engines.llama.amx import avoid_broken_amx
from psc_local.models import resolve_model

os.environ["HF_HUB_OFFLINE"] = "1"
os.environ["PSC_LOCAL_AUTO_BUILD"] = "0"
if "PYTEST_XDIST_WORKER" in os.environ:
    # A model's spinning threads would hold the cores that the other workers' need.
    os.environ.setdefault("GOMP_SPINCOUNT", "0")
avoid_broken_amx()  # for the tests that open a Llama themselves


@pytest.fixture(autouse=True)
def private_folders(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("PSC_LOCAL_CACHE", str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setenv("PSC_LOCAL_CONFIG", str(tmp_path_factory.mktemp("config")))


@pytest.fixture(scope="session")
def byte_vocabulary():
    return Vocabulary([bytes([byte]) for byte in range(256)] + [b""], [256])


@pytest.fixture(scope="session")
def model_path():
    """The starter model. Session fixtures come first, so this sees the user's own cache."""
    return resolve_model("smollm2-135m-instruct").path


@pytest.fixture(scope="session")
def real_vocabulary(model_path):
    return Vocabulary.from_gguf(model_path)
