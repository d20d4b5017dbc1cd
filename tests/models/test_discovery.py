import json
import sys

import pytest
from gguf_files import write_model, write_split

from psc_local.models import list_models, resolve_model

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's folders")


def found():
    return {entry.name: (entry.source, entry.path) for entry in list_models() if entry.on_disk}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def write_ollama(root, name, digest):
    layers = [
        {"mediaType": "application/vnd.ollama.image.template", "digest": "sha256:00"},
        {"mediaType": "application/vnd.ollama.image.model", "digest": f"sha256:{digest}"},
    ]
    write(root / "manifests" / name, json.dumps({"layers": layers}))
    return write_model(root / "blobs" / f"sha256-{digest}")


def test_all_four_stores_are_listed_and_resolve_by_name(home):
    repository = home / ".cache/huggingface/hub/models--me--tiny-GGUF"
    blob = write_model(repository / "blobs/1")
    write(repository / "refs/main", "new")
    for revision in ("earlier", "new"):
        (repository / "snapshots" / revision).mkdir(parents=True)
        (repository / "snapshots" / revision / "t.q4_k_m.gguf").symlink_to(blob)
    studio = home / ".lmstudio/models/me/big"
    write_model(studio / "mmproj-big.gguf")
    ollama = home / ".ollama/models"
    expected = {
        "me/tiny-GGUF:Q4_K_M": ("Hugging Face", repository / "snapshots/new/t.q4_k_m.gguf"),
        "big": ("LM Studio", write_split(studio, "big")[0]),
        "phi:latest": (
            "Ollama",
            write_ollama(ollama, "registry.ollama.ai/library/phi/latest", "1"),
        ),
        "me/own:2b": ("Ollama", write_ollama(ollama, "registry.ollama.ai/me/own/2b", "2")),
        "loose": ("llama.cpp", write_model(home / ".cache/llama.cpp/loose.GGUF")),
    }
    assert found() == expected
    for name, (_, path) in (expected | {"phi": expected["phi:latest"]}).items():
        assert resolve_model(name, vocabulary_only=True).path == path


@pytest.mark.parametrize(
    ("variable", "below"),
    [
        ("HF_HUB_CACHE", "models--a--b/snapshots/1"),
        ("HUGGINGFACE_HUB_CACHE", "models--a--b/snapshots/1"),
        ("HF_HOME", "hub/models--a--b/snapshots/1"),
        ("XDG_CACHE_HOME", "huggingface/hub/models--a--b/snapshots/1"),
        ("LLAMA_CACHE", "models--a--b/snapshots/1"),
        ("LLAMA_CACHE", ""),
        ("LMSTUDIO_HOME", "models/a/b"),
    ],
)
def test_variables_move_the_stores(home, monkeypatch, variable, below):
    monkeypatch.setenv(variable, "~/moved")
    path = write_model(home / "moved" / below / "m.gguf")
    assert [path for _, path in found().values()] == [path]


def test_lm_studios_pointer_and_settings_are_followed(home):
    write(home / ".lmstudio-home-pointer", f"{home / 'studio'}\n")
    write(home / ".config/LM Studio/settings.json", '{"downloadsFolder": "~/downloads"}')
    first = write_model(home / "studio/models/a/b/m.gguf")
    second = write_model(home / "downloads/a/b/m.gguf")
    assert found() == {"m": ("LM Studio", first), str(second): ("LM Studio", second)}


def test_broken_stores_are_passed_over(home):
    write(home / ".lmstudio/settings.json", "[]")
    for name, text in {"a": "{", "b": "[]", "c": '{"layers": [1]}'}.items():
        write(home / ".ollama/models/manifests/host/library/m" / name, text)
    write_ollama(home / ".ollama/models", "host/library/m/gone", "1").unlink()
    write_split(home / ".cache/llama.cpp")[1].unlink()
    (home / ".cache/llama.cpp/cycle").symlink_to(".")
    (home / ".cache/llama.cpp/dangling.gguf").symlink_to("nowhere")
    assert found() == {}


def test_ollamas_newer_layout_is_read_and_wins(home):
    ollama = home / ".ollama/models"
    write_ollama(ollama, "registry.ollama.ai/library/phi/latest", "stale")
    weights = write_ollama(ollama, "scratch", "1")
    (ollama / "manifests/scratch").rename(manifest := ollama / "blobs/sha256-2")
    runners = [
        {"digest": "sha256:3", "format": "safetensors"},
        {"digest": "sha256:absent", "format": "gguf"},
        {"digest": "sha256:2", "format": "gguf"},
    ]
    write(ollama / "blobs/sha256-4", json.dumps({"manifests": runners}))
    (folder := ollama / "manifests-v2/ollama.com/library/phi").mkdir(parents=True)
    (folder / "latest").symlink_to(ollama / "blobs/sha256-4")
    write(folder / "2b", manifest.read_text())
    assert list(found().values()) == [("Ollama", weights)]
    for name in ("phi", "phi:2b"):
        assert resolve_model(name, vocabulary_only=True).path == weights
