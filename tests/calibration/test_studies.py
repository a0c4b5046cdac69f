import numpy as np
import pytest

from calibration import manual
from calibration.climates import climates, standard_normal
from calibration.harness import studies


def _name(study):
    return study.name


@pytest.mark.parametrize("study", [study for study in studies() if study.quick], ids=_name)
def test_a_quick_run_agrees_with_the_manual(study):
    climate = study.climates[-1]
    assert list(study.misses({climate: study.run(climate, study.quick)})) == []


@pytest.mark.slow
@pytest.mark.simulation
@pytest.mark.parametrize("study", studies(), ids=_name)
def test_a_whole_run_confirms_its_rows_of_the_manual(study):
    runs = {climate: study.run(climate, study.repeats) for climate in study.climates}
    assert list(study.faults(runs)) == []


def test_the_studies_and_the_manual_have_the_same_rows():
    assert {row for study in studies() for row in study.rows} == {row for row, _ in manual.goals()}


def test_the_climates_are_as_described():
    names = [str(climate) for climate in climates("years", "dry")]
    assert names[::3] == ["30 years", "60 years, dry"]
    values = standard_normal(np.random.default_rng(0), (2, 100_000), 0.6)
    np.testing.assert_allclose(np.cov(values), [[1, 0.6], [0.6, 1]], atol=0.02)
