import socket
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.colors import to_rgb

from xcompound import InputError, SettingError
from xcompound.plot.drawing import colours

FIELD = [[[-2.2, 0.0, 2.2], [np.nan, -0.8, -0.79]]]


def is_warm(colour):
    return colour[0] > colour[2] + 50


@pytest.mark.parametrize(
    ("name", "attrs", "low_is_warm"),
    [
        ("spi", {}, True),
        ("scdhi", {"long_name": "My own title"}, True),
        ("sti", {}, False),
        ("heat_6", {"index": "sti"}, False),
        ("standardized_tasmax", {"index": "standardize"}, False),
        ("standardized_flow", {"index": "standardize"}, True),
        ("pdsi", {"long_name": "Palmer drought severity index"}, True),
    ],
)
def test_dry_and_hot_are_warm(make_index, colour_at, name, attrs, low_is_warm):
    ax = make_index(FIELD, name).assign_attrs(attrs).compound.plot.map()
    assert is_warm(colour_at(ax, 0, 0)) == low_is_warm
    assert is_warm(colour_at(ax, 20, 0)) != low_is_warm


def test_tail_turns_the_colours(make_index, colour_at):
    ax = (-make_index(FIELD, "sti")).compound.plot.map(tail="lower")
    assert is_warm(colour_at(ax, 20, 0))


def test_categories_and_missing_cells(make_index, colour_at):
    index = make_index(FIELD)
    for data, wettest in ((index, -1), (index.compound.categories(), 0)):
        ax = data.compound.plot.map()
        codes = ax.collections[0].get_array().filled(-9).tolist()
        assert codes == [[5, 0, wettest], [-9, 2, 1]]
        assert colour_at(ax, 0, 10).tolist() == [255] * 3
        assert is_warm(colour_at(ax, 10, 10))


def key(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize(
    ("name", "scale"), [("spi", "scdhi"), ("sti", "scdhi"), ("spi", "erhardt-czado")]
)
def test_depth_beyond_two_shows_on_both_sides(make_index, colour_at, name, scale):
    depths = np.array([1.8, 2.2, 2.9, 3.0])
    ax = make_index([[-depths, depths]], name).compound.plot.map(scale=scale)
    shades = np.array([[colour_at(ax, x, y) for x in (0, 10, 20, 30)] for y in (0, 10)])
    assert (np.abs(np.diff(shades, axis=1)).sum(axis=-1) > 60).all()
    assert (np.diff(shades @ [0.3, 0.6, 0.1]) < -10).all()


@pytest.mark.parametrize(
    ("name", "scale"), [("spi", "scdhi"), ("eddi", "eddi"), ("pdsi", "palmer")]
)
def test_classes_are_the_categories_with_the_last_split(make_index, name, scale):
    index = make_index([[np.arange(-70, 71) / 10] * 2], name).assign_coords(lon=np.arange(141))
    drawn = index.compound.plot.map(scale=scale).collections[0].get_array()
    wettest = 0 if scale == "scdhi" else -5
    np.testing.assert_array_equal(drawn.clip(wettest, 5), index.compound.categories(scale)[0])
    assert drawn.max() == 7


def test_return_periods_differ_beyond_a_century(make_index, colour_at):
    periods = make_index([[[3, 120, 300, 700, 3000, np.inf]] * 2], "return_period")
    periods.attrs = {"long_name": "return period per slot", "units": "year"}
    periods.attrs |= {"event": "spi <= -2 and sti >= 2", "baseline": "1961-1990"}
    ax = periods.isel(time=0, drop=True).assign_coords(slot=715).compound.plot.map()
    shades = np.array([colour_at(ax, x, 0) for x in range(0, 60, 10)])
    assert (np.diff(shades @ [0.3, 0.6, 0.1]) < -8).all()
    assert key(ax.child_axes[0])[-5:] == ["100", "200", "500", "1,000", "10,000"]
    assert ax.get_title() == "Return period\nSPI ≤ −2 and STI ≥ 2, 15 July, baseline 1961–1990"


def test_a_side_without_values_gets_no_classes():
    heat = xr.DataArray([[-3.0, 12], [25, 38]], dims=("y", "x"))
    levels = heat.compound.plot.map().collections[0].norm.boundaries
    assert levels.tolist() == [-10, 10, 20, 30, 40]


def is_whole(figure):
    figure.draw_without_rendering()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    return (drawn.min >= page.min).all() and (drawn.max <= page.max).all()


@pytest.mark.parametrize(
    ("projected", "layout"), [(False, None), (True, None), (True, "constrained")]
)
def test_the_key_is_whole_on_the_users_axes(make_index, natural_earth, projected, layout):
    from cartopy.crs import Mercator

    options = {"layout": layout, "subplot_kw": {"projection": Mercator()} if projected else {}}
    days = make_index(FIELD * 2)
    assert is_whole(days[0].compound.plot.map(ax=plt.subplots(**options)[1]).figure)
    assert is_whole(days.compound.plot.map(col="time", ax=plt.subplots(2, **options)[1]).figure)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), **options)
    days[0].compound.plot.map(ax=left)
    days[1].compound.plot.map(ax=right)
    assert is_whole(figure)
    assert left.child_axes[0].get_tightbbox().x1 < right.bbox.x0


