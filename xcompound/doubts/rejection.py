"""The doubt about a fit that its own test rejects."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.special import bdtrc

from xcompound.kernels import Array
from xcompound.warning import WarnOnce

LEVEL = 0.05
_AT_LEVEL = LEVEL * (1 + 1e-9)  # a simulated p-value of 1/20 may be rounded up
_FALSE_ALARM = 0.001  # of the count of rejections, in a whole call
_MOST_WAITING = 100  # places, up to which an answer waits for the tests


def rejection_doubt(
    p_values: Array, subjects: Sequence[str | None], places: int, chance: float = LEVEL
) -> str | None:
    """Say which subjects' fits are rejected, from (place, subject) p-values of so many places.

    One place is judged by its own test. Among many, a share is rejected by `chance`, so one must
    stand out from them all (Bonferroni), or the count must be beyond chance.
    """
    rejected = []
    for subject, column in zip(subjects, p_values.T, strict=True):
        tested = column[~np.isnan(column)]
        count = np.count_nonzero(tested <= _AT_LEVEL)
        if subject is None or not count:
            continue
        too_many = bdtrc(count - 1, tested.size, chance) * places / column.size < _FALSE_ALARM
        if places == 1:
            rejected.append(f"{subject} (p = {tested[0]:.2g})")
        elif too_many or tested.min() * places <= _AT_LEVEL:
            rejected.append(f"{subject} (at {count} of {tested.size} places)")
    if not rejected:
        return None
    return f"The fit's own test rejects the model of {' and '.join(rejected)}, so doubt the answer."


@dataclass(frozen=True, eq=False)
class Rejections:
    """Warns, once a call, of rejected fits among so many `places`, and adds the `remedy`."""

    subjects: Sequence[str | None]
    places: int
    remedy: str
    chance: float = LEVEL
    warn: WarnOnce = field(default_factory=lambda: WarnOnce("rejected fit"))

    def __call__(self, p_values: Array) -> Array:
        """Judge p-values whose last axis is the subjects, and pass them on."""
        by_place = np.reshape(p_values, (-1, len(self.subjects)))
        if doubt := rejection_doubt(by_place, self.subjects, self.places, self.chance):
            self.warn(f"{doubt} {self.remedy}")
        return p_values

    def checked(self, result: xr.Dataset, name: str, dim: str | None = None) -> xr.Dataset:
        """Return a result whose p-values `name`, with the subjects along `dim`, warn if computed.

        For a few places, computing any other variable runs the tests too. On a large map that
        would cost too much.
        """
        core = [[dim] if dim else []]
        p_values = xr.apply_ufunc(
            self,
            result[name].variable,
            input_core_dims=core,
            output_core_dims=core,
            dask="parallelized",
            output_dtypes=[float],
        )
        if p_values.chunks is None:
            return result
        lazy = {name: p_values.transpose(*result[name].dims).data}
        if self.places <= _MOST_WAITING:
            tests = p_values.data.sum()
            lazy |= {
                str(other): array.data.map_blocks(_after, tests, dtype=array.dtype)
                for other, array in result.items()
                if array.chunks is not None and other != name
            }
        return result.assign({key: result[key].copy(data=data) for key, data in lazy.items()})


def _after(values: Array, _: Array) -> Array:
    return values
