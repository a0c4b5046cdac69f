import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

from xcompound.copulas import library, pairs
from xcompound.copulas.families import FAMILIES, NAMES, Selection
from xcompound.errors import SettingError

EXAMPLES = {
    "gaussian": [0.6],
    "student": [0.6, 3.0],
    "clayton": [2.0],
    "gumbel": [2.0],
    "frank": [5.0],
    "joe": [2.5],
    "bb1": [0.8, 1.5],
    "bb6": [1.5, 1.5],
    "bb7": [1.8, 1.2],
    "bb8": [4.0, 0.8],
    "tawn": [0.4, 0.9, 4.0],
}
TURNED = [
    (name, rotation)
    for name in EXAMPLES
    for rotation in ((0,) if FAMILIES[name].both_signs else (0, 90, 180, 270))
]
COMPILED = ("gaussian", "clayton", "gumbel", "frank", "joe")


def one_lane(name, rotation, parameters):
    codes = np.array([NAMES.index(name)], np.int8), np.array([rotation], np.int16)
    return pairs.Pair(*codes, np.array(parameters, float)[:, None], np.zeros(1))


def draw(name, rotation, size, lanes, seed=0):
    copula = library.bicop(name, rotation, EXAMPLES.get(name, []))
    points = copula.sample(size * lanes, seeds=[seed]).reshape(size, lanes, 2)
    ranks = stats.rankdata(points, axis=0) / (size + 1)
    return np.ascontiguousarray(ranks[..., 0]), np.ascontiguousarray(ranks[..., 1])


def select(u, v, *args, **options):
    return pairs.select(u, v, np.ones(u.shape[1], bool), Selection(*args, **options))


@pytest.mark.parametrize(("name", "rotation"), TURNED)
def test_every_function_is_pyvinecopulibs(name, rotation):
    points = np.random.default_rng(0).uniform(0.001, 0.999, (200, 2))
    u, v = points[:, :1].copy(), points[:, 1:].copy()
    pair, selection = one_lane(name, rotation, EXAMPLES[name]), Selection((name,))
    theirs = library.bicop(name, rotation, EXAMPLES[name])
    for ours, expected in (
        (pairs.cdf(pair, u, v, selection), theirs.cdf(points)),
        (pairs.hfunc(pair, u, v, selection), theirs.hfunc1(points)),
        (pairs.hfunc(pairs.flip(pair), v, u, selection), theirs.hfunc2(points)),
        (pairs.hinv(pair, u, v, selection), theirs.hinv1(points)),
    ):
        np.testing.assert_allclose(ours[:, 0], expected, atol=1e-7)


@pytest.mark.parametrize("name", COMPILED)
def test_the_inverse_holds_in_the_tails_and_at_the_bounds(name):
    kernels = FAMILIES[name].kernels
    theta = kernels.LOWEST + (kernels.HIGHEST - kernels.LOWEST) * np.array(
        [0, 1e-6, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.5, 1]
    )
    grid = stats.norm.cdf(np.linspace(-4.5, 4.5, 37))
    u, w = (np.repeat(x.reshape(-1, 1), theta.size, axis=1) for x in np.meshgrid(grid, grid))
    pair = one_lane(name, 0, [0]).take(np.zeros(theta.size, int))._replace(parameters=theta[None])
    v = pairs.hinv(pair, u, w, Selection((name,)))
    inside = (v > 1e-9) & (v < 1 - 1e-7)
    back = pairs.hfunc(pair, u, v, Selection((name,)))
    assert inside.mean() > 0.95
    np.testing.assert_allclose(back[inside], w[inside], rtol=1e-6)


