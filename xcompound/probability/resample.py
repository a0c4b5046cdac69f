"""One resample of the bootstrap, as the estimators and the models receive it."""

from dataclasses import dataclass

import numpy as np

from xcompound.kernels import Array


@dataclass(frozen=True, eq=False)
class Resample:
    """Whole years of a record, drawn with replacement. `year_indices` counts them from 0.

    A function that takes ``Resample | None`` gives a bootstrap replicate for a resample, and the
    point estimate for None.
    """

    year_indices: Array

    def generator(self) -> np.random.Generator:
        """Return the random numbers of a parametric draw that belongs to this resample.

        Each call starts the same stream, so all lanes and all fits of a replicate share it.
        """
        return np.random.default_rng(self.year_indices)


def resampled(values: Array, resample: Resample | None, *, axis: int) -> Array:
    """Select a resample's years along `axis`. Without a resample, return the values as they are."""
    return values if resample is None else values[(slice(None),) * axis + (resample.year_indices,)]


def block_length(years: int) -> int:
    """Return how many years in a row are drawn together, so that a resample keeps their memory."""
    return max(1, int(np.sqrt(years) - 0.5))


def block_counts(years: int, resamples: int, rng: np.random.Generator) -> Array:
    """Return how often each resample holds each year, as (resample, year).

    Blocks start at any year and wrap around the record's end (Politis and Romano 1992).
    """
    length = block_length(years)
    starts = rng.integers(years, size=(resamples, -(-years // length), 1))
    drawn = (starts + np.arange(length)).reshape(resamples, -1)[:, :years] % years
    return np.stack([np.bincount(row, minlength=years) for row in drawn])
