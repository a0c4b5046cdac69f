import numpy as np
import pytest
from scipy import stats

from xcompound.copulas import library
from xcompound.copulas.families import FAMILIES, NAMES, Selection
from xcompound.copulas.pair_tables import tables
from xcompound.copulas.pairs import Pair
from xcompound.kernels.pairs.points import PAIR_NODES

SCORES = np.stack(np.meshgrid(PAIR_NODES, PAIR_NODES, indexing="ij"), axis=-1).reshape(-1, 2)
COMMON = np.hypot(*SCORES.T) < 3.5  # all but 0.2% of independent points


@pytest.mark.parametrize(
    ("name", "rotation", "low", "high"),
    [
        ("gaussian", 0, -0.99, 0.99),
        ("frank", 0, -15, 15),
        ("clayton", 0, 0.01, 20),
        ("clayton", 90, 0.01, 20),
        ("gumbel", 180, 1, 20),
        ("joe", 0, 1, 15),
        ("joe", 270, 1, 15),
    ],
)
def test_tables_between_the_stocked_parameters_match_pyvinecopulib(name, rotation, low, high):
    thetas = low + (high - low) * np.random.default_rng(0).random(20) ** 3
    found = tables(Pair.of(name, rotation, thetas), Selection(NAMES), 2)[..., COMMON]
    points = np.asfortranarray(stats.norm.cdf(SCORES[COMMON]))
    for theta, (drawn, given) in zip(thetas, found, strict=True):
        copula = library.bicop(name, rotation, [theta])
        v = copula.hinv1(points)
        np.testing.assert_allclose(drawn, stats.norm.ppf(v), atol=0.002)
        reverse = copula.hfunc2(np.asfortranarray(np.c_[points[:, 0], v]))
        np.testing.assert_allclose(given, stats.norm.ppf(reverse), atol=0.002)


@pytest.mark.parametrize(
    ("name", "bound", "variable"),
    [("clayton", "LOWEST", 1), ("joe", "LOWEST", 1), ("gaussian", "HIGHEST", 0)],
)
def test_the_bounds_give_independence_and_equality(name, bound, variable):
    pair = Pair.of(name, 0, np.array([getattr(FAMILIES[name].kernels, bound)]))
    found = tables(pair, Selection(NAMES), 1)[0, 0, COMMON]
    np.testing.assert_allclose(found, SCORES[COMMON, variable], atol=0.005)  # 3.5 √(1 - ρ²)
