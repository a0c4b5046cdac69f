"""How far a fitted copula misses the correlations of its record, and how far chance would."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xcompound.kernels import Array

MISSED = "missed_correlation"  # the variable of a fit that reports it

_RECORDS = 10  # that are simulated
_DEVIATIONS = 4  # above their mean
_GREATEST_CORRELATION = 0.99  # beyond which Fisher's transformation would magnify trifles


def reach_of_chance(
    misfit: Callable[[Array], float],
    uniform: Array,
    draw: Callable[[int, np.random.Generator], Array],
) -> float:
    """Return the most `misfit` that is usual in a model's own records, with this one's gaps."""
    rng = np.random.default_rng(0)
    records = (draw(len(uniform), rng) for _ in range(_RECORDS))
    by_chance = [misfit(np.where(np.isnan(uniform), np.nan, record)) for record in records]
    return np.mean(by_chance) + _DEVIATIONS * np.std(by_chance)


class Misses(NamedTuple):
    """How far the rank correlation of each (site, site) pair lies from a model's."""

    size: Array
    standard_errors: Array

    @classmethod
    def of(cls, uniform: Array, modelled: Array) -> "Misses":
        """Compare (step, site) probabilities with a model, at the steps that each pair has."""
        present = 1.0 * ~np.isnan(uniform)
        centred = np.nan_to_num(uniform - 0.5)
        steps = present.T @ present
        sums = centred.T @ present
        squares = (centred**2).T @ present - sums**2 / steps
        products = centred.T @ centred - sums * sums.T / steps
        varies = np.minimum(squares, squares.T) > 1e-9
        recorded = np.where(varies, products / np.sqrt(abs(squares * squares.T) + 1e-18), modelled)
        fisher = np.arctanh(
            np.clip([recorded, modelled], -_GREATEST_CORRELATION, _GREATEST_CORRELATION)
        )
        return cls(abs(recorded - modelled), abs(fisher[0] - fisher[1]) * np.sqrt(steps - 3))
