"""Which indices a dataset can give, found by building each one without computing it."""

import re
from typing import NamedTuple

import xarray as xr

from xcompound.calendars.timeline import Timeline
from xcompound.errors import XCompoundError
from xcompound.grid import cf
from xcompound.indices.catalogue import INDICES
from xcompound.indices.evaluate import compute_index
from xcompound.indices.record import Index
from xcompound.inputs.vocabulary import ROLES
from xcompound.inputs.weather import Weather
from xcompound.meteorology import pet
from xcompound.meteorology.pet_inputs import choose_routes


class Readiness(NamedTuple):
    """Whether an index can be computed, and with which PET, or else what stands in the way."""

    ready: bool
    remark: str


def readiness(dataset: xr.Dataset) -> dict[str, Readiness]:
    """Try each index, with its default settings, on a lazy dataset."""
    dim = Timeline.of(dataset).dim
    bounds = [dataset.coords.get(name) for name in cf.bounds(dataset).values()]
    kept = {dim, *(name for edges in bounds if edges is not None for name in edges.dims)}
    cell = dataset.isel({name: slice(1) for name in dataset.dims if name not in kept}).chunk()
    return {name: _try(index, cell) for name, index in INDICES.items()}


def other_pet_method(weather: Weather) -> str | None:
    """Return the best way to PET that the weather allows, unless it is the default."""
    methods = _pet_methods(weather)
    return methods[0] if methods and methods[0] != pet.default_method(weather) else None


def _try(index: Index, dataset: xr.Dataset) -> Readiness:
    try:
        weather = Weather(dataset)
        absent = [role for role in index.inputs if role != "pet" and role not in weather]
        lacking = [f"{ROLES[role].description} ({role})" for role in absent]
        methods = _pet_methods(weather) if "pet" in index.defaults else None
        if methods == []:
            lacking.append("PET (pet, or tasmax and tasmin, or tas)")
        if lacking:
            return Readiness(False, f"lacks {', '.join(lacking)}")
        if not methods:
            compute_index(index, dataset)
            return Readiness(True, "")
        method = other_pet_method(weather)
        compute_index(index, dataset, pet=method)
        if method is None:
            return Readiness(
                True, "PET from the files" if "pet" in weather else f"PET by {methods[0]}"
            )
        lack = ", ".join(_lack(weather, "penman-monteith"))
        return Readiness(True, f"with --pet {' or '.join(methods)}; penman-monteith lacks {lack}")
    except XCompoundError as error:
        # What was found comes first in a message, and advice for Python's users after it.
        first, *listed = str(error).split("\n- ")
        return Readiness(False, "; ".join(map(_in_short, listed or [first])))


def _in_short(message: str) -> str:
    """Return a message's cause, and any option of the command that mends it."""
    cause = re.split(r"\. [A-Z]|; ", message)[0]
    option = re.search(r"\((--[a-z-]+)", message.removeprefix(cause))
    return f"{cause} (give {option[1]})" if option else cause


def _pet_methods(weather: Weather) -> list[str]:
    """Return the ways to PET whose inputs are there, best first."""
    if "pet" in weather:
        return [pet.GIVEN]
    return [method for method in pet.METHODS if not _lack(weather, method)]


def _lack(weather: Weather, method: str) -> list[str]:
    """Return what a method of PET needs and no role supplies."""
    return [need for need, route in choose_routes(weather, method).items() if route is None]