def test_the_inverse_takes_each_lanes_family_and_keeps_gaps():
    cases = [("joe", 90, [2.5]), ("indep", 0, [np.nan]), ("frank", 0, [-3.0]), ("joe", 0, [2.0])]
    lanes = [one_lane(*case) for case in cases]
    pair = pairs.Pair(*(np.concatenate(field, axis=-1) for field in zip(*lanes, strict=True)))
    u, w = np.random.default_rng(0).random((2, 20, 4))
    w[3] = np.nan
    found = pairs.hinv(pair, u, w, Selection(("frank", "joe")))
    for lane, case in enumerate(cases):
        expected = library.bicop(*case).hinv1(np.c_[u[:, lane], w[:, lane]])
        np.testing.assert_allclose(found[:, lane], expected, atol=1e-7)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize(
    ("estimator", "families", "truth"),
    [
        ("mle", NAMES, ("tawn", 90)),
        ("mle", NAMES, ("bb7", 180)),
        ("mle", ("indep", *COMPILED), ("indep", 0)),
        ("itau", NAMES[:7], ("gumbel", 270)),
        ("itau", NAMES[:7], ("student", 0)),
        ("itau", NAMES[:7], ("frank", 0)),
        ("itau", NAMES[:7], ("joe", 0)),
    ],
)
def test_selection_is_pyvinecopulibs(criterion, estimator, families, truth):
    u, v = draw(*truth, 120, 3)
    ours = select(u, v, families, True, criterion=criterion, estimator=estimator)
    controls = pv.FitControlsBicop(
        family_set=[pv.BicopFamily[name] for name in families],
        parametric_method=estimator,
        selection_criterion=criterion,
        preselect_families=False,
    )
    for lane in range(3):
        points = np.c_[u[:, lane], v[:, lane]]
        theirs = pv.Bicop.from_data(points, controls=controls)
        name, rotation = NAMES[ours.family[lane]], ours.rotation[lane]
        assert (name, rotation) == (theirs.family.name, theirs.rotation)
        assert ours.loglik[lane] == pytest.approx(theirs.loglik(), abs=1e-3)
        rebuilt = library.bicop(name, rotation, ours.parameters[:, lane])
        assert rebuilt.loglik(points) == pytest.approx(theirs.loglik(), abs=1e-3)


@pytest.mark.parametrize("truth", [case for case in TURNED if case[0] in COMPILED])
def test_selection_finds_the_family_as_the_sample_grows(truth):
    def hits(size):
        pair = select(*draw(*truth, size, 10), ("indep", *COMPILED), True)
        return np.mean((pair.family == NAMES.index(truth[0])) & (pair.rotation == truth[1]))

    # Clayton and the opposite Joe are near twins, and take thousands of values to tell apart.
    assert hits(20) < 0.9 <= hits(12000)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["indep", "student", "bb1", "bb6", "bb7", "bb8", "tawn"])
def test_selection_among_all_families_finds_the_rest(name):
    pair = select(*draw(name, 0, 4000, 1), NAMES, criterion="bic")
    assert NAMES[pair.family[0]] == name


@pytest.mark.parametrize("tied", [0, 0.3, 0.7])
def test_the_independence_test_is_that_of_kendalls_tau(tied):
    u, v = (np.maximum(x, tied) for x in draw("indep", 0, 40, 400))
    u = np.minimum(u, 1 - tied / 5)  # a second group of ties
    u[:5, ::2] = v[:5, ::2] = np.nan
    pair = select(u, v, ("frank",), independence_test=0.1)
    p = stats.kendalltau(u, v, method="asymptotic", nan_policy="omit", axis=0).pvalue
    np.testing.assert_array_equal(pair.family == NAMES.index("frank"), p < 0.1)
    assert {*pair.family} == {NAMES.index("indep"), NAMES.index("frank")}


@pytest.mark.parametrize(("estimator", "families"), [("mle", NAMES), ("itau", NAMES[:7])])
def test_perfect_dependence_stops_nothing(estimator, families):
    u = np.repeat(np.arange(1.0, 31)[:, None] / 31, 2, axis=1)
    v = np.c_[u[:, 0], 1 - u[:, 1]]
    pair = select(u, v, families, True, estimator=estimator)
    assert (pair.loglik > 30).all()
    assert np.isfinite(pairs.hfunc(pair, u, v, Selection(families))).all()


def test_tau_cannot_fit_two_shapes():
    with pytest.raises(SettingError, match=r"cannot fit 'bb1', only .*'student'"):
        Selection(("frank", "bb1"), estimator="itau")
