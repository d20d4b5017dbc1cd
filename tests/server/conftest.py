import openai
import pytest
from serving import obedient_model, serving

from psc_local.server.jobs import Setup
from psc_local.server.limits import Limits


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PSC_LOCAL_CACHE", str(tmp_path_factory.mktemp("cache")))
        with serving(Setup(obedient_model, limits=Limits(queue=2, compile_seconds=300))) as running:
            patch.undo()
            yield running


@pytest.fixture(scope="session")
def client(server):
    with openai.OpenAI(base_url=f"{server.url}/v1", api_key="none", max_retries=0) as client:
        yield client
