"""Hydrogen, ammonia and carbon pathways for PyPSA networks, solved fast.

`__init__.pyi` lists the public names. They load on first use, so that `h2nh3 --help` and solver processes
never import PyPSA.
"""

from typing import Any

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("pypsa-h2nh3")
    return _load(name)
