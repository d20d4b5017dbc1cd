"""A Hugging Face model's tokens: the same from its folder as from its loaded tokenizer."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from psc_local.errors import VocabularyError
from psc_local.textfile import read_text
from psc_local.vocabulary.table import TokenTable
from psc_local.vocabulary.tokenizer_json import MAX_TOKENS, Serialisable, read_tokenizer

# Vendors leave some control tokens unmarked, such as Qwen's <|fim_pad|>. Conversion to GGUF takes
# these spellings for control tokens, and following it lets both forms of a model share classifiers.
_CONTROL = re.compile(r"<\|.*\|>|<｜.*｜>|<unused.*>|<(pad|mask|2mass)>|\[@BOS@\]")
_SPECIAL_TOKEN_KEYS = re.compile(r"(bos|eos|unk|sep|pad|cls|mask)_token|\w+_special_tokens")


def read_transformers(tokenizer: Any, size: int | None) -> TokenTable:
    """The table has no end tokens yet. A tokenizer may hold tokens that the logits do not."""
    backend = getattr(tokenizer, "backend_tokenizer", None)
    if not isinstance(backend, Serialisable):
        raise VocabularyError(
            "expected a transformers tokenizer that has a tokenizer.json (a fast one), "
            f"not {type(tokenizer).__name__}"
        )
    tokens, _, special_tokens = read_tokenizer(backend, [], None, _CONTROL.fullmatch)
    size = len(tokens) if size is None else size
    if not 0 < size <= MAX_TOKENS:
        raise VocabularyError(f"size must be between 1 and {MAX_TOKENS}, not {size}")
    return TokenTable(
        tokens[:size] + [b""] * (size - len(tokens)),
        [],
        {spelling: token for spelling, token in special_tokens.items() if token < size},
    )


def stop_tokens(config: Any) -> list[int]:
    """The `eos_token_id` of a generation config, its dict or a tokenizer."""
    key = "eos_token_id"
    ids = config.get(key) if isinstance(config, Mapping) else getattr(config, key, None)
    if ids is None:
        return []
    return [int(token) for token in ids] if isinstance(ids, list | tuple | set) else [int(ids)]


def find_tokenizer(name: str) -> Path | None:
    """The tokenizer.json that a user means by a file, or by a folder that holds no GGUF."""
    path = Path(os.path.expanduser(name))
    if os.path.isdir(path):
        file = path / "tokenizer.json"
        return file if os.path.isfile(file) and not any(path.glob("*.gguf")) else None
    return path if path.suffix.lower() == ".json" else None


def read_tokenizer_file(path: Path) -> TokenTable:
    """For building classifiers, which do not depend on the end token: any without bytes will do."""
    special = _configured_special_tokens(path.with_name("tokenizer_config.json"))
    tokens, _, special_tokens = read_tokenizer(
        path, [], None, lambda spelling: spelling in special or _CONTROL.fullmatch(spelling)
    )
    if all(tokens):
        tokens.append(b"")
    return TokenTable(tokens, [len(tokens) - 1 - tokens[::-1].index(b"")], special_tokens)


def _configured_special_tokens(path: Path) -> set[str]:
    """transformers marks these as special when it loads the tokenizer."""
    if not os.path.isfile(path):
        return set()
    try:
        config = json.loads(read_text(path))
        found = [t for t in config.get("added_tokens_decoder", {}).values() if t.get("special")]
        for key, value in config.items():
            if _SPECIAL_TOKEN_KEYS.fullmatch(key) and isinstance(value, str | list | dict):
                if isinstance(value, dict) and "content" not in value:
                    value = list(value.values())
                found += value if isinstance(value, list) else [value]
        return {token["content"] if isinstance(token, dict) else token for token in found}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise VocabularyError(f"{path} is not a valid tokenizer config ({error!r:.100})") from error
