import hashlib
import json
from importlib import metadata

import pytest
from gguf_files import write_model, write_split

from psc_local.errors import CancelledError, ModelError
from psc_local.models import list_models, resolve_model
from psc_local.models.filenames import choose_file, quant_of

COMMIT = "a" * 40


@pytest.fixture
def files(server, tmp_path, monkeypatch):
    """What a stand-in hub offers as me/tiny."""
    folder = tmp_path / "repository"
    write_model(folder / "tiny-Q4_K_M.gguf")
    write_split(folder / "Q8_0", "tiny-Q8_0")
    files = {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.gguf")
    }
    files["big-F16.gguf"] = bytes(2**24)
    siblings = [{"rfilename": name, "size": len(data)} for name, data in files.items()]
    info = {"id": "me/tiny", "sha": COMMIT, "siblings": siblings}
    server.pages["/api/models/me/tiny"] = (json.dumps(info).encode(), {})
    for name, data in files.items():
        headers = {"ETag": f'"{hashlib.sha256(data).hexdigest()}"', "X-Repo-Commit": COMMIT}
        server.pages[f"/me/tiny/resolve/main/{name}"] = (data, headers)
    monkeypatch.delenv("HF_HUB_OFFLINE")
    monkeypatch.setenv("HF_ENDPOINT", server.url)
    monkeypatch.setenv("HF_HUB_DISABLE_TELEMETRY", "1")
    return files


def test_a_model_is_downloaded_once_and_then_listed(files, server, home):
    (home / "models.toml").write_text('[models.mine]\nhub = "me/tiny"\ncontext_size = 99')
    entry = resolve_model("mine")
    assert (entry.path.read_bytes(), entry.context_size) == (files["tiny-Q4_K_M.gguf"], 99)
    server.requests.clear()
    assert resolve_model("Me/Tiny:q4_k_m").path == entry.path
    assert not server.requests
    assert [model for model in list_models() if model.on_disk] == [entry]


def test_every_part_of_a_split_model_is_downloaded(files):
    reports = []
    entry = resolve_model("me/tiny:Q8_0", lambda *report: reports.append(report))
    assert entry.path.name == "tiny-Q8_0-00001-of-00002.gguf"
    size = sum(len(data) for name, data in files.items() if name.startswith("Q8_0"))
    assert reports[-1] == (size, size) == (entry.size, entry.size)
    assert list_models()[-1].name == "me/tiny:Q8_0"


def test_progress_shows_and_cancelling_leaves_no_partial_file(files, server, home):
    server.stall_at = "big-F16.gguf"
    totals = []
    with pytest.raises(CancelledError):
        resolve_model("me/tiny:F16", lambda _, total: totals.append(total), lambda: 2**24 in totals)
    assert not list(home.rglob("*.gguf"))
    if not metadata.version("huggingface_hub").startswith("1."):  # 1.x may keep one, to resume
        assert not list(home.rglob("*.incomplete"))


@pytest.mark.parametrize(
    ("name", "message"),
    [("me/tiny:Q2_K", "no Q2_K, only F16, Q4_K_M, Q8_0$"), ("me/none", "no such repository")],
)
def test_a_wrong_name_is_explained(files, name, message):
    with pytest.raises(ModelError, match=message):
        resolve_model(name)


def test_being_offline_is_explained():
    with pytest.raises(ModelError, match="HF_HUB_OFFLINE"):
        resolve_model("qwen3-4b")


@pytest.mark.parametrize(
    ("quant", "chosen"),
    [
        (None, "m-q4_k_m.gguf"),
        ("Q4_K", None),
        ("F16", None),
        ("bf16", "m.BF16.gguf"),
        ("Q2_K_XL", "m-UD-Q2_K_XL.gguf"),
        ("m.BF16.gguf", "m.BF16.gguf"),
    ],
)
def test_a_quantisation_matches_whole(quant, chosen):
    names = ["mmproj-F16.gguf", "m.BF16.gguf", "m-q4_k_m.gguf", "m-UD-Q2_K_XL.gguf", "F16.md"]
    assert choose_file(names, quant) == chosen


@pytest.mark.parametrize("head", ["eagle3-", "mtp-", "dflash-", "DSpark-", "heads/mtp-"])
@pytest.mark.parametrize("quant", [None, "MXFP4", "mxfp4_moe"])
def test_a_draft_head_is_never_taken_for_the_model(head, quant):
    names = [f"{head}m-Q8_0.gguf", "m-eagle3-Q4_K_M.gguf", "a-longer-name-MXFP4_MOE.gguf"]
    assert choose_file(names, quant) == names[-1]
    assert choose_file(names, "Q8_0") is None


def test_a_model_that_holds_its_own_draft_layers_is_a_model():
    assert choose_file(["m-MTP-Q4_K_M.gguf", "mtp-m-Q4_K_M.gguf"], None) == "m-MTP-Q4_K_M.gguf"


@pytest.mark.parametrize("name", ["m-MXFP4_MOE.gguf", "m_Q8_0_imat.gguf", "m.q4_k_m_v100.gguf"])
def test_a_quantisation_that_is_offered_can_be_asked_for(name):
    assert choose_file([name], quant_of(name)) == name


@pytest.mark.parametrize(
    "name",
    [
        "hf.co/me/tiny:Q4_K_M",
        "hf.co/me/tiny:latest",
        "huggingface.co/me/tiny",
        "hf://me/tiny/tiny-Q4_K_M.gguf",
        "https://huggingface.co/me/tiny/tree/main",
        "https://huggingface.co/me/tiny/resolve/main/tiny-Q4_K_M.gguf?download=true",
    ],
)
def test_an_address_names_its_repository(files, name):
    assert resolve_model(name).path.read_bytes() == files["tiny-Q4_K_M.gguf"]
