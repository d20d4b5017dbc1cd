"""The program that loads a model without its weights, to see whether llama.cpp survives it.

models/check.py runs it as a script. It prints llama.cpp's errors, the cause first.
"""

import ctypes
import os
import sys

import llama_cpp

REFUSED = 3
_ERROR_LEVEL = 4  # GGML_LOG_LEVEL_ERROR


def _print_errors(level: int, text: bytes, data: object) -> None:
    if level == _ERROR_LEVEL:
        print(text.decode(errors="replace"), flush=True)


def try_loading(path: str) -> int:
    callback = llama_cpp.llama_log_callback(_print_errors)
    llama_cpp.llama_log_set(callback, ctypes.c_void_p())
    llama_cpp.llama_backend_init()
    parameters = llama_cpp.llama_model_default_params()
    parameters.no_alloc = True
    if hasattr(parameters, "load_mode"):
        parameters.load_mode = llama_cpp.LLAMA_LOAD_MODE_NONE
    else:  # an older release
        parameters.use_mmap = False
    parameters.n_gpu_layers = 0
    model = llama_cpp.llama_model_load_from_file(os.fsencode(path), parameters)
    if model is None:
        return REFUSED
    if llama_cpp.llama_model_has_encoder(model) or llama_cpp.llama_model_is_diffusion(model):
        print("an encoder or diffusion model, which does not write token by token", flush=True)
        return REFUSED
    # A context builds the compute graph, where impossible sizes fail their assertions.
    llama_cpp.llama_init_from_model(model, llama_cpp.llama_context_default_params())
    print("its vocabulary cannot spell every byte", flush=True)  # the cause, should this abort
    _tokenize_every_byte(model)
    return 0


def _tokenize_every_byte(model: llama_cpp.llama_model_p) -> None:
    # Between them, these characters hold every byte that UTF-8 uses.
    codes = [*range(0x801), *range(0x1000, 0x110000, 0x1000)]
    text = "".join(map(chr, codes)).encode()
    tokens = (llama_cpp.llama_token * (2 * len(text)))()
    if vocab := llama_cpp.llama_model_get_vocab(model):
        llama_cpp.llama_tokenize(vocab, text, len(text), tokens, len(tokens), True, False)


if __name__ == "__main__":
    os._exit(try_loading(sys.argv[1]))
