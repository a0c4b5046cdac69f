import pytest
import xarray as xr

from xcompound.attribution.sentences import estimate_words


@pytest.mark.parametrize(
    ("values", "form", "units", "expected"),
    [
        ([57.54, 366.1, 1253], "+.3g", "%", "+366% (+57.5% to +1,250%)"),
        ([-12345, -1234, 0.012], "+.3g", " mm", "-1,230 mm (-12,300 to +0.012)"),
        ([0.5, 123.4, 1234], "#.3g", "", "123 (0.500 to 1,230)"),
    ],
)
def test_large_numbers_have_no_power_of_ten(values, form, units, expected):
    interval = {"interval": ["lower", "estimate", "upper"]}
    assert estimate_words(xr.DataArray(values, interval), form, units) == expected
