"""Any release of llama-cpp-python will do, if it has what this package calls."""

import llama_cpp

from psc_local.errors import ModelError

TRIED = ("0.3.24", "0.3.38")
NEEDED = """
    LLAMA_FLASH_ATTN_TYPE_AUTO LLAMA_VOCAB_TYPE_NONE llama_backend_init llama_batch
    llama_chat_apply_template llama_chat_builtin_templates llama_chat_message
    llama_context_default_params llama_decode llama_get_logits llama_get_logits_ith
    llama_get_memory llama_init_from_model llama_log_callback llama_log_get llama_log_set
    llama_memory_clear llama_memory_seq_pos_min llama_memory_seq_rm llama_model_chat_template
    llama_model_default_params llama_model_free llama_model_get_vocab llama_model_has_encoder
    llama_model_is_diffusion llama_model_is_hybrid llama_model_is_recurrent
    llama_model_load_from_file llama_model_n_swa llama_model_p llama_state_seq_get_data_ext
    llama_state_seq_get_size_ext llama_state_seq_set_data_ext llama_supports_gpu_offload
    llama_token llama_token_to_piece llama_tokenize llama_vocab_get_add_bos llama_vocab_get_text
    llama_vocab_is_eog llama_vocab_n_tokens llama_vocab_type
"""
# ctypes would accept a value for a field that is not there.
_FIELDS = {
    "llama_batch": ("n_tokens", "token", "pos", "logits"),
    "llama_context_params": ("embeddings", "flash_attn_type", "swa_full"),
    "llama_model_params": ("no_alloc", "use_extra_bufts", "vocab_only"),
}


def require_usable_release() -> None:
    missing = [name for name in NEEDED.split() if not hasattr(llama_cpp, name)]
    for structure, fields in _FIELDS.items():
        found = getattr(llama_cpp, structure, None)
        missing += [f"{structure}.{name}" for name in fields if not hasattr(found, name)]
    if missing:
        raise ModelError(
            f"llama-cpp-python {llama_cpp.__version__} lacks {', '.join(missing)}; install a "
            f"release from {TRIED[0]} to {TRIED[1]}"
        )
