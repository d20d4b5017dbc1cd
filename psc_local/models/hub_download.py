"""The program that downloads owner/repo:quant, reporting to hub.py in lines of JSON.

It is a process of its own because huggingface_hub has no way to cancel a download.
"""

import io
import json
import os
import signal
import sys
from typing import Any

from huggingface_hub import HfApi, errors, hf_hub_download
from huggingface_hub.utils.tqdm import tqdm

from psc_local.errors import ModelError
from psc_local.models.filenames import choose_file, is_model_file, quant_of
from psc_local.vocabulary.gguf import split_names

_TIMEOUT_SECONDS = 30


def download(name: str) -> None:
    repository, _, quant = name.partition(":")
    info = HfApi().model_info(repository, files_metadata=True, timeout=_TIMEOUT_SECONDS)
    sizes = {file.rfilename: file.size or 0 for file in info.siblings or []}
    parts = _parts(list(sizes), quant)
    total = sum(sizes[part] for part in parts)
    paths, done = [], 0
    for part in parts:
        paths.append(hf_hub_download(repository, part, tqdm_class=_reporter(done, total)))
        done += sizes[part]
    _send(done=total, total=total or None, path=paths[0])


def _parts(files: list[str], quant: str) -> list[str]:
    chosen = choose_file(files, quant)
    if chosen is None:
        offered = sorted({quant_of(file) or file for file in files if is_model_file(file)})
        if not offered:
            raise ModelError("it holds no GGUF model; look for a repository that ends in -GGUF")
        raise ModelError(f"it has no {quant}, only {', '.join(offered)}")
    parts = split_names(chosen)
    for part in parts:
        if part not in files:
            raise ModelError(f"its part {part} is missing from the repository")
    return parts


def _reporter(before: int, total: int) -> type[tqdm]:
    parent = os.getppid()

    class Reporter(tqdm):
        furthest = 0  # one download can have two bars: bytes received and bytes written

        def __init__(self, **options: Any) -> None:
            options |= {"disable": False, "name": None, "file": io.StringIO()}
            super().__init__(**options)  # type: ignore[no-untyped-call]

        def display(self, msg: object = None, pos: object = None) -> None:
            if os.getppid() != parent:
                signal.raise_signal(signal.SIGTERM)
            Reporter.furthest = max(Reporter.furthest, int(self.n))
            _send(done=min(before + Reporter.furthest, total), total=total or None)

    return Reporter


def _send(**message: object) -> None:
    os.write(sys.stdout.fileno(), f"\n{json.dumps({'psc': message})}\n".encode())


def _reason(error: Exception) -> str:
    if isinstance(error, errors.GatedRepoError):
        return "it is gated; accept its terms on the hub, then run `hf auth login`"
    if isinstance(error, errors.RepositoryNotFoundError):
        return "there is no such repository; for a private one, run `hf auth login`"
    if isinstance(error, errors.OfflineModeIsEnabled):
        return "it is not in the cache, and HF_HUB_OFFLINE is set"
    if isinstance(error, ModelError):
        return str(error)
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]


if __name__ == "__main__":
    # As an exception, a cancellation lets huggingface_hub delete its partial file.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        download(sys.argv[1])
    except Exception as error:
        _send(error=_reason(error))
        sys.exit(1)
