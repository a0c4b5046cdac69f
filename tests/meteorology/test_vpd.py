import pytest
import xarray as xr
from numpy.testing import assert_allclose

from xcompound import InputError


def day(**variables):
    time = xr.date_range("2000-01-01", periods=1)
    return xr.Dataset(
        {name: ("time", [value], {"units": units}) for name, (value, units) in variables.items()},
        {"time": time},
    )


# FAO-56, table 2.3: 31.68 hPa at 25 °C, and 17.05 hPa at 15 °C.
@pytest.mark.parametrize(
    "variables",
    [
        {"tas": (25.0, "degC"), "tdps": (288.15, "K")},
        {"tasmax": (30.0, "degC"), "tasmin": (20.0, "degC"), "hurs": (53.82, "%")},
        {"tas": (298.15, "K"), "huss": (0.010674, "kg kg-1"), "ps": (1e5, "Pa")},
    ],
)
def test_every_kind_of_humidity_gives_the_tabulated_deficit(variables):
    assert_allclose(day(**variables).compound.vpd(), 31.68 - 17.05, atol=0.01)


def test_saturated_air_has_no_deficit():
    assert day(tas=(5.0, "degC"), tdps=(5.2, "degC")).compound.vpd().item() == 0


def test_it_is_lazy_and_names_what_it_lacks(weather, no_compute):
    with no_compute():
        lazy = weather.chunk(time=999).compound.vpd()
    xr.testing.assert_identical(lazy.compute(), weather.compound.vpd())
    with pytest.raises(InputError, match=r"lacks humidity \(tdps, or huss and ps, or hurs\)"):
        weather.drop_vars("tdps").compound.vpd()
