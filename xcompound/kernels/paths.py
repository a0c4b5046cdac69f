"""The heaviest path through all the nodes of a small graph."""

import numpy as np

from xcompound.kernels import Array
from xcompound.kernels.compiler import kernel


@kernel
def heaviest_path(weights: Array) -> Array:
    """Return (place, lane) from weights (node, node, lane), by Held and Karp's recursion.

    A path starts at the lower of its two ends.
    """
    nodes, _, width = weights.shape
    path = np.empty((nodes, width), np.int8)
    best = np.empty((1 << nodes, nodes))  # of the paths through a set that end at a node
    before = np.zeros((1 << nodes, nodes), np.int8)
    for j in range(width):
        for visited in range(1, 1 << nodes):
            for last in range(nodes):
                rest = visited ^ (1 << last)
                most = 0.0 if rest == 0 else -1.0
                for other in range(nodes if rest < visited else 0):
                    if rest >> other & 1 and best[rest, other] + weights[other, last, j] > most:
                        most = best[rest, other] + weights[other, last, j]
                        before[visited, last] = other
                best[visited, last] = most
        visited = (1 << nodes) - 1
        last = 0
        for other in range(nodes):
            last = other if best[visited, other] > best[visited, last] else last
        for place in range(nodes):
            path[place, j] = last
            visited, last = visited ^ (1 << last), before[visited, last]
        if path[0, j] > path[nodes - 1, j]:
            for place in range(nodes // 2):
                mirror = nodes - 1 - place
                path[place, j], path[mirror, j] = path[mirror, j], path[place, j]
    return path