def test_panels_share_their_classes_and_one_key(make_index, colour_at):
    rain = make_index([[[0, 10], [20, 30]], [[30, 60], [90, 95]], [[5] * 2] * 2], "rain", freq="MS")
    rain.attrs = {"units": "mm", "frequency": "monthly"}
    figure = rain.assign_coords(model="a").chunk().compound.plot.map(col="time", col_wrap=2).figure
    *panels, bar = figure.axes
    assert [ax.get_title() for ax in panels] == ["January 2001", "February 2001", "March 2001"]
    assert (figure.get_suptitle(), bar.get_ylabel()) == ("Rain\na", "rain (mm)")
    assert [ax.get_subplotspec().rowspan.start for ax in panels] == [0, 0, 1]
    assert colour_at(panels[0], 10, 10).tolist() == colour_at(panels[1], 0, 0).tolist()
    assert colour_at(panels[0], 10, 10).sum() < colour_at(panels[1], 10, 10).sum() - 100  # drier
    assert is_whole(figure)


def test_panels_say_what_to_select(make_index, no_compute):
    cube = make_index(np.zeros((40, 2, 3))).expand_dims(run=2).chunk()
    with no_compute():
        with pytest.raises(InputError, match=r"isel\(time=slice"):
            cube.compound.plot.map(col="time")
        with pytest.raises(InputError, match=r"sel\(time='2001-01-21'\)"):
            cube.compound.plot.map(col="run")
        with pytest.raises(SettingError, match="'run', 'time'"):
            cube.compound.plot.map(col="lat")
        with pytest.raises(SettingError, match="as col"):
            cube.compound.plot.map(col_wrap=2)
    day = cube.isel(time=0)
    with pytest.raises(SettingError, match="2 panels"):
        day.compound.plot.map(col="run", ax=plt.subplots()[1])
    assert day.compound.plot.map(col="run").get_title() == "run = 0"


# Machado et al. (2009), on linear red, green and blue.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize("side", [colours.DRY, colours.WET])
def test_each_category_is_darker_for_every_kind_of_colour_vision(vision, side):
    linear = ((np.array([to_rgb(shade) for shade in side]) + 0.055) / 1.055) ** 2.4
    luminance = (linear @ np.transpose(VISION[vision])).clip(0, 1) @ [0.2126, 0.7152, 0.0722]
    lightness = 116 * np.cbrt(luminance) - 16
    assert (np.diff(lightness) < -8).all()


