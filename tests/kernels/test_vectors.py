import numba
import numpy as np
import pytest
from scipy import special, stats

from xcompound.kernels.distributions import beta, gamma
from xcompound.kernels.distributions.lmoments import lmoments
from xcompound.kernels.distributions.zeros import UNSOLVED
from xcompound.kernels.vectors import WIDTH, any_above, if_above, read, write

WIDTHS = [0, 1, WIDTH - 1, WIDTH, WIDTH + 1, 3 * WIDTH + 5]


def test_vectors_compute_as_numpy_does():
    @numba.njit
    def compute(table, line, out):
        a, b = read(table, 1, 2), read(line, 0, 1)
        write(out, 0, 0, (2 - a) * b / (a + 0.5))
        write(out, 1, 0, if_above(a, b, a, -1.0))
        return any_above(a, b), any_above(a, 1.0)

    random = np.random.default_rng(0)
    table, line, out = random.random((2, 40)), random.random(40), np.empty((2, WIDTH))
    a, b = table[1, 2 : 2 + WIDTH], line[1 : 1 + WIDTH]
    a[3] = np.nan
    assert compute(table, line, out) == (True, False)
    np.testing.assert_array_equal(out, [(2 - a) * b / (a + 0.5), np.where(a > b, a, -1)])
    with pytest.raises(numba.TypingError):  # its lanes do not lie side by side
        compute(np.asfortranarray(table), line, out)


@pytest.mark.parametrize("width", WIDTHS)
def test_lmoments_of_any_number_of_lanes_match_scipy(width):
    sample = np.random.default_rng(0).gamma(2, size=(width, 23)).T
    expected = [stats.lmoment(lane, [1, 2, 3]) for lane in sample.T]
    np.testing.assert_allclose(np.transpose(lmoments(sample)), np.reshape(expected, (-1, 3)))


@pytest.mark.parametrize("width", [*WIDTHS[1:], 2000])
def test_tails_of_any_shape_match_scipy(width):
    random = np.random.default_rng(width)
    a, b = 10 ** random.uniform(-2, 3, (2, width))
    a[-1] = 1000  # the longest series
    p = stats.norm.cdf(random.uniform(-7, 7, (20, width)))

    x = special.gammaincinv(a, p).clip(1e-200)
    found = gamma.tails(x, a, np.ones(width))
    solved = found != UNSOLVED
    assert solved[p < 0.9999].all()
    np.testing.assert_allclose(found[solved], special.gammainc(a, x)[solved], rtol=1e-11)

    x = special.betaincinv(a, b, p).clip(1e-200, 1 - 1e-15)
    found = beta.tails(x, a, b)
    expected = np.where(found > 0, special.betainc(a, b, x), -special.betaincc(a, b, x))
    np.testing.assert_allclose(found, expected, rtol=1e-10)
