"""Our part in vLLM's workers: on the CPU, our kernel applies the masks."""

from types import SimpleNamespace
from typing import Any

from vllm.v1.structured_output import utils

from psc_local._core import apply_bitmask


def install() -> None:
    xgrammar = (
        utils.xgr
    )  # vLLM applies every back end's masks with it, and makes no other use here.

    def apply(logits: Any, masks: Any, indices: Any = None) -> None:
        if not logits.is_cpu:
            xgrammar.apply_token_bitmask_inplace(logits, masks, indices=indices)
            return
        scores, rows = logits.numpy(), masks.numpy()
        for index in range(len(scores)) if indices is None else indices:
            apply_bitmask(scores[index], rows[index])

    utils.xgr = SimpleNamespace(apply_token_bitmask_inplace=apply)
