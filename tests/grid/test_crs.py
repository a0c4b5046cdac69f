import pytest
import rioxarray  # noqa: F401

from xcompound import events, probability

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
