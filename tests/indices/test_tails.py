"""The hazardous side of an index, as the analyses take it."""

import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound import XCompoundWarning, events, extremes
from xcompound.probability import frequency_analysis

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")


def index(name, values):
    time = xr.date_range("1981", periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": time}, attrs={"index": name})


def test_a_scale_is_turned_to_the_index():
    values = [2.5, 1.0, 0.0, -2.5]
    assert index("sti", values).compound.categories().values.tolist() == [5, 2, 0, 0]
    assert index("sti", values).compound.categories("erhardt-czado").values.tolist() == [
        5,
        2,
        0,
        -5,
    ]
    assert index("sti", values).compound.categories(tail="lower").values.tolist() == [0, 0, 0, 5]
    assert index("spi", values).compound.categories("eddi").values.tolist() == [-5, -2, 0, 5]
    assert xcompound.categories(xr.DataArray(values), "eddi").values.tolist() == [5, 2, 0, -5]


def test_a_standardised_variable_keeps_its_side_under_any_name(weather):
    months = weather.isel(lat=0, lon=0).compound.monthly()
    for name, tail in {"tasmax": "upper", "pr": "lower"}.items():
        for scored in (
            months[name].compound.standardize(),
            events.standardized_anomalies(months[name]),
        ):
            categories = scored.rename("mine").compound.categories()
            assert categories.equals(scored.compound.categories(tail=tail))


def test_the_dry_phase_of_eddi_is_its_high_one():
    eddi = index("eddi", [2, 0, -2, 0])
    assert events.seesaws(eddi, dry=1, wet=-1).direction.tolist() == ["dry-to-wet"]
    with pytest.warns(XCompoundWarning, match="Exchange the two"):
        events.seesaws(eddi, dry=-1, wet=1)


def test_the_blocks_of_a_drought_index_show_which_tail_they_are():
    spi = index("spi", np.random.default_rng(0).normal(size=480))
    years = spi.resample(time="YS")
    for blocks, tail in ((years.min(), "lower"), (years.max(), "upper"), (-years.min(), "upper")):
        blocks = blocks.assign_attrs(spi.attrs)
        assert frequency_analysis(blocks, simulations=0).attrs["tail"] == tail
        sites = xr.concat([blocks, blocks.roll(time=1)], "site")
        assert extremes.chi(sites, quantiles=0.7).attrs["tail"] == tail
    assert frequency_analysis(spi, levels=[-2], simulations=0).attrs["tail"] == "lower"
    with pytest.warns(XCompoundWarning, match="tail='lower'"):
        assert frequency_analysis(spi, simulations=0).attrs["tail"] == "upper"
