"""What a table of events knows of the data behind it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import XCompoundWarning, events
from xcompound.probability import event_return_period, frequency_analysis

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

YEARS = (1961, 2020)


@pytest.fixture
def index():
    time = pd.date_range("1961", "2020-12", freq="MS")
    values = np.random.default_rng(0).normal(size=(time.size, 2))
    attrs = {"index": "spi", "units": "1", "limit": 8.0}
    return xr.DataArray(values, {"time": time, "site": ["whole", "broken"]}, attrs=attrs)


def test_a_table_records_its_tail_and_limit_through_parquet(index, tmp_path):
    events.events(index, threshold=-1).to_parquet(tmp_path / "events.parquet")
    attrs = pd.read_parquet(tmp_path / "events.parquet").attrs
    assert (attrs["tail"], attrs["limit"], attrs["units"]["duration"]) == ("lower", 8, "month")
    both = xr.Dataset({"a": index, "b": index.assign_attrs(limit=5.0)})
    attrs = events.concurrent_events(both, below={"a": -1}, above={"b": -3}).attrs
    assert [attrs[key] for key in ("a_tail", "b_tail", "b_limit")] == ["lower", "upper", 5]


def test_years_without_data_are_not_years_without_events(index):
    broken = (index.site == "broken") & index.time.dt.year.isin(range(1980, 2000))
    table = events.events(index.where(~broken), threshold=-1)
    counts = table[table.peak <= -2].site.value_counts()[["whole", "broken"]].to_numpy()
    question = {"below": {"peak": -2}, "copula": "empirical"}
    periods = event_return_period(table, years=YEARS, by="site", **question)
    np.testing.assert_allclose(periods, [60, 40] / counts)
    alone = table[table.site == "broken"]
    for years in (YEARS, (1901, 2020)):
        assert event_return_period(alone, years=years, **question) == pytest.approx(40 / counts[1])
    fit = frequency_analysis(alone, "peak", years=YEARS, threshold=-1, levels=[-2], simulations=0)
    assert fit.rate == pytest.approx(len(alone) / 40)
    again = frequency_analysis(
        alone,
        "peak",
        years=YEARS,
        threshold=-1,
        return_periods=fit.return_period.values,
        simulations=0,
    )
    assert again.return_level.item() == pytest.approx(-2)


def test_the_peaks_of_droughts_are_fitted_at_their_low_end(index):
    table = events.events(index.sel(site="whole"), threshold=-1)
    options = {"years": YEARS, "simulations": 0}
    low = frequency_analysis(table, "peak", **options)
    assert low.attrs["tail"] == "lower"
    assert (low.return_level.diff("period") < 0).all()
    negated = frequency_analysis(table.assign(peak=-table.peak), "peak", **options)
    np.testing.assert_allclose(negated.return_level, -low.return_level)
    assert frequency_analysis(table, "deficit", **options).attrs["tail"] == "upper"


def test_a_variable_that_peaks_at_three_is_no_clipped_index(index):
    depth = (index.sel(site="whole") + 2).clip(max=3).drop_attrs()
    table = events.events(depth, threshold=2.5, tail="upper")
    event_return_period(table, years=YEARS, above={"deficit": 1})
    table.attrs.clear()
    with pytest.warns(XCompoundWarning, match="limit="):
        event_return_period(table, years=YEARS, above={"deficit": 1})


@pytest.fixture(scope="module")
def heat():
    """Return days that pass 25 from May to September, and 30 only from June to August."""
    time = pd.date_range("1961", "2020-12-31")
    reach = np.select([time.month.isin([6, 7, 8]), time.month.isin([5, 9])], [35, 29], 20)
    values = reach * np.random.default_rng(0).random(time.size) ** 6
    return xr.DataArray(values, {"time": time}, attrs={"units": "degC"})


@pytest.mark.parametrize(
    ("months", "years_that_count"),
    [([10, 11, 12, 1, 2, 3, 4], (1961, 2020)), ([6, 7, 8], (1991, 2020))],
)
def test_a_gap_counts_by_the_events_that_it_could_hide(heat, months, years_that_count):
    gaps = heat.time.dt.month.isin(months) & (heat.time.dt.year <= 1990)
    table = events.events(heat.where(~gaps), threshold=25, tail="upper")
    first, last = years_that_count
    counted = table[table.start.dt.year >= first]
    period = event_return_period(table, years=YEARS, above={"peak": 30}, copula="empirical")
    assert period == pytest.approx((last - first + 1) / (counted.peak >= 30).sum())
    fit = frequency_analysis(table, "peak", years=YEARS, threshold=25, simulations=0)
    assert fit.rate == pytest.approx(len(counted) / (last - first + 1))


def test_a_table_that_has_lost_its_attributes_is_doubted(index):
    broken = (index.site == "broken") & index.time.dt.year.isin(range(1980, 2000))
    tables = [events.events(index.where(~broken)[:, [site]], threshold=-1) for site in (0, 1)]
    question = {"years": YEARS, "by": "site", "below": {"peak": -2}, "copula": "empirical"}
    whole = events.events(index.where(~broken), threshold=-1)
    for table in (pd.concat(tables), whole.assign(site=whole.site.str.upper())):
        with pytest.warns(XCompoundWarning, match=r"no event in 19(79|80)-(1999|2000)"):
            event_return_period(table, **question)
    bare = tables[0].copy()
    bare.attrs.clear()
    with pytest.warns(XCompoundWarning, match="which side.*tail="):
        frequency_analysis(bare, "peak", years=YEARS, simulations=0)
    frequency_analysis(bare, "peak", years=YEARS, simulations=0, tail="lower")
    weeks = xr.DataArray(8, attrs={"units": "week"})
    with pytest.warns(XCompoundWarning, match="do not say their units"):
        event_return_period(bare, years=YEARS, below={"duration": weeks}, copula="empirical")


def test_a_threshold_of_peaks_is_put_in_their_units(heat):
    table = events.events(heat, threshold=25, tail="upper")
    kelvin = xr.DataArray(300.15, attrs={"units": "K"})
    fit = frequency_analysis(table, "peak", years=YEARS, threshold=kelvin, simulations=0)
    assert fit.rate == pytest.approx((table.peak >= 27).sum() / 60)
