"""psc-local as a grammar back end of SGLang. Importing this package alone does not load SGLang."""

from typing import Any

from psc_local.engines.serving.versions import require_tried

NAME = "psc-local"
TRIED_VERSIONS = ("0.5.23",)


def register() -> None:
    """The `sglang.srt.plugins` entry point. It only makes `--grammar-backend` know the name."""
    from sglang.srt.constrained.base_grammar_backend import register_grammar_backend
    from sglang.srt.server_args import add_grammar_backend_choices

    register_grammar_backend(NAME, _create)
    add_grammar_backend_choices([NAME])


def _create(server_args: Any, tokenizer: Any, vocab_size: int, eos_token_ids: Any) -> Any:
    # Checked here because SGLang carries on after an error in `register`.
    import sglang

    require_tried("SGLang", sglang.__version__, TRIED_VERSIONS)
    from psc_local.engines.sglang.assembly import create_backend

    return create_backend(tokenizer, vocab_size, eos_token_ids or ())
