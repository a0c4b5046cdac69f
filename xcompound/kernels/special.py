"""The normal distribution and the gamma function, in forms that vectorise."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline, kernel
from xcompound.kernels.elementary import LN2, bounded_exp, clip, log
from xcompound.kernels.intrinsics import interleave, polynomial

# Wichura (1988), algorithm AS 241: numerator and denominator in each of three ranges.
# fmt: off
_CENTRE = (
    (3.3871328727963666, 133.14166789178438, 1971.5909503065514, 13731.693765509461,
     45921.95393154987, 67265.7709270087, 33430.57558358813, 2509.0809287301227),
    (1.0, 42.31333070160091, 687.1870074920579, 5394.196021424751,
     21213.794301586597, 39307.89580009271, 28729.085735721943, 5226.495278852854),
)
_TAIL = (
    (1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045,
     1.2704582524523684, 0.2417807251774506, 0.022723844989269184, 7.745450142783414e-4),
    (1.0, 2.053191626637759, 1.6763848301838038, 0.6897673349851,
     0.14810397642748008, 0.015198666563616457, 5.475938084995345e-4, 1.0507500716444169e-9),
)
_FAR_TAIL = (
    (6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487,
     0.026532189526576124, 0.0012426609473880784, 2.7115555687434876e-5, 2.0103343992922881e-7),
    (1.0, 0.599832206555888, 0.1369298809227358, 0.014875361290850615,
     7.868691311456133e-4, 1.8463183175100548e-5, 1.421511758316446e-7, 2.0442631033899397e-15),
)
# Ratios of least greatest relative error, by Lawson's iteration: 3e-14 and 2e-12.
_OF_TAIL = (
    (2.0869049285022507, 7.355229828706466, 10.569000828731792, 8.133982271921136,
     3.671380314656142, 0.97970598505105, 0.1460882373965488, 0.01085267491022181,
     3.3378918392749316e-4, 2.9409969438237704e-6),
    (1.0, 3.756461497398117, 5.747952248891683, 4.690324046484829,
     2.2335516149036763, 0.626912279340955, 0.09767961196122306, 0.007486087405518833,
     2.3429788699763575e-4, 2.079590911688549e-6),
)
_OF_LOGIT = (
    (0.6266570686587114, 0.4311766984965018, 0.3436529288775354, 0.25819641163432394,
     0.09597499942386539, 0.05905765983369112, 0.01812155989023124, 0.005821039894271985,
     0.0022750119659029635, 2.0216122371093779e-4, 3.5065788453025617e-6),
    (1.0, 1.0863829334312307, 0.838686361256088, 0.6324412729987722,
     0.3220785951637618, 0.15955069778995737, 0.06621695951536333, 0.022069085666476067,
     0.007273896758010839, 0.0018698856878701187, 1.473532994555651e-4, 2.4795042682063435e-6),
)
# fmt: on

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730)
_LGAMMA_SERIES = tuple(b / ((2 * k + 2) * (2 * k + 1)) for k, b in enumerate(_BERNOULLI))
_DIGAMMA_SERIES = tuple(b / (2 * k + 2) for k, b in enumerate(_BERNOULLI))
_SHIFT = 10  # Stirling's series reaches double precision from here on
HALF_LOG_2PI = math.log(2 * math.pi) / 2


def _scaled_tail(nodes: Any) -> Any:
    """Return (x + 4) exp(x²/2) Φ(-x), which is smooth in y = (2x - 6) / (x + 4) / 1.5."""
    xs = (6 + 6 * nodes) / (2 - 1.5 * nodes)
    return np.array([(x + 4) * math.exp(x * x / 2) * math.erfc(x / math.sqrt(2)) / 2 for x in xs])


_FARTHEST = 24.0  # where y = 1; Φ(-24) is 1e-127
_TAIL_SERIES = tuple(map(float, chebyshev.cheb2poly(chebyshev.chebinterpolate(_scaled_tail, 18))))

_WIDEST_LOGIT = 700.0
_ROOT_LN2, _ROOT_PI = math.sqrt(LN2), math.sqrt(math.pi)


@inline
def normal_tail(x: float, bell: float) -> float:
    """Return Φ(-x) for x from 0 to 24, given exp(-x²/2)."""
    inverse = 1.0 / (x + 4.0)
    return bell * inverse * polynomial((x - 3.0) * inverse * (4 / 3), _TAIL_SERIES)


@inline
def normal_cdf(z: float) -> float:
    """Return Φ(z)."""
    x = clip(abs(z), 0.0, _FARTHEST)
    tail = normal_tail(x, bounded_exp(-0.5 * x * x))
    return tail if z < 0.0 else 1.0 - tail


@inline
def normal_score(below: float, above: float) -> float:
    """Return Φ⁻¹(p) from p and 1 - p, so that both tails keep their digits."""
    tail = below if below < above else above
    q = 0.5 - tail
    central = 0.180625 - q * q
    r = math.sqrt(-log(tail))
    top, bottom = q * polynomial(central, _CENTRE[0]), polynomial(central, _CENTRE[1])
    near = polynomial(r - 1.6, _TAIL[0]), polynomial(r - 1.6, _TAIL[1])
    far = polynomial(r - 5.0, _FAR_TAIL[0]), polynomial(r - 5.0, _FAR_TAIL[1])
    top, bottom = near if q > 0.425 else (top, bottom)
    top, bottom = far if r > 5.0 else (top, bottom)
    z = math.inf if tail <= 0.0 else top / bottom
    return -z if below < above else z


@inline
def score_of_tail(tail: float) -> float:
    """Return -Φ⁻¹(p) for p up to ½, within 1e-13 (1 + z). It is quicker than `normal_score`."""
    t = math.sqrt(-log(tail)) - _ROOT_LN2
    z = t * polynomial(t, _OF_TAIL[0]) / polynomial(t, _OF_TAIL[1])
    return math.inf if tail <= 0.0 else z


@inline
def score_inside(p: float) -> float:
    """Return Φ⁻¹(p) by `score_of_tail`, for a p that is kept away from 0 and 1."""
    z = score_of_tail(p if p < 0.5 else 1.0 - p)
    return -z if p < 0.5 else z


@inline
def score_of_logit(y: float) -> float:
    """Return Φ⁻¹(p) from y = ln(p / (1 - p)), to eleven digits."""
    held = clip(y, -_WIDEST_LOGIT, _WIDEST_LOGIT)
    t = math.sqrt(math.sqrt(held * held + math.pi * math.pi)) - _ROOT_PI
    z = held * polynomial(t, _OF_LOGIT[0]) / polynomial(t, _OF_LOGIT[1])
    return y if abs(y) == math.inf else z


@inline
def lgamma(x: float) -> float:
    """Return ln Γ(x) for 0 < x < 1e30."""
    product = 1.0
    for k in range(_SHIFT):
        product *= x + k
    y = x + _SHIFT
    series = polynomial(1.0 / (y * y), _LGAMMA_SERIES) / y
    return (y - 0.5) * log(y) - y + HALF_LOG_2PI + series - log(product)


@inline
def polygammas(x: float) -> tuple[float, float]:
    """Return the digamma and trigamma functions at x > 0."""
    r = 1.0 / (x + _SHIFT)
    digamma = log(x + _SHIFT) - 0.5 * r - r * r * polynomial(r * r, _DIGAMMA_SERIES)
    trigamma = r + r * r * (0.5 + r * polynomial(r * r, _BERNOULLI))
    for k in range(_SHIFT):
        r = 1.0 / (x + k)
        digamma -= r
        trigamma += r * r
    return digamma, trigamma


@kernel
def log_gamma(x: Array) -> Array:
    """Return ln Γ of a 1-D array."""
    out = np.empty(x.size)
    for j in range(x.size):
        out[j] = lgamma(x[j])
    return out


@kernel
def to_uniform(scores: Array) -> Array:
    """Return Φ of lanes."""
    out = np.empty(scores.shape)
    for i in range(scores.shape[0]):
        for j in range(scores.shape[1]):
            interleave()
            out[i, j] = normal_cdf(scores[i, j])
    return out


@kernel
def to_normal(probabilities: Array) -> Array:
    """Return Φ⁻¹ of lanes."""
    out = np.empty(probabilities.shape)
    for i in range(probabilities.shape[0]):
        for j in range(probabilities.shape[1]):
            interleave()
            out[i, j] = normal_score(probabilities[i, j], 1.0 - probabilities[i, j])
    return out


@kernel
def add_scores(probabilities: Array, edge: float, total: Array) -> None:
    """Add Φ⁻¹ of lanes to `total`, with probabilities kept `edge` away from 0 and 1."""
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            interleave()
            total[i, j] += score_inside(clip(probabilities[i, j], edge, 1.0 - edge))
