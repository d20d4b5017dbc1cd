"""psc-local as the grammar back end of vLLM. Importing this package alone does not load vLLM."""

import os

from psc_local.engines.serving.versions import require_tried
from psc_local.errors import InputError

SWITCH = "PSC_LOCAL_VLLM"
TRIED_VERSIONS = ("0.32.0",)


def register() -> None:
    """The `vllm.general_plugins` entry point, which each of vLLM's processes calls unasked."""
    switch = os.environ.get(SWITCH, "")
    if switch in ("", "0"):
        return
    if switch != "1":
        raise InputError(f"{SWITCH} must be 1 or 0, not {switch!r}")
    import vllm

    require_tried("vLLM", vllm.__version__, TRIED_VERSIONS)
    # vLLM has no registry of back ends, so these replace a few of its methods.
    from psc_local.engines.vllm import front_end, scheduler, worker

    front_end.install()
    scheduler.install()
    worker.install()
