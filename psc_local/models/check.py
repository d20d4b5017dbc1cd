"""Making sure that a file is a model which llama.cpp will load, since it aborts on some."""

import re
import sys
from importlib import metadata
from pathlib import Path

from psc_local.engines import llama
from psc_local.errors import ModelError
from psc_local.models.child import Cancelled, run_child
from psc_local.models.marks import file_version, is_marked, mark
from psc_local.vocabulary.gguf import check_gguf, model_parts, refusal, refuse_non_generative

_PYTHON_FAILED = 1
_TRIAL = Path(llama.__file__).with_name("trial_load.py")


def check_model(path: Path, cancelled: Cancelled) -> None:
    """Raise a one-line ModelError unless the model can generate. A pass is remembered."""
    parts = model_parts(path)
    fact = (metadata.version("llama-cpp-python"), *map(file_version, parts))
    if is_marked(*fact):
        return
    header = check_gguf(path)
    refuse_non_generative(path, header)
    if not header.tensor_count and len(parts) == 1:
        raise ModelError(f"{path}: this file holds only a vocabulary, and no weights")
    if _trial_passes(parts[0], cancelled):
        mark(*fact)


def _trial_passes(path: Path, cancelled: Cancelled) -> bool:
    """False where the trial itself cannot run, which is no reason to refuse the model."""
    if not sys.executable or getattr(sys, "frozen", False):
        return False
    command = [sys.executable, "-P", str(_TRIAL), str(path)]
    try:
        code, lines = run_child(command, cancelled, variables={"GGML_NO_BACKTRACE": "1"})
    except ModelError:
        return False
    if code not in (0, _PYTHON_FAILED):
        reason = lines[0] if lines else f"it crashed with code {code}"
        raise refusal(path, re.sub(r"^.*\.(c|cpp|h):\d+: ", "damaged metadata, ", reason))
    return code == 0