def test_statistics_get_classes_in_their_units(make_index):
    duration = make_index([[[12, 30], [47, np.nan]]], "duration").isel(time=0, drop=True)
    duration.attrs = {"long_name": "mean duration", "units": "day"}
    ax = duration.compound.plot.map()
    levels = ax.collections[0].norm.boundaries
    assert levels[0] <= 12 < 47 <= levels[-1]
    assert (ax.get_title(), ax.child_axes[0].get_ylabel()) == ("Mean duration", "duration (day)")
    assert duration.compound.plot.map(levels=[20, 40]).collections[0].norm.boundaries.tolist() == [
        20,
        40,
    ]
    with pytest.raises(SettingError, match="rising"):
        duration.compound.plot.map(levels=[40, 20])


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_uniform_field_is_drawn(value):
    ax = xr.DataArray(np.full((2, 2), value, float), dims=("y", "x")).compound.plot.map()
    assert len(ax.collections[0].norm.boundaries) > 1


@pytest.mark.parametrize("lon", [[350, 0, 10], [170, -180, -170]])
def test_a_region_across_a_seam_stays_whole(make_index, colour_at, lon):
    index = make_index(FIELD).assign_coords(lon=lon).sortby("lon").sortby("lat", ascending=False)
    ax = index.transpose("lon", "time", "lat").compound.plot.map()
    west, east = ax.get_xlim()
    assert east - west == pytest.approx(30)
    assert is_warm(colour_at(ax, west + 5, 0))
    assert not is_warm(colour_at(ax, west + 25, 0))


def test_curved_grids_and_stations(make_index, colour_at):
    index = make_index(FIELD).isel(time=0)
    lat, lon = (
        c.values for c in xr.broadcast(index.lat + 0.1 * index.lon, index.lon + 0 * index.lat)
    )
    curved = xr.DataArray(
        index.values, {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}, ("y", "x"), "spi"
    )
    stations = curved.stack(site=("y", "x"), create_index=False).assign_coords(site=list("abcdef"))
    for data in (curved, stations):
        ax = data.compound.plot.map()
        assert is_warm(colour_at(ax, 10, 11))
        assert not is_warm(colour_at(ax, 10, 1))
    assert [text.get_text() for text in ax.texts] == list("abcdef")


def test_a_long_name_at_the_edge_stays_in_the_frame():
    names = ["a_station_far_out_in_the_west", "middle", "a_station_far_out_in_the_east"]
    coords = {"site": names, "lat": ("site", [60, 30, 50]), "lon": ("site", [-125, -60, 10])}
    ax = xr.DataArray([1.0, 2.0, 3.0], coords, "site", "count").compound.plot.map()
    ax.figure.draw_without_rendering()
    assert [ax.bbox.count_contains(t.get_window_extent().corners()) for t in ax.texts] == [4] * 3


def test_a_cube_says_what_to_select(make_index, no_compute):
    cube = make_index(np.zeros((20, 2, 3)), calendar="360_day").expand_dims(member=2).chunk()
    with (
        no_compute(),
        pytest.raises(InputError, match=r"sel\(time='2001-01-11'\).isel\(member=1\)"),
    ):
        cube.compound.plot.map()
    with pytest.raises(InputError, match="single cell"):
        cube.isel(lat=0, lon=0).compound.plot.map()


def test_only_the_day_drawn_is_computed(make_index):
    read = []
    index = make_index(np.zeros((9, 2, 3))).chunk(time=1)
    watched = index.copy(
        data=index.data.map_blocks(lambda x: read.append(x.size) or x, meta=index.data._meta)
    )
    watched.isel(time=4).compound.plot.map()
    assert sum(read) == 6


@pytest.fixture
def natural_earth(tmp_path, monkeypatch):
    """Point cartopy at an empty folder, and fail on any look-up of a host."""
    config = pytest.importorskip("cartopy").config
    for key in ("data_dir", "pre_existing_data_dir"):
        monkeypatch.setitem(config, key, tmp_path)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *a, **k: pytest.fail("a download began"))
    return tmp_path / "shapefiles/natural_earth/physical"


