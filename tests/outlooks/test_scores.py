import numpy as np
from scipy.stats import mannwhitneyu, norm

from xcompound.outlooks import scores


def test_crps_is_ferros_sum_over_the_members_that_have_a_value():
    rng = np.random.default_rng(0)
    members = rng.normal(size=(7, 5))
    members[2, 1] = members[1:, 4] = np.nan
    truth = rng.normal(size=5)
    crps = scores.fair_crps(members, truth)
    for lane in range(4):
        x = members[~np.isnan(members[:, lane]), lane]
        expected = np.abs(x - truth[lane]).mean() - np.abs(x - x[:, None]).sum() / (
            2 * x.size * (x.size - 1)
        )
        np.testing.assert_allclose(crps[lane], expected)
    assert np.isnan(crps[4])


def test_three_members_score_as_their_distribution_does():
    """A standard normal forecast of a standard normal truth has a CRPS of 1/√π."""
    truth, *members = np.random.default_rng(0).normal(size=(4, 100_000))
    assert abs(scores.fair_crps(np.array(members), truth).mean() - np.pi**-0.5) < 0.005
    probability = np.mean(np.less(members, -1), axis=0)
    brier = scores.fair_brier(probability, np.array(3), truth < -1)
    assert abs(brier.mean() - norm.cdf(-1) * norm.sf(-1)) < 0.003


def test_the_roc_area_is_mann_and_whitneys():
    rng = np.random.default_rng(0)
    probability = rng.integers(0, 6, 60) / 5
    outcome = 1.0 * (rng.random(60) < probability)
    outcome[3] = np.nan
    terms = scores.roc_terms(probability[:, None], outcome[:, None])
    area = scores.roc_area(*terms, np.arange(60) // 2, 0.9)[1, 0]
    events, others = probability[outcome == 1], probability[outcome == 0]
    np.testing.assert_allclose(
        area, mannwhitneyu(events, others).statistic / events.size / others.size
    )
