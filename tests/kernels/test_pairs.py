from decimal import Decimal, localcontext

import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import example, given
from hypothesis import strategies as st

from xcompound.kernels.lanes import kendall_tau, pseudo_observations
from xcompound.kernels.pairs import clayton, frank, gaussian, gumbel, joe
from xcompound.kernels.pairs.loops import TURN, gather, in_blocks

KERNELS = {"clayton": clayton, "frank": frank, "joe": joe, "gumbel": gumbel, "gaussian": gaussian}
# The textbook generators, which decimal arithmetic can take literally.
GENERATORS = {
    "clayton": (lambda t, k: t**-k - 1, lambda s, k: (1 + s) ** (-1 / k)),
    "gumbel": (lambda t, k: (-t.ln()) ** k, lambda s, k: (-(s ** (1 / k))).exp()),
    "joe": (lambda t, k: -(1 - (1 - t) ** k).ln(), lambda s, k: 1 - (1 - (-s).exp()) ** (1 / k)),
    "frank": (
        lambda t, k: -(((-k * t).exp() - 1) / ((-k).exp() - 1)).ln(),
        lambda s, k: -(1 + (-s).exp() * ((-k).exp() - 1)).ln() / k,
    ),
}


def bicop(name, theta):
    return pv.Bicop(family=getattr(pv.BicopFamily, name), parameters=np.array([[theta]]))


def evaluate(kernel, points, theta):
    u, v = np.ascontiguousarray(np.transpose(points)[..., None])
    out = np.empty(u.shape)
    kernel(u, v, np.array([float(theta)]), np.array([True]), out)
    return out[:, 0]


def in_range(name, share):
    low, high = KERNELS[name].LOWEST, KERNELS[name].HIGHEST
    theta = low + (high - low) * (share if low < 0 else share**3)
    return theta if abs(theta) > 1e-3 else 1e-3  # pyvinecopulib's own digits run out below it


@pytest.mark.parametrize("name", KERNELS)
@given(seed=st.integers(1, 2**30), share=st.floats(0, 1), size=st.sampled_from([10, 30, 200]))
@example(seed=1, share=0, size=30)
@example(seed=1, share=1, size=30)
def test_fits_are_at_least_as_likely_as_pyvinecopulibs(name, seed, share, size):
    points = bicop(name, in_range(name, share)).sample(size, seeds=[seed])
    u, v = (pseudo_observations(np.ascontiguousarray(x[:, None])) for x in points.T)
    points = np.asfortranarray(np.hstack([u, v]))
    theta, best = KERNELS[name].fit(u, v, kendall_tau(u, v))
    assert KERNELS[name].LOWEST <= theta[0] <= KERNELS[name].HIGHEST
    loglik = KERNELS[name].loglik(u, v, theta)[0]
    assert best[0] == pytest.approx(loglik, abs=1e-6)
    theirs = bicop(name, in_range(name, 0.5))
    theirs.fit(points)
    their_theta = theirs.parameters[0].clip(KERNELS[name].LOWEST, KERNELS[name].HIGHEST)
    assert loglik >= KERNELS[name].loglik(u, v, their_theta)[0] - 1e-7
    assert loglik == pytest.approx(bicop(name, theta[0]).loglik(points), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("name", KERNELS)
@given(seed=st.integers(1, 2**30), share=st.floats(0, 1))
@example(seed=1, share=0)
@example(seed=1, share=1)
def test_h_functions_match_pyvinecopulib(name, seed, share):
    theta = in_range(name, share)
    copula = bicop(name, theta)
    points = np.random.default_rng(seed).uniform(0.001, 0.999, (50, 2))
    if name == "frank" and theta > 15:  # there it cancels; the decimal test covers the rest
        points *= 0.4
    found = evaluate(KERNELS[name].hfunc, points, theta)
    np.testing.assert_allclose(found, copula.hfunc1(np.asfortranarray(points)), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "theta"),
    [("clayton", k) for k in (1e-10, 2, 28)]
    + [("frank", k) for k in (-35, -2, 1e-9, 3, 35)]
    + [("joe", k) for k in (1, 2.5, 30)]
    + [("gumbel", k) for k in (1, 2.5, 50)],
)
def test_formulas_keep_their_digits_in_the_corners(name, theta):
    generator, inverse = GENERATORS[name]
    levels = [1e-6, 0.00135, 0.4, 0.99865]
    points = [(u, v) for u in levels for v in levels]
    expected = []
    with localcontext(prec=180):
        k, step = Decimal(theta), Decimal("1e-25")

        def slope(t):
            return (generator(t * (1 + step), k) - generator(t, k)) / (t * step)

        for u, v in np.vectorize(Decimal)(points):
            c = inverse(generator(u, k) + generator(v, k), k)
            at_c = slope(c)
            expected.append([c, slope(u) / at_c, c - generator(c, k) / at_c])
    kernels = KERNELS[name]
    found = [evaluate(f, points, theta) for f in (kernels.cdf, kernels.hfunc, kernels.kendall)]
    np.testing.assert_allclose(
        np.transpose(found), np.array(expected, float), rtol=1e-9, atol=1e-99
    )


