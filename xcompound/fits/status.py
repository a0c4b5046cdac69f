"""The status codes of a fit, which say for each cell and slot whether it failed, and why."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from xcompound.chunking.tiles import Output
from xcompound.kernels import Array
from xcompound.slots.layout import FEWEST_VALUES


class Status(IntEnum):
    """The outcome of fitting one slot. Fits store these numbers, so they never change."""

    OK = 0
    FEW_POSITIVE_VALUES = 1  # still gives an index, from counts
    NO_DATA = 2
    TOO_FEW_VALUES = 3
    CONSTANT = 4
    OUTSIDE_SUPPORT = 5
    NO_SOLUTION = 6


class SpatialStatus(IntEnum):
    """The outcome of fitting a model of extremes to many sites together. Fits store these too.

    A failure has the number that it has in `Status`. In both, 1 is a usable fit with a caveat.
    """

    OK = Status.OK
    SITES_LEFT_OUT = 1  # the fit holds for the other sites
    NO_DATA = Status.NO_DATA
    TOO_FEW_VALUES = Status.TOO_FEW_VALUES
    CONSTANT = Status.CONSTANT
    OUTSIDE_SUPPORT = Status.OUTSIDE_SUPPORT
    NO_SOLUTION = Status.NO_SOLUTION


def flags(meanings: Iterable[str]) -> dict[str, Any]:
    """Return the CF attributes of a variable that counts its meanings from 0."""
    words = list(meanings)
    return {"flag_values": list(range(len(words))), "flag_meanings": " ".join(words)}


STATUS = Output(
    "outcome of the fit",
    None,
    dtype=np.int8,
    fill=Status.NO_DATA.value,
    other_attrs=flags(status.name.lower() for status in Status),
)
SPATIAL_STATUS = STATUS._replace(other_attrs=flags(status.name.lower() for status in SpatialStatus))
SAMPLE_SIZE = Output("number of values fitted", "1", dtype=np.int32, fill=0)


def size_status(size: Array) -> Array:
    """Return the status that a sample's size alone implies."""
    status = np.full(np.shape(size), Status.OK.value, np.int8)
    status[size < FEWEST_VALUES] = Status.TOO_FEW_VALUES.value
    status[size == 0] = Status.NO_DATA.value
    return status


def is_usable(status: Array) -> Array:
    """Tell which fits can be used."""
    return np.asarray(status <= Status.FEW_POSITIVE_VALUES)
