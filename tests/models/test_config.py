import pytest
from gguf_files import write_model

from psc_local.errors import InputError
from psc_local.models import list_models, resolve_model


def test_the_bundled_list_has_one_default_and_nothing_on_disk():
    entries = list_models()
    assert [entry.name for entry in entries if entry.is_default] == ["smollm2-135m-instruct"]
    assert len(entries) > 3
    assert not any(entry.on_disk for entry in entries)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_users_file_overlays_the_bundled_one(home, encoding):
    path = write_model(home / "mes modèles" / "m.gguf")
    (home / "models.toml").write_text(
        """default = "Mine"
        [models.mine]
        path = "mes modèles/m.gguf"
        gpu_layers = 0
        [models.Qwen3-4B]
        top_k = 1
        [models."qwen2.5-coder-7b"]
        path = "~/mes modèles/m.gguf"
        """,
        encoding=encoding,
        newline="\r\n",
    )
    entries = {entry.name: entry for entry in list_models()}
    assert entries["qwen3-4b"].sampling.items() >= {"top_k": 1, "temperature": 0.6}.items()
    assert (entries["qwen2.5-coder-7b"].path, entries["qwen2.5-coder-7b"].hub) == (path, None)
    mine = entries["mine"]
    assert (mine.path, mine.gpu_layers, mine.is_default) == (path, 0, True)
    assert resolve_model(vocabulary_only=True) == mine


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("default = ", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ('[models.a]\npath = "C:\\Users\\m.gguf"', "line 2.*single quotes"),
        ('[models.a]\npath = "C:\\temp"', "single quotes"),
        ("[model.a]", "did you mean 'models'"),
        ("[[models]]", "models must be a table"),
        ("models.a = 1", "must be a table"),
        ("[models.qwen2.5]\npath = 'm'", "quote a name with dots"),
        ("[models.a]\ntop_k = 1", "needs a path or hub"),
        ("[models.a]\npath = 'm'\nhub = 'a/b'", "only one of"),
        ("[models.a]\nhub = 'a'", "owner/repo"),
        ("[models.a.wheel]\nsize = 1", "lacks file, requirement, sha256"),
        ("[models.a.wheel]\nrequirement = '--pre'", "name==version"),
        ("[models.qwen3-4b]\ntemp = 1", "did you mean 'temperature'"),
        ("[models.qwen3-4b]\ntemperature = nan", "from 0 up"),
        ("[models.qwen3-4b]\ncontext_size = '4096'", "whole number"),
        ("[models.qwen3-4b]\ngpu_layers = true", "whole number"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_are_named(home, text, message):
    (home / "models.toml").write_text(text)
    with pytest.raises(InputError, match=rf"models\.toml: .*{message}"):
        list_models()
