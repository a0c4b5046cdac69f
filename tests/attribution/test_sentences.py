import pytest
import xarray as xr

from xcompound.attribution.sentences import estimate_words
from xcompound.attribution.words import climate_words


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


def test_a_covariate_that_is_zero_but_for_rounding_is_written_as_zero():
    covariates = xr.DataArray([-7e-18, -0.2], {"climate": ["now", "then"]})
    assert climate_words(covariates.to_dataset(name="climate_covariate"), "now").endswith(" at 0")
