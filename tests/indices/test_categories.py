import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xcompound import SettingError, events


def names(values, scale, dtype="f8"):
    found = xr.DataArray(np.array(values, dtype)).compound.categories(scale)
    meanings = dict(zip(found.flag_values, found.flag_meanings.split(), strict=True))
    return " ".join(meanings.get(code, "-") for code in found.values.tolist())


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_bound_belongs_to_the_more_severe_category(dtype):
    values = [2, -0.49, -0.5, -0.79, -0.8, -1.3, -1.6, -1.99, -2, np.nan]
    expected = "normal normal abnormal abnormal light moderate heavy heavy extreme -"
    assert names(values, "scdhi", dtype) == expected


def test_the_erhardt_czado_scale_is_symmetric():
    dry = stats.norm.ppf([0.31, 0.29, 0.19, 0.09, 0.04, 0.019])
    assert names(dry, "erhardt-czado") == "normal D0 D1 D2 D3 D4"
    assert names(-dry, "erhardt-czado") == "normal W0 W1 W2 W3 W4"


def test_categories_are_stored_as_bytes_and_keep_their_gaps(weather, tmp_path):
    found = weather.compound.spi().compound.categories()
    found.to_netcdf(tmp_path / "c.nc")
    stored = xr.load_dataarray(tmp_path / "c.nc")
    assert stored.encoding["dtype"] == stored.flag_values.dtype == np.int8
    xr.testing.assert_equal(stored, found)
    assert stored[:29].isnull().all()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_categories_survive_zarr(weather, tmp_path):
    found = weather.compound.spi().compound.categories("erhardt-czado")
    found.to_zarr(tmp_path / "c.zarr")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "c.zarr").spi_category.compute(), found)


def test_the_erhardt_czado_index_gets_its_own_scale():
    index = xr.DataArray([-3.0], attrs={"index": "erhardt_czado"})
    assert index.compound.categories().flag_meanings.endswith("D4")


def test_mckees_scale_is_that_of_the_wmo_guide():
    assert names([-0.99, -1, -1.2, -1.5, -2], "mckee", "f4") == (
        "normal moderately_dry moderately_dry severely_dry extremely_dry"
    )
    assert names([0.99, 1, 1.5, 2], "mckee") == "normal moderately_wet very_wet extremely_wet"


def test_the_drought_monitors_scale_is_in_percentiles():
    dry = stats.norm.ppf([0.301, 0.299, 0.199, 0.099, 0.049, 0.0199])
    assert names(dry, "usdm") == "normal D0 D1 D2 D3 D4"


@pytest.mark.parametrize(
    ("name", "worst"),
    [("sti", "extremely_hot"), ("standardized_tasmin", "extremely_hot"), ("eddi", "extremely_dry")],
)
def test_mckees_words_suit_an_index_whose_hazard_is_high(name, worst):
    attrs = {"index": "standardize" if "_" in name else name}
    codes = xr.DataArray([2.0, -1.0], name=name, attrs=attrs).compound.categories("mckee")
    assert codes.values.tolist() == [3, -1]
    assert codes.flag_meanings.split()[-1] == worst


def test_own_bounds_are_values_of_the_index_in_any_order():
    scale = {"red alert": -1.3, "wet": 1, "watch": -0.5}
    assert names([-0.4, -0.5, -1.3, 1, np.nan], scale, "f4") == "normal watch red_alert wet -"
    heat = xr.DataArray([-1.5, 0, 1.5], name="sti")
    assert heat.compound.categories({"cold": -1, "hot": 1}).values.tolist() == [-1, 0, 1]
    assert names([0, 1, 2], {"high": 1, "higher": 2}) == "normal high higher"


def test_shares_keep_the_users_labels():
    index = xr.DataArray([-2.0, 0, 0, 0], dims="station", name="spi")
    shares = events.category_shares(index, scale={"red alert": -1.5}, area=xr.ones_like(index))
    assert shares.to_series().to_dict() == {"normal": 0.75, "red alert": 0.25}


@pytest.mark.parametrize(
    ("scale", "cause"),
    [
        ({"dry": 1}, "Change their signs"),
        ({"dry": -1, "drier": -1}, "share a bound"),
        ({"a b": -1, "a_b": -2}, "share a label"),
        ({"normal": -1}, "share a label"),
        ({"dry": 0}, "bound of 'dry' is 0"),
        ({"dry": np.nan}, "bound of 'dry' is nan"),
        ({-1: "dry"}, "each label a number"),
        ({}, "Found 0"),
        ([-1, -2], "labels with their bounds"),
        ("McKee", "Did you mean 'mckee'"),
    ],
)
def test_a_scale_that_cannot_be_meant_is_refused(scale, cause):
    with pytest.raises(SettingError, match=cause):
        xr.DataArray([0.0], name="spi").compound.categories(scale)


def test_a_scale_for_the_other_tail_is_warned_of():
    heat = xr.DataArray([2.0, -2.0], name="sti")
    scale = {"watch": -0.5, "alert": -1.5, "wet": 1}
    with pytest.warns(UserWarning, match="hazardous values are rated 'wet'"):
        heat.compound.categories(scale)
    assert heat.compound.categories(scale, tail="upper").values.tolist() == [1, -2]
