import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, SettingError
from xcompound.projections import rating

GOOD, REASONABLE, BAD, MISSING = [0.5, 1.1, 1.3], [1.1, 1.3, 1.5], [0.1, 0.5, 0.7], [np.nan] * 3
OBSERVED = [0.8, 1, 1.2]


def fit(rain, heat, shape=MISSING, tau=GOOD, confidence=0.9):
    return xr.Dataset(
        {
            "spread": (("of", "interval"), [rain, heat, MISSING]),
            "xi_interval": (("of", "interval"), [MISSING, shape, MISSING]),
            "tau": (("pair", "interval"), [tau]),
        },
        {"of": ["pr", "tasmax", "joint"], "pair": ["pr,tasmax"]},
        {"confidence": confidence},
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_variable_has_its_worst_rating_and_the_joint_event_the_worst_of_all(lazy):
    models = {
        "right": fit(GOOD, GOOD, GOOD),
        "too steady rain": fit(BAD, REASONABLE, GOOD),
        "wrong tail": fit(GOOD, GOOD, BAD),
        "loosely tied": fit(GOOD, GOOD, GOOD, tau=REASONABLE),
        "without rain": fit(MISSING, GOOD, GOOD, tau=MISSING),
    }
    observed = fit(*[OBSERVED] * 4)
    result = rating(models, observed=observed.chunk() if lazy else observed)
    assert bool(result.rating.chunks) == lazy
    expected = np.array([[0, 0, 0], [2, 1, 2], [0, 2, 2], [0, 0, 1], [-1, 0, -1]])
    np.testing.assert_array_equal(result.rating, expected)
    np.testing.assert_array_equal(result.passed, np.isin(expected, [0, 1]))
    assert result.shape_rating.sel(model="wrong tail").values.tolist() == [-1, 2, -1]
    assert result.rating.flag_meanings == "good reasonable bad"


def test_any_dataset_can_vouch_for_a_model():
    datasets = {"a": fit(OBSERVED, OBSERVED), "b": fit([0.4, 0.6, 0.9], MISSING)}
    result = rating({"model": fit(BAD, BAD)}, observed=datasets)
    assert result.spread_rating.values.tolist() == [[0, 2, -1]]


def test_fits_that_cannot_be_compared_are_refused():
    observed = fit(OBSERVED, OBSERVED)
    with pytest.raises(InputError, match="one confidence="):
        rating({"model": fit(GOOD, GOOD, confidence=0.95)}, observed=observed)
    with pytest.raises(SettingError, match=r"'gev'.*'normal'"):
        rating(
            {"model": observed.assign_coords(dist=("of", ["gamma", "gev", ""]))},
            observed=observed.assign_coords(dist=("of", ["gamma", "normal", ""])),
        )
    with pytest.raises(InputError, match="select afterwards"):
        rating({"model": observed.sel(of="joint")}, observed=observed.sel(of="joint"))
