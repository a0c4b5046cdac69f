"""Holding a case to every check."""

import pytest

from tests.contract.cases import CASES, EXEMPT
from tests.contract.checks import CHECKS, DoesNotApplyError


def cases_of(takes):
    """Parametrise a test with the cases that take one kind of record."""
    cases = [case for case in CASES if case.takes is takes]
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def keeps(case, check):
    """Run a check. An exempt one must fail, so that no exemption outlives its need."""
    if (case.name, check) in EXEMPT:
        with pytest.raises((AssertionError, ValueError)):
            CHECKS[check](case)
        return
    try:
        CHECKS[check](case)
    except DoesNotApplyError:
        return


def hold_to_contract(case):
    failures = []
    for check in CHECKS:
        try:
            keeps(case, check)
        except Exception as failure:
            failure.add_note(f"{case.name} fails the check {check!r}.")
            failures.append(failure)
    if failures:
        raise ExceptionGroup(f"{case.name} breaks the contract", failures)
