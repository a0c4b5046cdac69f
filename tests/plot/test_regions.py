import numpy as np
import pytest
from matplotlib.dates import date2num

from xcompound import InputError, SettingError, events


def heights(ax):
    return [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]


@pytest.mark.parametrize(("name", "sign"), [("spi", 1), ("sti", -1)])
def test_shares_are_weighted_by_area_and_stacked(make_index, name, sign):
    field = sign * np.array([[-2.5, 0.0], [-1.0, -1.0]])
    index = make_index([field] * 3, name, calendar="360_day").assign_coords(lat=[0, 60])
    ax = index.chunk(lat=1).compound.plot.area()
    # Bands of equal height at 0° and 60° have areas of 2 to 1.
    np.testing.assert_allclose(heights(ax), [2 / 3, 2 / 3, 1 / 3, 1 / 3, 1 / 3])
    assert ax.get_xlim()[0] == date2num(np.datetime64("2001-01-01"))


def test_stations_without_positions_count_alike(make_index):
    index = make_index([[-2.5, -1, 0, np.nan]] * 3).rename(lat="site")
    ax = index.compound.plot.area()
    np.testing.assert_allclose(heights(ax), [2 / 3, 2 / 3, 1 / 3, 1 / 3, 1 / 3])
    assert ax.get_ylabel() == "Share of the stations"


def test_area_refuses_what_it_cannot_draw(make_index, weather):
    cube = make_index(np.zeros((5, 2, 2)))
    with pytest.raises(InputError, match="model='b'"):
        cube.expand_dims(model=["a", "b"]).compound.plot.area()
    with pytest.raises(InputError, match="single cell"):
        cube[:, 0, 0].compound.plot.area()
    with pytest.raises(SettingError, match="scale="):
        weather.pr.compound.plot.area()


def test_severity_area_curves(make_index):
    index = make_index([[[-3, -1]]] * 4)
    curves = events.severity_area_duration(index, threshold=-1, durations=[2, 1], shares=[0.5, 1])
    ax = curves.compound.plot.severity_area()
    assert ax.get_legend_handles_labels()[1] == ["1", "2"]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0.5, 2], [1, 1]])
    with pytest.raises(InputError, match="severity_area_frequency"):
        index.compound.plot.severity_area()


def test_a_long_record_is_averaged_by_year(make_index):
    values = np.zeros((67 * 12, 2, 1))
    values[24:27], values[27:30] = -2.2, np.nan  # three of 1960's nine known months
    plot = make_index(values, start="1958", freq="MS").assign_coords(lat=[-5, 5]).compound.plot
    ax = plot.area()
    assert ax.get_title().endswith("1958–2024, mean of each year")
    x, y = ax.collections[-1].get_paths()[0].vertices.T
    assert np.unique(x).size == 68
    assert y.max() == pytest.approx(1 / 3)
    assert {*x[y > 0]} == {*date2num(np.array(["1960", "1961"], "datetime64[D]"))}
    assert plot.area(freq=None).collections[-1].get_paths()[0].vertices[:, 1].max() == 1
    assert plot.area(freq="10YS").get_title().endswith("mean of each 10YS period")


def test_some_years_of_days_are_averaged_by_month(make_index):
    values = np.zeros((4 * 360, 2, 2))
    values[:6] = -1
    ax = make_index(values, calendar="360_day").compound.plot.area()
    np.testing.assert_allclose(heights(ax), [0.2, 0.2, 0, 0, 0])


@pytest.fixture
def halves():
    geopandas, shapely = map(pytest.importorskip, ("geopandas", "shapely"))
    boxes = [shapely.box(-5, -5, 5, 15), shapely.box(5, -5, 15, 15)]
    return geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=boxes, crs=4326)


def test_each_region_gets_a_panel(make_index, halves):
    plot = make_index([[[-2.2, -1]] * 2] * 3).compound.plot
    west, east = plot.area(region=halves).figure.axes
    assert (west.get_title(), east.get_title()) == ("West", "East")
    np.testing.assert_allclose([heights(west), heights(east)], [[1] * 5, [1, 1, 0, 0, 0]])
    with pytest.raises(InputError, match=r"iloc\[\[0\]\]"):
        plot.area(region=halves, ax=west)
    assert "\nEast, 1 to 3 January 2001" in plot.area(region=halves.iloc[[1]]).get_title()


def test_regional_means_are_not_taken_for_points(make_index, halves):
    means = make_index([[[-2.2, -1]] * 2] * 3).compound.regional_mean(halves)
    ax = means[0].compound.plot.map()
    assert [text.get_text() for text in ax.texts] == ["West", "East"]
    assert "mean of each region" in ax.get_title()
    assert means.compound.plot.area().get_ylabel() == "Share of the regions"
    with pytest.raises(InputError, match=r"sel\(region=1\)"):
        means.compound.plot.series()
    assert "East, mean over the region" in means.sel(region=1).compound.plot.series().get_title()


def test_many_regions_are_laid_out_in_columns(make_index):
    shapely = pytest.importorskip("shapely")
    strips = [shapely.box(10 * place - 5, -5, 10 * place + 5, 15) for place in range(9)]
    index = make_index([[[-2.2] * 8 + [0]] * 2] * 3)
    axes = index.compound.plot.area(region=strips, scale="mckee").figure.axes
    assert [heights(ax)[-1] for ax in axes] == pytest.approx([1] * 8 + [0])
    assert [ax.get_subplotspec().colspan.start for ax in axes[:3]] == [0, 1, 0]


def test_a_step_without_values_is_not_drawn_as_one_without_drought(make_index):
    values = np.zeros((3, 2, 2))
    values[1] = np.nan
    (gap,) = make_index(values).compound.plot.area().patches
    x, y = gap.get_xy().T
    assert x[y > 0].tolist() == date2num(np.array(["2001-01-02", "2001-01-03"], "M8[D]")).tolist()
