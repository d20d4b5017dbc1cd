import re
import tomllib
from pathlib import Path

import llama_cpp
import pytest

from psc_local import ModelError
from psc_local.engines.llama import release

ROOT = Path(__file__).parents[2]


def test_a_release_that_lacks_something_is_named_with_it(monkeypatch):
    monkeypatch.delattr(llama_cpp, "llama_get_memory")
    monkeypatch.setattr(llama_cpp, "llama_model_params", object)
    with pytest.raises(ModelError, match=r"lacks llama_get_memory, llama_model_params.no_alloc"):
        release.require_usable_release()


def test_every_name_that_is_used_is_checked_or_optional():
    source = "".join(path.read_text() for path in Path(release.__file__).parent.glob("*.py"))
    used = set(re.findall(r"\bllama_cpp\.((?:llama|LLAMA)_\w+)", source))
    optional = {"LLAMA_LOAD_MODE_NONE", "llama_vocab_get_suppress_tokens"}
    assert used - optional == set(release.NEEDED.split())


def test_the_range_is_stated_alike_everywhere():
    oldest, newest = release.TRIED
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert any(line.startswith(f"llama-cpp-python>={oldest},") for line in project["dependencies"])
    assert f'LLAMA_TRIED = "{newest}"' in (ROOT / "run.py").read_text()
