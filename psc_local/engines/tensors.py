"""Masks on PyTorch's logits, wherever they are."""

import math

import torch

from psc_local._core import apply_bitmask


def apply_masks(logits: torch.Tensor, masks: torch.Tensor) -> None:
    """In place, row by row. `masks` is on the logits' device; logits beyond it are forbidden."""
    if logits.device.type == "cpu" and logits.dtype == torch.float32 and not logits.requires_grad:
        for scores, mask in zip(logits.numpy(), masks.numpy(), strict=True):
            apply_bitmask(scores, mask)
        return
    bits = 1 << torch.arange(8, dtype=torch.uint8, device=logits.device)
    forbidden = (masks.view(torch.uint8).unsqueeze(-1) & bits).flatten(1) == 0
    width = min(logits.shape[1], forbidden.shape[1])
    logits[:, :width].masked_fill_(forbidden[:, :width], -math.inf)
    logits[:, width:] = -math.inf
