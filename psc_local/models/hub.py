"""Models on the Hugging Face hub, named owner/repo:quant."""

import json
import re
import sys
from pathlib import Path
from typing import Any

from psc_local.errors import ModelError
from psc_local.models.child import Cancelled, Progress, run_child
from psc_local.models.discovery import cached_hub_files
from psc_local.models.filenames import choose_file
from psc_local.vocabulary.gguf import model_parts

HUB_NAME = re.compile(r"(\w[\w.-]*/\w[\w.-]*)(?::([\w./-]+))?")
_ADDRESS = re.compile(
    r"(?:hf://|(?:https?://)?(?:www\.)?(?:hf|huggingface)\.co/)([^/]+/[^/:?#]+)"
    r"(?::([^?#]+)|/(?:(?:blob|resolve)/main/|(?!(?:blob|resolve|tree)/))([^?#]+)|/tree/main)?/?"
    r"(?:[?#].*)?"
)


def without_address(name: str) -> str:
    """owner/repo:quant, for a name as Ollama spells it or as a browser shows it."""
    if not (found := _ADDRESS.fullmatch(name)):
        return name
    wanted = found[2] or found[3]
    return found[1] if wanted in (None, "latest") else f"{found[1]}:{wanted}"


def stored_hub_model(name: str) -> Path | None:
    """Where the model is, if all of it is in the hub's cache. No request is made."""
    repository, _, quant = name.partition(":")
    whole: dict[str, Path] = {}
    for cached_repository, file, path in cached_hub_files():
        same = cached_repository.casefold() == repository.casefold()
        if same and all(part.is_file() for part in model_parts(path)):
            whole.setdefault(file, path)
    chosen = choose_file(whole, quant)
    return whole[chosen] if chosen else None


def fetch_hub_model(name: str, progress: Progress, cancelled: Cancelled) -> Path:
    if stored := stored_hub_model(name):
        return stored

    def report(lines: list[str]) -> None:
        if (message := _last_message(lines)) and "done" in message:
            progress(message["done"], message["total"])

    progress(0, None)
    command = [sys.executable, "-P", "-m", "psc_local.models.hub_download", name]
    code, lines = run_child(command, cancelled, on_poll=report)
    message = _last_message(lines)
    if code != 0 or "path" not in message:
        reason = message.get("error") or (lines[-1] if lines else f"exit code {code}")
        raise ModelError(f"cannot download {name}: {reason}")
    report(lines)
    return Path(message["path"])


def _last_message(lines: list[str]) -> dict[str, Any]:
    """The child's own lines are JSON objects; huggingface_hub's warnings lie between them."""
    messages = (json.loads(line) for line in reversed(lines) if line.startswith('{"psc": '))
    return next((message["psc"] for message in messages), {})
