"""The fair continuous ranked probability score of ensembles (Ferro 2014)."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel

_LANES = 256  # at a time, whose members stay in the first cache


@kernel
def fair_crps(members: Array, truth: Array) -> Array:
    """Score (member, lane) values, without those that are missing.

    With a few dozen members, taking all pairs of many lanes at once is quicker than sorting each.
    """
    scores = np.empty(truth.size)
    for start in range(0, truth.size, _LANES):
        width = min(_LANES, truth.size - start)
        offset = np.uint64(start)
        count = np.zeros(width)
        error = np.zeros(width)
        spread = np.zeros(width)
        distances = np.empty(width, members.dtype)
        for i in range(len(members)):
            for j in range(width):
                distances[j] = 0
            for k in range(i):
                for j in range(width):
                    lane = offset + np.uint64(j)
                    distance = abs(members[i, lane] - members[k, lane])
                    distances[j] += distance if distance == distance else np.float32(0)
            for j in range(width):
                member = members[i, offset + np.uint64(j)]
                is_known = member == member
                count[j] += 1.0 if is_known else 0.0
                error[j] += abs(member - truth[offset + np.uint64(j)]) if is_known else 0.0
                spread[j] += distances[j]
        for j in range(width):
            scores[start + j] = error[j] / count[j] - spread[j] / (count[j] * (count[j] - 1))
    return scores
