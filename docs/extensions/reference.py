"""The reference's pages: their titles, their signatures, and which functions are methods."""

import inspect
import shutil
from pathlib import Path
from pkgutil import resolve_name

import xcompound
from xcompound.accessor import DataArrayAccessor, DatasetAccessor, DataTreeAccessor

_ACCESSORS = {"ds": DatasetAccessor, "da": DataArrayAccessor, "tree": DataTreeAccessor}
_AS_CALLED = {
    "xcompound.accessor.DatasetAccessor.": "ds.compound.",
    "xcompound.plot.kinds.DatasetPlots.": "ds.compound.plot.",
    "xcompound.plot.kinds.DataArrayPlots.": "da.compound.plot.",
    "xcompound.": "",
}


def title_of(name):
    """Return a name as a user types it."""
    prefix = next(filter(name.startswith, _AS_CALLED))
    return name.replace(prefix, _AS_CALLED[prefix], 1)


def methods_of(name):
    """Return a sentence that names the methods which stand for a function, if any do."""
    if ".compound." in title_of(name):
        return "The object before ``.compound`` is the first argument, so leave that one out."
    function = inspect.unwrap(resolve_name(name))
    calls = [
        f"``{variable}.compound.{method}()``"
        for variable, accessor in _ACCESSORS.items()
        for method, forwarded in _methods(accessor).items()
        if forwarded is function
    ]
    return f"This function is also a method: {', '.join(calls)}." if calls else ""


def links_to_methods(name):
    """Return links to the pages of the functions behind an accessor's methods."""
    packages = filter(inspect.ismodule, (getattr(xcompound, name) for name in xcompound.__all__))
    pages = {inspect.unwrap(DatasetAccessor.indices): "xcompound.accessor.DatasetAccessor.indices"}
    for owner in xcompound, *packages:
        for public in owner.__all__:
            pages.setdefault(inspect.unwrap(getattr(owner, public)), f"{owner.__name__}.{public}")
    methods = _methods(resolve_name(name))
    return ", ".join(f":obj:`{method} <{pages[function]}>`" for method, function in methods.items())


def _methods(accessor):
    members = inspect.getmembers(accessor, inspect.isfunction)
    return {name: inspect.unwrap(method) for name, method in members if not name.startswith("_")}


def _signature(app, kind, name, function, options, signature, returns):
    """Give the signature that `help` shows."""
    if not inspect.isfunction(function):
        return None
    parameters, _, returns = str(inspect.signature(function)).rpartition(" -> ")
    return " ".join(parameters.split()).replace("( ", "(").replace(", )", ")"), returns


def setup(app):
    """Register with Sphinx."""
    helpers = title_of, methods_of, links_to_methods
    app.config.autosummary_context = {helper.__name__: helper for helper in helpers}
    # A page left from an earlier build may be that of a function which is gone.
    shutil.rmtree(Path(app.srcdir, "api"), ignore_errors=True)
    app.connect("autodoc-process-signature", _signature)
    return {"parallel_read_safe": True}
