"""psc-local can be installed without llama.cpp, for other engines. What needs it then says so."""

from importlib.util import find_spec
from typing import NoReturn

from psc_local.errors import ModelError

_MISSING = (
    "GGUF models need llama-cpp-python, which is not installed. Install psc-local with all its "
    "dependencies (without --no-deps) to get it"
)


def has_llama() -> bool:
    try:
        return find_spec("llama_cpp") is not None
    except ImportError:
        return False


def require_llama() -> None:
    if not has_llama():
        raise ModelError(_MISSING)


def missing_class(name: str) -> type:
    """Stands for a class that needs llama.cpp, so that importing it works and using it explains."""

    def refuse(*args: object, **kwargs: object) -> NoReturn:
        raise ModelError(_MISSING)

    return type(name, (), {"__new__": refuse})
