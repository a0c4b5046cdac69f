"""Daily compound drought and heat indices for xarray and dask.

Importing the package adds `.compound` to every Dataset and DataArray.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from xcompound import accessor as _accessor  # noqa: F401
from xcompound.errors import FitError, InputError, SettingError, XCompoundError
from xcompound.version import __version__ as __version__
from xcompound.warning import XCompoundWarning

if TYPE_CHECKING:
    from xcompound import diagnostics, events, probability, projections
    from xcompound.batch import run
    from xcompound.indices.definitions import combine
    from xcompound.indices.several import fit
    from xcompound.inputs.archives import open
    from xcompound.inputs.synthetic import synthetic_weather

__all__ = [
    "FitError",
    "InputError",
    "SettingError",
    "XCompoundError",
    "XCompoundWarning",
    "combine",
    "diagnostics",
    "events",
    "fit",
    "open",
    "probability",
    "projections",
    "run",
    "synthetic_weather",
]

# Imported on first use, like the accessors' methods.
_FUNCTIONS = {
    "combine": "indices.definitions",
    "fit": "indices.several",
    "open": "inputs.archives",
    "run": "batch",
    "synthetic_weather": "inputs.synthetic",
}
_MODULES = ("diagnostics", "events", "probability", "projections")


def __getattr__(name: str) -> Any:
    if name in _FUNCTIONS:
        return getattr(_import_module(f"xcompound.{_FUNCTIONS[name]}"), name)
    if name in _MODULES:
        return _import_module(f"xcompound.{name}")
    raise AttributeError(f"module 'xcompound' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