def test_coastlines_are_drawn_only_from_disk(make_index, natural_earth, colour_at):
    import shapefile
    from cartopy.crs import Robinson

    index = make_index(np.zeros((1, 2, 3))).assign_coords(lon=[330, 340, 350])
    assert len(index.compound.plot.map().collections) == 1
    natural_earth.mkdir(parents=True)
    with shapefile.Writer(natural_earth / "ne_110m_coastline") as file:
        file.field("name")
        file.line([[[-20, -40], [-20, 40]]])
        file.record("made up")
    ax = index.compound.plot.map()
    assert min(colour_at(ax, 340 + shift, 3).sum() for shift in (-0.05, 0, 0.05)) < 500
    assert ax.get_xlim() == (325, 355)

    projected = index.compound.plot.map(ax=plt.figure().add_subplot(projection=Robinson()))
    projected.figure.canvas.draw()
    assert len(projected.collections) == 2


def test_maps_need_no_cartopy(make_index, monkeypatch):
    monkeypatch.setitem(sys.modules, "cartopy", None)
    assert len(make_index(FIELD).compound.plot.map().collections) == 1


@pytest.mark.parametrize("classified", [False, True])
def test_the_drought_monitor_has_its_own_colours(make_index, colour_at, classified):
    index = make_index([[[-0.6, -0.9, -1.3, -1.7, -3]] * 2])
    if classified:
        ax = index.compound.categories("usdm").compound.plot.map()
    else:
        ax = index.compound.plot.map(scale="usdm")
    drawn = [bytes(colour_at(ax, x, 0).tolist()).hex() for x in range(0, 50, 10)]
    assert drawn == ["ffff00", "fcd37f", "ffaa00", "e60000", "730000"]


@pytest.mark.parametrize("count", [1, 3, 9])
def test_own_categories_darken_and_keep_their_labels(make_index, colour_at, count):
    scale = {f"$level-{depth}^$": -depth / 4 for depth in range(1, count + 1)}
    index = make_index([[[0, *scale.values()]] * 2])
    ax = index.compound.plot.map(scale=scale)
    shades = np.array([colour_at(ax, 10 * column, 0) for column in range(count + 1)])
    assert (np.diff(shades @ [0.3, 0.6, 0.1]) < 0).all()
    assert key(ax.child_axes[0])[1] == r"\$level-1^\$ ≤ −0.25"
    classified = index.compound.categories(scale).compound.plot.map()
    assert colour_at(classified, 10 * count, 0).tolist() == shades[-1].tolist()


@pytest.mark.parametrize("scale", ["scdhi", "mckee", "usdm", "erhardt-czado", "eddi", "palmer"])
def test_no_two_classes_share_a_name(make_index, scale):
    labels = key(make_index(FIELD).compound.plot.map(scale=scale).child_axes[0])
    names = [label.replace("≥", "≤").split(" ≤")[0] for label in labels]
    assert len(set(names)) == len(names)


def test_the_sea_is_the_lightest_colour_and_has_a_coast(make_index, colour_at):
    ax = make_index(FIELD).compound.plot.map()
    assert colour_at(ax, 0, 10).sum() > colour_at(ax, 10, 0).sum() + 40
    (coast,) = ax.patches
    corners = {*map(tuple, coast.get_path().vertices)}
    assert corners == {(-5, 5), (5, 5), (5, 15)}
    assert key(ax.child_axes[0].child_axes[0]) == ["no value"]


@pytest.mark.parametrize(
    ("name", "bottom", "top"),
    [("spi", "≤ −3", "≥ 3"), ("sti", "≤ −3", "≥ 3"), ("pdsi", "≤ −6", "≥ 6")],
)
def test_the_colour_bar_rises_with_the_index(make_index, name, bottom, top):
    (bar,) = make_index(FIELD, name).compound.plot.map().child_axes
    heights = bar.transData.transform([(0, tick) for tick in bar.get_yticks()])[:, 1]
    assert (key(bar)[heights.argmin()], key(bar)[heights.argmax()]) == (bottom, top)
