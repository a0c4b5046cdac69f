import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr

from xcompound import InputError, events, probability
from xcompound.grid.crs import projection_of

RESULTS = {
    "spi": lambda ds: ds.compound.spi(),
    "spi of an array": lambda ds: ds.pr.compound.spi(),
    "scdhi": lambda ds: ds.compound.scdhi(),
    "pet": lambda ds: ds.compound.pet(),
    "monthly": lambda ds: ds.compound.monthly()["pr"],
    "categories": lambda ds: ds.compound.spi().compound.categories(),
    "occurrence": lambda ds: events.occurrence(ds.compound.spi(), threshold=-1),
    "trend": lambda ds: events.trend(ds.pr.resample(time="YS").sum(keep_attrs=True))["slope"],
    "levels": lambda ds: probability.frequency_analysis(
        ds.pr.resample(time="YS").max(keep_attrs=True)
    )["return_level"],
}


@pytest.fixture
def projected(weather):
    lat = weather.lat.broadcast_like(weather.lon).rename(lat="y", lon="x").variable
    data = weather.rename(lat="y", lon="x").assign_coords(y=[2e3, 1e3], x=[1e3, 2e3, 3e3])
    return data.assign_coords(lat=lat).rio.write_crs(3035, grid_mapping_name="laea")


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_keeps_its_crs(projected, name):
    assert RESULTS[name](projected).rio.crs.to_epsg() == 3035


@pytest.mark.parametrize("form", ["laea", "laea: x y", "wgs: lat lon laea: x y"])
def test_a_mapping_that_is_a_data_variable_is_kept_in_either_form(projected, form):
    data = projected.reset_coords("laea").assign(wgs=((), 0, {"grid_mapping_name": "other"}))
    data.pr.encoding, data.pr.attrs["grid_mapping"] = {}, form
    assert data[["pr", "laea", "wgs"]].compound.spi().rio.crs.to_epsg() == 3035


def place_of(x, y, units, mapping):
    """Return the longitude and latitude of a grid of one cell."""
    axes = {"x": ("x", [x], {"units": units}), "y": ("y", [y], {"units": units})}
    crs, y, x = projection_of(xr.Dataset(coords=axes | {"crs": ((), 0, mapping)}))
    return pyproj.Proj(crs)(x.item(), y.item(), inverse=True)


@pytest.mark.parametrize("epsg", [3035, 32733, 2263])  # the last is in survey feet
@pytest.mark.parametrize(
    ("units", "metres"),
    [("m", 1), ("KM", 1e3), ("kilometres", 1e3), ("100 km", 1e5), ("US_survey_foot", 1200 / 3937)],
)
def test_axes_and_their_false_origin_may_be_in_any_length(epsg, units, metres):
    crs = pyproj.CRS(epsg)
    crs_metres = crs.axis_info[0].unit_conversion_factor
    expected = pyproj.Proj(crs)(6e5 / crs_metres, 3e6 / crs_metres, inverse=True)
    with_text = crs.to_cf()
    parameters = {key: value for key, value in with_text.items() if key != "crs_wkt"}
    for key in ("false_easting", "false_northing"):
        parameters[key] *= crs_metres / metres
    for mapping in (with_text, parameters):
        place = place_of(6e5 / metres, 3e6 / metres, units, mapping)
        np.testing.assert_allclose(place, expected, atol=1e-5)


def test_a_false_origin_that_cannot_be_km_is_in_metres():
    mapping = {key: value for key, value in pyproj.CRS(3035).to_cf().items() if key != "crs_wkt"}
    np.testing.assert_allclose(place_of(4321, 3210, "km", mapping), (10, 52))


def test_scanning_angles_count_by_the_satellites_height():
    satellite = pyproj.Proj(proj="geos", h=35786023, lon_0=-75, sweep="x")
    x, y = np.divide(satellite(-85, 34), 35786023)
    np.testing.assert_allclose(place_of(x, y, "rad", satellite.crs.to_cf()), (-85, 34))


@pytest.mark.parametrize("units", ["cells", "m-1"])
def test_projected_axes_that_are_no_lengths_are_refused(units):
    with pytest.raises(InputError, match="a length was expected"):
        place_of(1, 2, units, pyproj.CRS(3035).to_cf())
