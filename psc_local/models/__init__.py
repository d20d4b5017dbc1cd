"""Finding, fetching and checking models."""

from psc_local.models.config import user_config_path
from psc_local.models.entry import ModelEntry
from psc_local.models.resolve import list_models, resolve_model

__all__ = ["ModelEntry", "list_models", "resolve_model", "set_llama_logging", "user_config_path"]


def set_llama_logging(verbose: bool) -> None:
    """Send all of llama.cpp's log to stderr, or none of it. This holds for the whole process."""
    from psc_local.engines.llama.log import set_verbose

    set_verbose(verbose)
