"""The two recursions of Palmer (1965), over (cell, month) arrays. Water is in inches."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel

_NORMAL = 0.5  # an index within this of zero is no spell
_UPKEEP = 0.15  # the anomaly that just keeps a spell going, as Palmer rounded it
_TOLERANCE = 1e-5  # what Wells's program takes for zero


@kernel
def soil_budget(rain: Array, demand: Array, capacity: Array) -> Array:
    """Run a two-layer soil that starts full; a missing month leaves it as it is.

    Returns, along a first axis: evaporation, recharge, runoff and loss, then the potential
    recharge, runoff and loss.
    """
    out = np.full((7, *rain.shape), np.nan)
    for j in range(rain.shape[0]):
        whole = capacity[j]
        if not 0 < whole < np.inf:
            continue
        top_room = min(1.0, whole)
        top, deep = top_room, whole - top_room
        for t in range(rain.shape[1]):
            surplus = rain[j, t] - demand[j, t]
            if not abs(surplus) < np.inf:
                continue
            stored = top + deep
            from_top = min(top, demand[j, t])
            could_lose = min(stored, from_top + (demand[j, t] - from_top) * deep / whole)
            if surplus >= 0:
                upper = min(surplus, top_room - top)
                lower = min(surplus - upper, whole - top_room - deep)
                recharge, runoff, loss = upper + lower, surplus - upper - lower, 0.0
            else:
                upper = -min(top, -surplus)
                lower = -min(deep, (upper - surplus) * deep / whole)
                recharge, runoff, loss = 0.0, 0.0, -upper - lower
            top, deep = top + upper, deep + lower
            evaporation = demand[j, t] if surplus >= 0 else rain[j, t] + loss
            terms = (evaporation, recharge, runoff, loss, whole - stored, stored, could_lose)
            for k in range(7):
                out[k, j, t] = terms[k]
    return out


@kernel
def severity(anomaly: Array, memory: Array, weight: Array, wells: bool) -> Array:
    """Return X = memory * X + weight * Z along the spells of each cell, skipping missing months.

    `memory` and `weight` are by cell and kind of spell: dry, wet, and dry but not yet established.
    With `wells`, spells start and end as in the self-calibrating index (Wells et al. 2004).
    """
    out = np.full(anomaly.shape, np.nan)
    months, values = np.empty(anomaly.shape[1], np.int64), np.empty(anomaly.shape[1])
    for j in range(anomaly.shape[0]):
        known = 0
        for t in range(anomaly.shape[1]):
            months[known], values[known] = t, anomaly[j, t]
            known += abs(anomaly[j, t]) < np.inf
        index = _follow_spells(values[:known], memory[j], weight[j], wells)
        for n in range(known):
            out[j, months[n]] = index[n]
    return out


@kernel
def _follow_spells(anomaly: Array, memory: Array, weight: Array, wells: bool) -> Array:
    """Follow the established spell, and the wet and the dry one that may be starting.

    While a spell may be ending, its months stay open: they keep its index if it goes on, and get
    that of its successor if it does end.

    Palmer drops a spell whose index has faded to normal. Wells ends one only when the chance of
    its end reaches 1. That chance is negative for a spell so weak that it would fade unaided,
    which therefore goes on, even through zero.
    """
    index, wets, drys = np.zeros((3, anomaly.size))
    spell = wet = dry = relief = chance = 0.0
    onset = _NORMAL if wells else 1.0
    tolerance = _TOLERANCE if wells else 0.0
    first_open = 0
    for t in range(anomaly.size):
        z = anomaly[t]
        settled = chance == 0 or chance == 1
        if spell == 0 or (not wells and settled and abs(spell) <= _NORMAL):
            spell = relief = chance = 0.0
        else:
            sign, kind = (1.0, 1) if spell > 0 else (-1.0, 0)
            p, q = memory[kind], weight[kind]
            upkeep = _NORMAL * (1 - p) / q if wells else _UPKEEP
            against = upkeep - sign * z + max(-sign * relief - tolerance, 0.0)
            if (settled and sign * z >= upkeep) or against <= 0:
                spell = index[t] = p * spell + q * z
                wet = dry = relief = chance = 0.0
                first_open = t + 1
                continue
            needed = (p * abs(spell) - _NORMAL) / q
            chance = against / (needed if chance == 1 else needed - sign * relief)
            if chance >= 1 - tolerance / 100:  # the tolerance is of a percentage
                chance = 1.0
            relief = 0.0 if wells and chance == 1 else -sign * against
            spell = 0.0 if chance == 1 else p * spell + q * z

        wet = max(memory[1] * wet + weight[1] * z, 0.0)
        dry = min(memory[2] * dry + weight[2] * z, 0.0)
        wets[t], drys[t] = wet, dry
        if spell != 0 or (0 < wet < onset and -onset < dry < 0):
            index[t] = spell if spell != 0 else (wet if wet > -dry else dry)
            continue
        turned_wet = wet >= onset or (dry > -onset and wet > 0)
        _backtrack(index, wets, drys, first_open, t, turned_wet, tolerance)
        first_open = t + 1
        if wet >= onset:
            spell, wet, dry = wet, 0.0, dry if wells else 0.0
        elif dry <= -onset:
            spell, dry = dry, 0.0
    return index


@inline
def _backtrack(
    index: Array, wets: Array, drys: Array, first: int, last: int, wet: bool, tolerance: float
) -> None:
    """Give the open months the winning spell back to its start, and the other one before that."""
    for t in range(last, first - 1, -1):
        if t < last and abs(wets[t] if wet else drys[t]) <= tolerance:
            wet = not wet
        index[t] = wets[t] if wet else drys[t]
