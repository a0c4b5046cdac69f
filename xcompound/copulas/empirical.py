"""Indices of the empirical copula, which counts the sample's rows at or below a value."""

from dataclasses import dataclass

import numpy as np

from xcompound.chunking.tiles import Output
from xcompound.copulas.vine import check_variables
from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status, is_usable, size_status
from xcompound.kernels import Array
from xcompound.kernels.joint import count_below
from xcompound.kernels.lanes import extent
from xcompound.kernels.special import to_normal
from xcompound.slots.models import Parameters


@dataclass(frozen=True)
class EmpiricalModel:
    """The joint deficit index of Kao and Govindaraju (2010), if `kendall`.

    Otherwise Φ⁻¹ of the joint Gringorten position (Farahmand and AghaKouchak 2015). The fit is
    the sample itself.
    """

    variables: int
    kendall: bool

    def __post_init__(self) -> None:
        check_variables(self.variables)

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the fit."""
        shape = {"variable": self.variables, "row": rows}
        sample = Output("sample of the joined indices", None, shape, np.float32)
        return {"sample": sample, "sample_size": SAMPLE_SIZE, "status": STATUS}

    def fit(self, *samples: Array) -> Parameters:
        """Keep the rows that every variable has."""
        missing = sum(samples[1:], samples[0]) * 0.0
        size, sample = extent(missing)[0], _as_stored(samples) + missing
        status = size_status(size)
        constant = np.all([least == most for _, least, most in map(extent, sample)], axis=0)
        status[is_usable(status) & constant] = Status.CONSTANT
        return {"sample": sample, "sample_size": size, "status": status}

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the index."""
        sample, size = parameters["sample"].astype(float), parameters["sample_size"]
        below, equal = count_below(sample, _as_stored(values))
        if self.kendall:
            # Leaving equal rows out puts the sample's own rows on a footing with new ones.
            own = np.subtract(*count_below(sample, sample)) + 0.0 * sample[0]
            at_or_under, tied = count_below(own[None], (below - equal)[None])
            probability = (at_or_under - 0.5 * tied + 0.5) / (size + 1)
        else:
            probability = (np.maximum(below, 1) - 0.44) / (size + 0.12)
        known = is_usable(parameters["status"]) & ~np.isnan(values).any(axis=0)
        return to_normal(np.where(known, probability, np.nan))


def _as_stored(arrays: tuple[Array, ...]) -> Array:
    """Round as the stored sample is, so that a value still equals its own row."""
    return np.array(arrays, np.float32).astype(float)
