import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcompound
from xcompound import InputError, XCompoundWarning
from xcompound.inputs.weather import Weather

DAYS = {"time": xr.date_range("2001-07-05", periods=3)}
AIR = {"standard_name": "air_temperature", "units": "K"}
WIND = {"standard_name": "wind_speed", "units": "m s-1"}
HEIGHT = {"standard_name": "height", "units": "m"}


def field(name, value, attrs, **coords):
    return xr.Dataset({name: ("time", np.full(3, float(value)), attrs)}, DAYS | coords)


def doors(folder, *files):
    for number, file in enumerate(files):
        file.to_netcdf(folder / f"{number}.nc")
    merged = [xr.load_dataset(path) for path in sorted(folder.iterdir())]
    return xcompound.open(folder), xr.merge(merged, compat="override")


NOT_AT_THE_SURFACE = {
    "scalar pressure": field("ta", 250, AIR, plev=((), 85000.0, {"units": "Pa"})),
    "one level": field("air", 250, AIR)
    .expand_dims(level=1)
    .assign_coords(level=("level", [850], {"units": "millibar"})),
    "two levels": field("temperature", 250, AIR).expand_dims(level=[500, 850]),
    "unlabelled levels": field("temp", 250, AIR).expand_dims(lev=2),
    "model level": field(
        "t", 250, AIR, k=((), 3, {"standard_name": "model_level_number", "units": "1"})
    ),
    "GRIB": field("t", 250, AIR | {"GRIB_typeOfLevel": "isobaricInhPa"}),
    "name": field("ta850", 250, AIR),
    "long name": field("temp", 250, {"units": "K", "long_name": "Temperature at 500 hPa"}),
    "mast": field("temp", 250, AIR, height=((), 100.0, HEIGHT)),
    "soil": field("temp", 250, {"units": "K", "standard_name": "soil_temperature"}),
    "depth": field("temp", 250, {"units": "K"}, depth=((), 0.05, {"units": "m"})),
    "skin": field("tmp", 250, {"units": "K", "long_name": "Skin temperature"}),
    "anomaly": field(
        "temperature", 250, {"units": "K", "standard_name": "air_temperature_anomaly"}
    ),
    "spread": field("temp", 250, AIR | {"cell_methods": "time: standard_deviation"}),
}


@pytest.mark.parametrize("kind", NOT_AT_THE_SURFACE)
def test_other_temperatures_are_not_the_airs_at_two_metres(tmp_path, kind):
    other = NOT_AT_THE_SURFACE[kind]
    (name,) = other.data_vars
    for dataset in doors(tmp_path, other):
        with pytest.raises(InputError, match=f"no mean air temperature.*'{name}' (is|has) "):
            Weather(dataset)["tas"]
        assert_allclose(Weather(dataset, {"tas": name})["tas"], 250 - 273.15, atol=1e-4)
    for dataset in doors(tmp_path, other, field("t2m", 293.15, {"units": "K"})):
        assert_allclose(Weather(dataset)["tas"], 20, atol=1e-4)


@pytest.mark.parametrize(
    "wind",
    [
        field("ws100", 8, WIND),
        field("wind", 8, WIND | {"long_name": "100 metre wind speed"}),
        field("sfcWind", 8, WIND, height=((), 100.0, HEIGHT)),
        field("wind", 8, WIND | {"cell_methods": "time: maximum"}),
        field("wind", 8, {"units": "m s-1", "standard_name": "wind_speed_of_gust"}),
    ],
)
def test_other_winds_are_not_the_surface_wind(tmp_path, wind):
    assert not any("sfcWind" in Weather(dataset) for dataset in doors(tmp_path, wind))


def test_a_stations_elevation_is_no_height_above_the_ground(tmp_path):
    station = field("temp", 280, AIR, height=((), 977.0, {"units": "m"}))
    assert all("tas" in Weather(dataset) for dataset in doors(tmp_path, station))


def brussels():
    """Example 18 of Allen et al. (1998): 3.88 mm from 2.078 m s-1 at 2 m, or 2.778 at 10 m."""
    values = {"tasmax": (21.5, "degC"), "tasmin": (12.3, "degC"), "tdps": (12.07, "degC")}
    values |= {"rsds": (22.07, "MJ m-2 d-1"), "ps": (100.1, "kPa")}
    return xr.merge([field(name, x, {"units": u}, lat=50.8) for name, (x, u) in values.items()])


@pytest.mark.parametrize(
    "wind",
    [
        field("sfcWind", 2.778, WIND),
        field("sfcWind", 2.078, WIND, height=((), 2.0, HEIGHT)),
        field("sfcWind", 2.078, WIND, z=((), 200.0, HEIGHT | {"units": "cm"})),
        field("wind_speed", 2.078, WIND | {"long_name": "Wind speed at 2-m"}),
        field("ws2m", 2.078, WIND),
        xr.merge([field("U2M", 2.078, {"units": "m s-1"}), field("V2M", 0, {"units": "m s-1"})]),
    ],
)
def test_a_winds_own_height_is_used(tmp_path, wind):
    for dataset in doors(tmp_path, brussels(), wind):
        assert_allclose(dataset.compound.pet()[1], 3.88, atol=0.01)
        assert dataset.compound.pet(wind_height=50)[1] < 3.86


def test_each_station_may_have_its_own_height(tmp_path):
    wind = xr.concat([field("sfcWind", speed, WIND) for speed in (2.078, 2.778)], "station")
    wind = wind.assign_coords(height=("station", [2.0, 10], HEIGHT))
    for dataset in doors(tmp_path, brussels(), wind):
        assert_allclose(dataset.compound.pet().isel(time=1), 3.88, atol=0.01)


def test_a_merged_wind_does_not_take_the_thermometers_height(tmp_path):
    screen = brussels().assign_coords(height=((), 2.0, HEIGHT))
    opened, merged = doors(
        tmp_path, screen, field("sfcWind", 2.778, WIND, height=((), 10.0, HEIGHT))
    )
    assert_allclose(opened.compound.pet()[1], 3.88, atol=0.01)
    with pytest.warns(XCompoundWarning, match="lost when the files were merged"):
        assert_allclose(merged.compound.pet()[1], 3.88, atol=0.01)
    model = merged.drop_encoding().assign_attrs(mip_era="CMIP6")
    assert_allclose(model.compound.pet()[1], 3.88, atol=0.01)
