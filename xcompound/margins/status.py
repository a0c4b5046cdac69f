"""The rules that give a fitted margin its status, with or without covariates."""

import numpy as np

from xcompound.fits.status import Status, size_status
from xcompound.kernels import Array
from xcompound.kernels.lanes import extent, is_constant
from xcompound.slots.layout import FEWEST_VALUES


def fit_status(size: Array, constant: Array, outcome: Array | Status = Status.OK) -> Array:
    """Return the `outcome` of the estimation, unless the sample is too short or is constant."""
    status = size_status(size)
    np.copyto(status, np.where(constant, Status.CONSTANT, outcome), "unsafe", status == Status.OK)
    return status


def status_beside_mass(values: Array, size: Array, solved: Array, fewest: int) -> Array:
    """Return the status of a fit to the `values` that remain when a point mass is set aside.

    `size` counts the values at the mass too. The estimator needs at least `fewest` beside it.
    """
    count, least, greatest = extent(values)
    constant = (count == 0) | ((count >= fewest) & is_constant(least, greatest))
    outcome = np.select(
        [count < fewest, ~solved, count < FEWEST_VALUES],
        [Status.TOO_FEW_VALUES, Status.NO_SOLUTION, Status.FEW_POSITIVE_VALUES],
        Status.OK,
    )
    return fit_status(size, constant, outcome)
