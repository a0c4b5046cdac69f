import numpy as np
import pytest
import xarray as xr

from xcompound import events


def about(ax):
    return ax.get_title().split("\n", 1)[1].replace("\n", " ")


@pytest.fixture
def spi(make_index):
    return make_index(np.random.default_rng(0).normal(size=(120, 2, 2)), freq="MS")


def test_statistics_name_their_index_threshold_and_dates(spi, tmp_path):
    stats = spi.compound.event_stats(threshold=-0.8, min_duration=2, season="JJA")
    stats.to_netcdf(tmp_path / "stats.nc")
    ax = xr.load_dataset(tmp_path / "stats.nc").duration.compound.plot.map()
    assert about(ax) == "SPI ≤ −0.8 for at least 2 months in JJA, 2001–2010"
    curves = events.severity_area_frequency(spi[2:], threshold=1, tail="upper")
    assert about(curves.compound.plot.severity_area()) == "SPI ≥ 1, March 2001 to December 2010"


def test_joint_events_name_each_index(spi):
    pair = xr.Dataset({"spi": spi, "sti": spi})
    stats = events.concurrent_stats(
        pair, below={"spi": -1}, above={"sti": spi[0].drop_vars("time")}
    )
    assert (
        about(stats.frequency.compound.plot.map()) == "SPI ≤ −1 and STI ≥ its threshold, 2001–2010"
    )


def test_dates_follow_a_later_selection(spi):
    yearly = spi.compound.event_stats(threshold=-1, freq="YS").frequency
    assert about(yearly.sel(time="2003").compound.plot.map()) == "SPI ≤ −1, 2003"
    assert about(yearly[:3].mean("time", keep_attrs=True).compound.plot.map()) == "SPI ≤ −1"
    slope = events.trend(yearly, method="poisson").slope
    assert about(slope.compound.plot.map()) == "frequency, SPI ≤ −1, 2001–2010"


def test_measures_of_an_occurrence_keep_its_rule(spi):
    marks = events.occurrence(spi, threshold=-1)
    assert about(events.area_share(marks)[:14].compound.plot.series()) == (
        "SPI ≤ −1, January 2001 to February 2002"
    )


@pytest.mark.parametrize(
    ("days", "dates"),
    [(360, "2001"), (60, "January to February 2001"), (45, "1 January to 15 February 2001")],
)
def test_a_series_names_its_dates_and_events(make_index, days, dates):
    sti = make_index(np.zeros(days), "sti", calendar="360_day")
    assert about(sti.compound.plot.series()) == f"{dates}, events of STI ≥ 0.8 for at least 15 days"
    assert about(sti.compound.plot.calendar()) == dates


def test_titles_name_the_window_the_baseline_and_the_step(spi):
    month = spi.assign_attrs(window=12, baseline="1991-2020")[10]
    expected = "November 2001, 12-month window, baseline 1991–2020"
    assert about(month.compound.plot.map()) == expected
    assert about(month.compound.categories().compound.plot.map()) == expected
    marks = events.occurrence(spi.assign_attrs(month.attrs), threshold=-1)
    assert about(marks[10].compound.plot.map()) == f"SPI ≤ −1, {expected}"


def test_a_dekad_is_named_by_its_first_and_last_day(make_index):
    dekad = make_index(np.zeros((1, 2, 2)), start="2004-02-21")
    ax = dekad.assign_attrs(frequency="dekadal", window=3).compound.plot.map()
    assert about(ax) == "21 to 29 February 2004, 3-dekad window"
