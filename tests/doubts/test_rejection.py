import numpy as np
import pytest

from xcompound.doubts.rejection import rejection_doubt


def test_one_place_is_judged_by_its_own_test():
    assert "of b (p = 0.05)" in rejection_doubt(np.array([[0.2, 0.05]]), ["a", "b"], 1)
    assert rejection_doubt(np.array([[0.06, np.nan]]), ["a", "b"], 1) is None


@pytest.mark.parametrize("places", [8, 100, 2000])
def test_a_map_of_true_models_is_doubted_no_more_often_than_one_place(places):
    p_values = np.random.default_rng(0).integers(1, 201, (400, places, 1)) / 200
    alarms = np.mean([rejection_doubt(each, ["a"], places) is not None for each in p_values])
    assert alarms <= 0.06


def test_a_fifth_of_a_map_or_one_clear_station_is_doubted():
    p_values = np.linspace(0.005, 1, 200)[:, None]
    assert rejection_doubt(p_values, ["a"], 200) is None
    assert "at 40 of 200 places" in rejection_doubt(p_values / 4, ["a"], 200)
    assert "at 1 of 8 places" in rejection_doubt(p_values[::25], ["a"], 8)
