"""What the customary names of GGUF files say."""

import re
from collections.abc import Iterable

from psc_local.vocabulary.gguf import split_names

_PREFERRED_QUANTS = ("Q4_K_M", "Q4_0", "Q8_0")
_QUANT = re.compile(r"(?<![A-Z0-9])([IT]?Q\d(_[A-Z0-9]{1,2})*|B?FP?(16|32)|MXFP4)(?![A-Z0-9])")
_COMPANIONS = re.compile(r"mmproj|imatrix\.gguf|(^|/)\._", re.IGNORECASE)


def is_model_file(name: str) -> bool:
    """Whether this is the file that a model is opened by, not a later part or a companion."""
    is_gguf = name.lower().endswith(".gguf")
    return is_gguf and not _COMPANIONS.search(name) and split_names(name)[0] == name


def model_stem(name: str) -> str:
    return re.sub(r"(?i)(-\d{5}-of-\d{5})?\.gguf$", "", name)


def quant_of(name: str) -> str | None:
    found = [match[0] for match in _QUANT.finditer(name.upper())]
    return found[-1] if found else None


def choose_file(names: Iterable[str], quant: str | None) -> str | None:
    """The file that a quantisation or a file's name means. With neither, a common one."""
    models = sorted(filter(is_model_file, names), key=lambda name: (len(name), name))
    for wanted in [quant] if quant else _PREFERRED_QUANTS:
        # "Q4_K" is not "Q4_K_M", and "F16" is not "BF16".
        pattern = re.compile(rf"(?<![a-z0-9]){re.escape(wanted)}(?!\w)", re.IGNORECASE)
        for name in models:
            if pattern.search(name):
                return name
    return models[0] if models and not quant else None
