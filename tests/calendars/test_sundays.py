import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import XCompoundWarning


@pytest.mark.parametrize(
    ("freq", "attrs", "count"),
    [("W-SUN", {}, 1), ("W-MON", {}, 0), ("W-SUN", {"frequency": "weekly"}, 0)],
)
def test_weeks_on_sundays_warn_once_unless_they_are_declared(freq, attrs, count):
    time = pd.date_range("1981", "2012", freq=freq)
    rain = np.random.default_rng(0).gamma(2, 10, time.size)
    weeks = xr.Dataset({"pr": ("time", rain, {"units": "mm"})}, {"time": time}, attrs)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", XCompoundWarning)
        weeks.compound.indices(["spi"])
    assert sum("Sundays" in str(warning.message) for warning in caught) == count
