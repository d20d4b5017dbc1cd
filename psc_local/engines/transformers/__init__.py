"""Grammars in the `generate` of Hugging Face transformers."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from psc_local.engines.transformers.processor import LogitsProcessor
else:

    def __getattr__(name: str) -> object:
        """Imported on first use, so that the rest of this package needs no PyTorch."""
        if name != "LogitsProcessor":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from psc_local.engines.transformers.processor import LogitsProcessor

        return LogitsProcessor


__all__ = ["LogitsProcessor"]
