import numba
import numpy as np
import pytest
from scipy import special as reference

from xcompound.kernels import elementary, special

RANDOM = np.random.default_rng(0)
TINY_TO_HUGE = 10 ** RANDOM.uniform(-300, 300, 2000)
SMALL = np.concatenate([RANDOM.uniform(-0.999, 40, 2000), 10 ** RANDOM.uniform(-30, 0, 500), [0]])
SHAPES = 10 ** RANDOM.uniform(-4, 12, 2000)


def over(function, values):
    return numba.njit(error_model="numpy")(lambda xs: [function(x) for x in xs])(values)


@pytest.mark.parametrize(
    ("ours", "theirs", "values"),
    [
        (elementary.exp, np.exp, RANDOM.uniform(-700, 700, 2000)),
        (elementary.expm1, np.expm1, np.concatenate([SMALL, -SMALL])),
        (elementary.log, np.log, np.concatenate([TINY_TO_HUGE, 1 + SMALL])),
        (elementary.log1p, np.log1p, SMALL),
    ],
)
def test_elementary_functions_match_numpy(ours, theirs, values):
    values = np.append(values, np.nan)
    np.testing.assert_allclose(over(ours, values), theirs(values), rtol=1e-15)


def test_single_precision_exponential_matches_numpy():
    x = np.append(RANDOM.uniform(-20, 20, 2000), 0).astype("f4")
    error = over(elementary.single_exp, x) / np.exp(x.astype(float)) - 1
    assert (np.abs(error) < 2e-7 * (1 + np.abs(x))).all()
    assert np.isnan(over(elementary.single_exp, np.array([np.nan], "f4"))).all()


def test_gamma_functions_match_scipy():
    close = {"rtol": 1e-13, "atol": 1e-13}
    np.testing.assert_allclose(over(special.lgamma, SHAPES), reference.gammaln(SHAPES), **close)
    digamma, trigamma = np.transpose(over(special.polygammas, SHAPES))
    np.testing.assert_allclose(digamma, reference.digamma(SHAPES), **close)
    np.testing.assert_allclose(trigamma, reference.polygamma(1, SHAPES), rtol=1e-13)


def test_normal_distribution_matches_scipy_far_into_the_tail():
    z = np.append(np.linspace(-23, 9, 5001), np.nan)[None]
    np.testing.assert_allclose(special.to_uniform(z), reference.ndtr(z), rtol=1e-11)


def test_normal_quantiles_match_scipy_out_to_both_ends():
    p = np.concatenate([RANDOM.random(3000), TINY_TO_HUGE[TINY_TO_HUGE < 1], [0, 0.5, 1, np.nan]])
    np.testing.assert_allclose(special.to_normal(p[None])[0], reference.ndtri(p), rtol=1e-13)


def test_scores_of_logits_match_scipy():
    y = np.append(10 ** RANDOM.uniform(-3, 2.84, 3000), [np.inf, np.nan])
    expected = reference.ndtri_exp(reference.log_expit(-y))
    np.testing.assert_allclose(over(special.score_of_logit, -y), expected, rtol=1e-10)
    np.testing.assert_allclose(over(special.score_of_logit, y), -expected, rtol=1e-10)


def test_scores_of_tails_match_scipy_down_to_the_least_double():
    p = np.concatenate([RANDOM.random(3000) / 2, TINY_TO_HUGE[TINY_TO_HUGE < 0.5], [3e-308]])
    p = np.append(p, [0, 0.5, np.nan])
    found = over(special.score_of_tail, p)
    np.testing.assert_allclose(found, -reference.ndtri(p), rtol=1e-13, atol=1e-13)


def test_added_scores_match_scipy_and_stop_at_the_edge():
    p = np.concatenate([RANDOM.random(3000), [0, 1e-12, 0.5, 1, np.nan]])
    special.add_scores(p[None], 1e-10, total := np.ones((1, p.size)))
    expected = 1 + reference.ndtri(p.clip(1e-10, 1 - 1e-10))
    np.testing.assert_allclose(total[0], expected, rtol=1e-13, atol=1e-13)


def test_a_split_number_is_whole_again():
    mantissa, power = np.transpose(over(elementary.split, TINY_TO_HUGE))
    np.testing.assert_array_equal(np.ldexp(mantissa, power.astype(int)), TINY_TO_HUGE)
    assert (np.abs(np.log2(mantissa)) <= 0.5).all()
