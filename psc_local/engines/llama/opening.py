"""Loading a model file into llama.cpp."""

import io
from contextlib import ExitStack, redirect_stderr
from pathlib import Path

import llama_cpp

from psc_local.cores import usable_cores
from psc_local.engines.llama.amx import avoid_broken_amx
from psc_local.engines.llama.log import collected_errors, set_verbose
from psc_local.errors import InputError, ModelError
from psc_local.vocabulary.gguf import read_header

DEFAULT_CONTEXT_SIZE = 4096
MAX_CONTEXT_SIZE = 2**24
MAX_THREADS = 512  # ggml's own limit
ALL_LAYERS = -1


def open_llama(
    path: Path,
    context_size: int | None,
    gpu_layers: int | None,
    threads: int | None,
    verbose: bool,
) -> llama_cpp.Llama:
    """An argument of None takes the default."""
    header = read_header(path)
    trained = int(header.values.get(f"{header.architecture}.context_length", DEFAULT_CONTEXT_SIZE))
    if context_size is None:
        context_size = min(trained, DEFAULT_CONTEXT_SIZE)
    if gpu_layers is None:
        gpu_layers = ALL_LAYERS if llama_cpp.llama_supports_gpu_offload() else 0
    _require_within("the context size", context_size, 0, MAX_CONTEXT_SIZE)
    _require_within("the number of GPU layers", gpu_layers, ALL_LAYERS, 2**31 - 1)
    if threads is not None:
        _require_within("the number of threads", threads, 1, MAX_THREADS)
    # The binding would count the machine's cores, also those that this process may not use.
    cores = min(usable_cores(), MAX_THREADS)
    set_verbose(verbose)
    avoid_broken_amx()
    errors: list[str] = []
    with ExitStack() as quiet:
        if not verbose:
            errors = quiet.enter_context(collected_errors())
            quiet.enter_context(redirect_stderr(io.StringIO()))
        try:
            llm = llama_cpp.Llama(
                str(path),
                n_ctx=context_size or trained,
                n_gpu_layers=gpu_layers,
                n_threads=threads or max(1, cores // 2),
                n_threads_batch=threads or cores,
                # False would point the whole process's stdout and stderr at nothing meanwhile.
                verbose=True,
            )
        except Exception as error:  # it also compiles the chat template, which can raise anything
            reason = errors[0].strip() if errors else error
            raise ModelError(f"{path}: cannot be loaded: {reason}") from error
    llm.verbose = verbose
    return llm


def _require_within(name: str, value: int, least: int, most: int) -> None:
    if not (isinstance(value, int) and least <= value <= most):
        raise InputError(f"{name} must be from {least} to {most}, not {value}")
