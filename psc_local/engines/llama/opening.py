"""Loading a model file into llama.cpp."""

import gc
import io
import logging
import re
from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr, suppress
from functools import partial
from pathlib import Path
from typing import Any

import llama_cpp

from psc_local.cores import physical_cores, usable_cores
from psc_local.engines.llama.amx import avoid_broken_amx
from psc_local.engines.llama.log import collected_errors, set_verbose
from psc_local.errors import InputError, ModelError
from psc_local.vocabulary.gguf import read_header

DEFAULT_CONTEXT_SIZE = 4096
MAX_CONTEXT_SIZE = 2**24
MAX_THREADS = 512  # ggml's own limit
ALL_LAYERS = -1
# With too little memory, each further try offloads this share of the layers less.
_STEP = 1 / 16
_OUT_OF_MEMORY = re.compile(r"(?i)out ?of ?(device ?)?memory|(failed|unable) to allocate")


class _Llama(llama_cpp.Llama):
    """Overrides two things that the constructor has no argument for."""

    @property
    def context_params(self) -> Any:
        # The constructor knows only on and off. Auto uses it where the device supports it.
        self._parameters.flash_attn_type = llama_cpp.LLAMA_FLASH_ATTN_TYPE_AUTO
        return self._parameters

    @context_params.setter
    def context_params(self, parameters: Any) -> None:
        self._parameters = parameters

    @property
    def metadata(self) -> dict[str, str]:
        return self._metadata

    @metadata.setter
    def metadata(self, values: dict[str, str]) -> None:
        # The constructor would compile every template, and fail on one that is never used.
        self._metadata = {key: value for key, value in values.items() if "chat_template" not in key}


class _OutOfMemoryError(ModelError):
    pass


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
    _require_within("the context size", context_size, 0, MAX_CONTEXT_SIZE)
    if gpu_layers is not None:
        _require_within("the number of GPU layers", gpu_layers, ALL_LAYERS, 2**31 - 1)
    if threads is not None:
        _require_within("the number of threads", threads, 1, MAX_THREADS)
    set_verbose(verbose)
    avoid_broken_amx()
    load = partial(_load, path, context_size or trained, threads, verbose)
    has_gpu = llama_cpp.llama_supports_gpu_offload()
    if gpu_layers is None and has_gpu:
        blocks = int(header.values.get(f"{header.architecture}.block_count", 0))
        return _with_layers_that_fit(load, blocks + 1)  # the output counts as a layer
    try:
        return load(gpu_layers or 0)
    except _OutOfMemoryError as error:
        fewer = "fewer layers with --gpu-layers (gpu_layers=), or " * bool(has_gpu and gpu_layers)
        raise ModelError(f"{error}; try {fewer}a smaller context") from error


def _with_layers_that_fit(load: Callable[[int], llama_cpp.Llama], total: int) -> llama_cpp.Llama:
    """A try that fails does so while allocating, and is quick."""
    with suppress(_OutOfMemoryError):
        return load(ALL_LAYERS)
    step = max(1, int(total * _STEP))
    for layers in range(total - step, -step, -step):
        try:
            llm = load(max(layers, 0))
        except _OutOfMemoryError as error:
            failure = error
            continue
        logging.getLogger("psc_local").warning(
            "only %d of the model's %d layers fit on the GPU; --gpu-layers sets the number",
            max(layers, 0),
            total,
        )
        return llm
    raise ModelError(f"{failure}, even with --gpu-layers 0; try a smaller context") from failure


def _load(
    path: Path, context_size: int, threads: int | None, verbose: bool, gpu_layers: int
) -> llama_cpp.Llama:
    with collected_errors(show=verbose) as errors, ExitStack() as quiet:
        if not verbose:
            quiet.enter_context(redirect_stderr(io.StringIO()))
        try:
            llm = _Llama(
                str(path),
                n_ctx=context_size,
                n_gpu_layers=gpu_layers,
                # The binding would count the machine's cores, also those that we may not use.
                n_threads=threads or min(physical_cores(), MAX_THREADS),
                n_threads_batch=threads or min(usable_cores(), MAX_THREADS),
                swa_full=False,
                # False would point the whole process's stdout and stderr at nothing meanwhile.
                verbose=True,
            )
        except (ValueError, RuntimeError, OSError) as error:
            reason = errors[0].strip() if errors else str(error)
        else:
            llm.verbose = verbose
            return llm
        # Raised out here, so that no traceback keeps the half-loaded model in memory.
        kind = _OutOfMemoryError if any(map(_OUT_OF_MEMORY.search, errors)) else ModelError
    gc.collect()
    raise kind(f"{path}: cannot be loaded: {reason}")


def _require_within(name: str, value: int, least: int, most: int) -> None:
    if not (isinstance(value, int) and least <= value <= most):
        raise InputError(f"{name} must be from {least} to {most}, not {value}")
