import numpy as np
import pytest

from calibration.climates import climates, standard_normal
from calibration.harness import bias, coverage, size, studies

WHOLE = [pytest.mark.slow, pytest.mark.simulation]
RUNS = [
    pytest.param(study, study.climates[-1], study.quick, id=f"{study.name}-quick")
    for study in studies()
    if study.quick
] + [
    pytest.param(study, climate, study.repeats, id=f"{study.name}-{climate}", marks=WHOLE)
    for study in studies()
    for climate in study.climates
]


@pytest.mark.parametrize(("study", "climate", "repeats"), RUNS)
def test_a_study_meets_its_goals(study, climate, repeats):
    findings = study.run(climate, repeats)
    assert findings
    assert [finding for finding in findings if not finding.holds] == []


def test_the_measures_pass_a_right_method_and_fail_a_wrong_one():
    rng = np.random.default_rng(0)
    errors, uniform = rng.standard_normal(1000), rng.uniform(size=1000)
    assert coverage("", errors - 1.645, errors + 1.645, 0).holds
    assert not coverage("", errors - 1.2, errors + 1.2, 0).holds
    assert size("", uniform).holds
    assert not size("", uniform / 2).holds
    assert not size("", uniform * np.nan).holds
    assert bias("", 10 + errors, 10).holds
    assert not bias("", 5 + errors, 10).holds


def test_the_climates_are_as_described():
    assert [str(one) for one in climates("years", "dry")][::3] == ["30 years", "60 years, dry"]
    values = standard_normal(np.random.default_rng(0), (2, 100_000), 0.6)
    np.testing.assert_allclose(np.cov(values), [[1, 0.6], [0.6, 1]], atol=0.02)
