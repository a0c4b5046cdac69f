"""Every function, figures too, with each of pentads, weeks and dekads."""

import pytest

from tests.contract.cases import CASES
from tests.contract.checks import assert_takes_step
from tests.contract.records import SHORTER_STEPS

_AGGREGATIONS = ("aggregate", "monthly")


@pytest.mark.slow
@pytest.mark.simulation
@pytest.mark.parametrize("step", SHORTER_STEPS)
@pytest.mark.parametrize(
    "case", [case for case in CASES if case.name not in _AGGREGATIONS], ids=lambda case: case.name
)
def test_a_function_takes_the_step(case, step):
    assert_takes_step(case, step)
