"""Which indices a bulletin reports, on which scales, and in which words."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import xarray as xr

from xcompound.calendars.timeline import dated_dims, time_dim
from xcompound.errors import InputError, check_choice, listing
from xcompound.indices import scales
from xcompound.indices.catalogue import record_of, scale_of
from xcompound.indices.categories import scale_for, shared_scale
from xcompound.indices.scales import Scale, ScaleChoice
from xcompound.indices.tails import is_of_temperature, recorded_tail
from xcompound.plot.drawing import labels, places
from xcompound.plot.drawing.canvas import selected
from xcompound.plot.drawing.derived import has_categories

_PALMER = "palmer"  # the one scale that is not for standard normal values
_OF_LI = ("scdhi", "sapei")  # the indices for which the scale of Li et al. (2021) was made


class Subject(NamedTuple):
    """An index over time and place, with its scale turned to its hazardous side."""

    array: xr.DataArray
    scale: Scale

    @property
    def name(self) -> str:
        """The index's short name, such as "SPI-3" for the variable "spi_3"."""
        return re.sub(r"(?<=[A-Z])_(?=\d+$)", "-", labels.capitalised(self.array.name))

    @property
    def directions(self) -> tuple[str, str]:
        """The words for a change towards the hazardous side, and for one away from it."""
        record = record_of(self.array)
        if is_of_temperature(self.array):
            return "hotter", "cooler"
        if recorded_tail(self.array) and record and record.takes == "weather":
            is_of_heat = any(part.tail == "upper" for part in record.joins)
            return ("drier or hotter", "wetter or cooler") if is_of_heat else ("drier", "wetter")
        return ("lower", "higher") if self.scale.tail == "lower" else ("higher", "lower")

    def category(self, code: int) -> str:
        """Name a category in words."""
        name = self.scale.names[code]
        return name if self.scale.name == scales.CUSTOM else name.replace("_", " ")


def subjects_of(
    indices: xr.Dataset, names: str | Sequence[str] | None, scale: ScaleChoice
) -> list[Subject]:
    """Return the indices that are named, or else all."""
    timed = {name: array for name, array in indices.data_vars.items() if dated_dims(array)}
    names = [names] if isinstance(names, str) else names
    for name in names or ():
        check_choice("index", name, timed)
    chosen: Sequence[Hashable] = names or [
        name for name, array in timed.items() if has_categories(array)
    ]
    if not chosen:
        raise InputError(
            f"Found no index over time among {listing(indices.data_vars)}. Compute indices first; "
            "if one of these is an index all the same, name it as index= (--index)."
        )
    arrays = [_over_time_and_place(timed[name]) for name in dict.fromkeys(chosen)]
    return [*map(Subject, arrays, _scales(arrays, scale))]


def _over_time_and_place(index: xr.DataArray) -> xr.DataArray:
    dims = [time_dim(index), *places.needed_dims(index, "A bulletin")]
    index = selected(index, dims, "A bulletin shows one value for each place and step")
    return index.transpose(*dims)


def _scales(arrays: list[xr.DataArray], scale: ScaleChoice) -> list[Scale]:
    """Give the scale asked for to the indices that it suits, and the customary one to the rest."""
    is_palmer = [scale_of(array).name == _PALMER for array in arrays]
    for_palmer = all(is_palmer) or (scale == _PALMER and any(is_palmer))
    suited = [
        array for array, palmer in zip(arrays, is_palmer, strict=True) if palmer == for_palmer
    ]
    shared = None if scale is None else shared_scale(suited, scale)
    return [
        scale_for(array, shared if shared and palmer == for_palmer else _customary(array))
        for array, palmer in zip(arrays, is_palmer, strict=True)
    ]


def _customary(index: xr.DataArray) -> Scale:
    has_own = scale_of(index) != scales.SCDHI or index.attrs.get("index", index.name) in _OF_LI
    return scale_of(index) if has_own else scales.MCKEE
