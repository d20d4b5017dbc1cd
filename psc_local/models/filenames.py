"""What the customary names of GGUF files say."""

import re
from collections.abc import Iterable

from psc_local.vocabulary.gguf import split_names

_PREFERRED_QUANTS = ("Q4_K_M", "Q4_0", "Q8_0")
_QUANT = re.compile(
    r"(?<![A-Z0-9])([IT]?Q\d(_[A-Z0-9]{1,2})*|B?FP?(16|32)|(MX|NV)FP4(_MOE)?)(?![A-Z0-9])"
)
# Projectors, importance matrices, draft heads for speculation, and macOS's resource forks.
_COMPANIONS = re.compile(r"mmproj|imatrix\.gguf|^(imatrix\W|\._|(mtp|dflash|dspark|eagle3)-)")
# Whole models have such names too, as in "model-MTP-Q4_K_M" and "model-Q4_0-imatrix-v2".
_DOUBTFUL = re.compile(r"(?<![a-z0-9])(mtp|dflash|dspark|eagle3|draft|imatrix)(?![a-z0-9])")


def is_model_file(name: str) -> bool:
    """Whether this is the file that a model is opened by, not a later part or a companion."""
    file = name.rpartition("/")[2].lower()
    return file.endswith(".gguf") and not _COMPANIONS.search(file) and split_names(name)[0] == name


def model_stem(name: str) -> str:
    return re.sub(r"(?i)(-\d{5}-of-\d{5})?\.gguf$", "", name)


def quant_of(name: str) -> str | None:
    found = [match[0] for match in _QUANT.finditer(name.upper())]
    return found[-1] if found else None


def choose_file(names: Iterable[str], quant: str | None) -> str | None:
    """The file that a quantisation or a file's name means. With neither, a common one."""
    models = sorted(filter(is_model_file, names), key=lambda name: (len(name), name))
    plain = [name for name in models if not _DOUBTFUL.search(name.lower())]
    if quant:
        return _with_quant(plain, quant) or _with_quant(models, quant)
    models = plain or models
    found = (_with_quant(models, wanted) for wanted in _PREFERRED_QUANTS)
    return next(filter(None, found), models[0] if models else None)


def _with_quant(models: list[str], wanted: str) -> str | None:
    # "Q4_K" is not "Q4_K_M", and "F16" is not "BF16". But "MXFP4" is short for "MXFP4_MOE".
    pattern = re.compile(rf"(?<![a-z0-9]){re.escape(wanted)}(_MOE)?(?!\w)", re.IGNORECASE)
    spelled = (name for name in models if pattern.search(name))
    listed = (name for name in models if quant_of(name) == wanted.upper())
    return next(spelled, None) or next(listed, None)
