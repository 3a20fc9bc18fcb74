"""Find which unitary a noisy gate really applies, how sure that is, and how to correct it."""

import importlib
from typing import Any

import lazy_loader

# Qiskit and its plugins take seconds to import, so each name that __init__.pyi lists is imported
# when it is first used.
_import, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("qiskit-unitary-recon")
    return _import(name)
