"""Which places are neighbours, and where a map jumps between them. Points are (place, axis)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from xcompound.chunking.batches import batches
from xcompound.kernels import Array

_LINKS = 8  # the nearest places, with which each is linked in the prior
_WINDOW = 48  # the nearest places, among which an edge is looked for
_DIRECTIONS = 4
# Of an edge anywhere on a map, if errors were normal. They are skewed, which makes it up to 2%.
_FALSE_ALARM = 5e-5


def nearest(points: Array) -> Array:
    """Return the places around each, as (place, rank), from itself outwards."""
    from scipy.spatial import KDTree

    return KDTree(points).query(points, np.arange(min(_WINDOW, len(points))) + 1)[1]


def laplacian(points: Array, around: Array) -> Any:
    """Return the sparse Laplacian of the links, which weaken with distance. Ties are included."""
    from scipy.sparse import csr_array, diags_array

    count = len(points)
    around = around[:, : 2 * _LINKS]
    distances = np.linalg.norm(points[around] - points[:, None], axis=-1)
    reach = distances[:, : _LINKS + 1].max(axis=1, keepdims=True) * (1 + 1e-4)
    linked = (distances <= reach) & (around != np.arange(count)[:, None])
    lengths = distances[linked]
    usual_length = np.median(lengths[lengths > 0]) if lengths.any() else 1
    strengths = 1 / (1 + (lengths / usual_length) ** 2)
    links = csr_array((strengths, (np.nonzero(linked)[0], around[linked])), (count, count))
    links = links.maximum(links.T)
    return diags_array(links.sum(axis=1)) - links


def local_mean(maps: Array, around: Array) -> Array:
    """Average (quantity, place) values over each place and its links."""
    return maps[:, around[:, : _LINKS + 1]].mean(axis=-1)


class Jumps(NamedTuple):
    """How maps jump around each place, by (quantity, place, jump).

    A jump has a `size`, a variance from `noise`, and a part that is `lost` by smoothing. Its `gain`
    is the variance that it would have if the places' errors were independent and standard.
    """

    size: Array
    noise: Array
    lost: Array
    gain: Array

    @classmethod
    def of(cls, maps: Array, moved: Array, points: Array, around: Array) -> "Jumps":
        """Measure (quantity, place, map) estimates and deviations. Smoothing `moved` the first."""
        jumps = cls(*np.full((4, *moved.shape, _DIRECTIONS + 1), np.nan))
        if len(points) <= 2 * _DIRECTIONS:
            return jumps
        for batch in batches(len(points), around.shape[1] * maps.shape[-1]):
            contrasts = _contrasts(points[around[batch]] - points[batch, None])
            contrasted = contrasts @ maps[:, around[batch]]
            jumps.size[:, batch] = contrasted[..., 0]
            jumps.noise[:, batch] = np.sum(contrasted[..., 1:] ** 2, axis=-1)
            jumps.lost[:, batch] = (contrasts @ moved[:, around[batch], None])[..., 0]
            jumps.gain[:, batch] = np.sum(contrasts**2, axis=-1)
        return jumps

    def blurred(self, precisions: Array, shrinkage: Array, errors: Array) -> Array:
        """Mark the (quantity, place) at which smoothing would blur an edge, or flatten a lone peak.

        A jump must stand out from both the noise and the places' usual departures, of which noise
        is the share `shrinkage`. Smoothing must also take more than its standard `errors` off it.
        """
        # A place's own noise is known from few years, and may be small by chance.
        expected = self.gain / precisions[..., None]
        usual = np.median(np.nan_to_num(self.noise / expected), axis=1, keepdims=True)
        noise = np.maximum(self.noise, usual * expected)
        critical = -ndtri(_FALSE_ALARM / 2 / self.size.size)
        stands_out = self.size**2 * shrinkage[:, None, None] > critical**2 * noise
        return np.any(stands_out & (np.abs(self.lost) > errors[..., None]), axis=-1)


def _contrasts(offsets: Array) -> Array:
    """Return the weights that measure a jump beside a plane, as (place, jump, neighbour).

    The jumps are from a place to all others, and across the line halfway to each of its nearest.
    """
    directions = offsets[:, 1 : _DIRECTIONS + 1]
    halfway = np.sum(directions**2, axis=-1, keepdims=True) / 2
    beyond = directions @ offsets.mT > halfway
    others = np.broadcast_to(np.arange(offsets.shape[1]) > 0, beyond[:, :1].shape)
    steps = np.concatenate([others, beyond], axis=1).astype(float)
    planes = np.linalg.qr(np.insert(offsets, 0, 1, axis=-1)).Q
    steps -= steps @ planes @ planes.mT
    return steps / np.sum(steps**2, axis=-1, keepdims=True)
