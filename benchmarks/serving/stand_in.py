"""Installed under the name of a GPU package that an engine imports but does not use on the CPU.

It has every submodule and every name, and calling one raises.
"""

import sys
from importlib.machinery import ModuleSpec


class _Missing(type):
    def __getattr__(cls, name):
        return _member(name)

    def __call__(cls, *args, **kwargs):
        raise NotImplementedError(f"{__name__} is a stand-in, and has no {cls.__name__}")


def _member(name):
    if name.startswith("__"):
        raise AttributeError(name)
    return _Missing(name, (), {})


class _Submodules:
    def find_spec(self, name, path=None, target=None):
        return ModuleSpec(name, self, is_package=True) if name.startswith(f"{__name__}.") else None

    def create_module(self, spec):
        return None

    def exec_module(self, module):
        module.__getattr__ = _member


__version__ = "0"
__getattr__ = _member
sys.meta_path.append(_Submodules())
