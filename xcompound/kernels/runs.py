"""Runs of extreme steps in (cell, step) arrays."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel

# The state of a step. The lowest of several variables' states is their joint one.
MISSING, CALM, EXTREME = -1, 0, 1
OFF_SEASON = -3  # added to the state of a step outside the season


@kernel
def find_runs(state: Array, min_duration: int, merge_gap: int) -> Array:
    """Return rows of (cell, first step, last step), in order of cell and time."""
    cells, steps = state.shape
    runs = np.empty((cells * ((steps + 1) // 2), 3), np.int32)
    count = 0
    for cell in range(cells):
        row = state[cell]
        t = 0
        while t < steps:
            if row[t] != EXTREME:
                t += 1
                continue
            first = last = t
            while t < steps and row[t] >= CALM and t - last <= merge_gap + 1:
                if row[t] == EXTREME:
                    last = t
                t += 1
            if last - first + 1 >= min_duration:
                runs[count, 0], runs[count, 1], runs[count, 2] = cell, first, last
                count += 1
    return runs[:count].copy()


@kernel
def measure_runs(
    runs: Array, state: Array, values: Array, threshold: Array, sign: float
) -> tuple[Array, Array, Array]:
    """Return each run's severity, its deficit, and the first step at which sign * value peaks."""
    severity, deficit = np.empty(len(runs)), np.empty(len(runs))
    peak = np.empty(len(runs), np.int32)
    for k in range(len(runs)):
        cell, at = runs[k, 0], runs[k, 1]
        total, beyond, worst = 0.0, 0.0, -np.inf
        for t in range(runs[k, 1], runs[k, 2] + 1):
            if state[cell, t] == EXTREME:
                x = np.float64(values[cell, t])
                total += abs(x)
                beyond += abs(x - threshold[cell, t])
                if sign * x > worst:
                    worst, at = sign * x, t
        severity[k], deficit[k], peak[k] = total, beyond, at
    return severity, deficit, peak


@kernel
def mark_runs(cell: Array, first: Array, last: Array, marks: Array) -> None:
    """Set `marks` to 1 from each first step to its last."""
    for k in range(cell.size):
        marks[cell[k], first[k] : last[k] + 1] = 1