@pytest.mark.parametrize("name", KERNELS)
def test_a_lane_does_not_depend_on_its_neighbours_or_on_missing_rows(name):
    random = np.random.default_rng(0)
    x = random.normal(size=(30, 150))
    y = x * random.uniform(0, 3, 150) + random.normal(size=x.shape)
    u, v = pseudo_observations(x), pseudo_observations(y)
    together = KERNELS[name].fit(u, v, kendall_tau(u, v))[0]
    for lane in (0, 70, 149):
        a, b = (np.insert(w[:, [lane]], 7, np.nan, axis=0).copy() for w in (u, v))
        assert KERNELS[name].fit(a, b, kendall_tau(a, b))[0][0] == together[lane]


@pytest.mark.parametrize("lanes", [np.r_[:130], np.r_[3:67, 70:90], np.r_[:14, 15], np.r_[:140:2]])
def test_blocks_hold_their_lanes_whether_or_not_these_lie_side_by_side(lanes):
    values, numbers = np.arange(3 * 140.0).reshape(3, -1), in_blocks(lanes)
    np.testing.assert_array_equal(gather(values, numbers), values[:, numbers].swapaxes(0, 1))


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.7])
def test_long_samples_have_pyvinecopulibs_likelihood_even_in_the_corners(name, share):
    theta = in_range(name, share)
    copula = bicop(name, theta)
    points = copula.sample(5000, seeds=[1])
    points[:20] = [[1e-10, 1e-10], [1 - 1e-6, 1 - 1e-6]] * 10
    u, v = np.ascontiguousarray(points.T[..., None])
    found = KERNELS[name].loglik(u, v, np.array([theta]))[0]
    assert found == pytest.approx(copula.loglik(points), rel=1e-7, abs=1e-4)


@pytest.mark.parametrize("name", KERNELS)
def test_a_grid_holds_pyvinecopulibs_distribution(name):
    theta = np.array([in_range(name, share) for share in np.linspace(0.35, 0.65, TURN)])
    u = np.random.default_rng(0).uniform(0.001, 0.999, (2, 3, 5, TURN))
    KERNELS[name].cdf_on_grid(u, theta, found := np.empty((3, 5, 5, TURN)))
    for lane in range(TURN):
        first, second = np.broadcast_arrays(u[0, :, :, None, lane], u[1, :, None, :, lane])
        expected = bicop(name, theta[lane]).cdf(np.c_[first.ravel(), second.ravel()])
        np.testing.assert_allclose(found[..., lane].ravel(), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("rows", "lanes", "order"), [(3, 150, "C"), (100, 5, "C"), (2, 3, "C"), (128, 40, "F")]
)
def test_only_the_chosen_lanes_are_written_in_any_layout(rows, lanes, order):
    random = np.random.default_rng(0)
    u, v = (np.asarray(x, order=order) for x in random.uniform(0.01, 0.99, (2, rows, lanes)))
    theta, chosen = random.uniform(0.1, 5, lanes), np.arange(lanes) % 3 != 1
    clayton.cdf(u, v, theta, chosen, out := np.full(u.shape, -1.0, order=order))
    expected = (u**-theta + v**-theta - 1) ** (-1 / theta)
    np.testing.assert_allclose(out, np.where(chosen, expected, -1), rtol=1e-12)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("size", [10, 30, 200])
def test_a_search_stops_short_only_where_it_could_not_win(name, size):
    random = np.random.default_rng(0)
    x, noise = random.standard_t(2, (2, size, 3000))
    u, v = pseudo_observations(x), pseudo_observations(x * random.exponential(1, 3000) + noise)
    tau = kendall_tau(u, v)
    theta, best = KERNELS[name].fit(u, v, tau)
    np.testing.assert_array_equal(KERNELS[name].fit(u, v, tau, best - 1e-9), (theta, best))
    stopped, reached = KERNELS[name].fit(u, v, tau, best + 1)
    assert (stopped != theta).mean() > 0.2
    assert (reached < best + 1).all()
