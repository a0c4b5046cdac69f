from tests.contract import records
from tests.contract.running import cases_of, hold_to_contract


@cases_of(records.weather)
def test_a_function_keeps_the_contract(case):
    hold_to_contract(case)
