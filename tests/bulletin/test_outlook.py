import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import XCompoundWarning, write_bulletin

ATTRS = {"index": "spi", "units": "1", "frequency": "monthly", "window": 3}
CELLS = {"lat": [-0.5, 0.5], "lon": [0.5, 1.5]}  # of equal area


@pytest.fixture
def index():
    coords = {"time": pd.date_range("2020-01", periods=6, freq="MS"), **CELLS}
    return xr.DataArray(np.zeros((6, 2, 2), np.float32), coords, [*coords], "spi", ATTRS)


@pytest.fixture
def ahead():
    """Nine members, of which six are dry in the west in July, and three everywhere in August."""
    values = np.zeros((9, 2, 2, 2), np.float32)
    values[:6, 0, :, 0] = -1
    values[:3, 1] = -2
    coords = {"time": pd.date_range("2020-07", periods=2, freq="MS"), **CELLS}
    ahead = xr.DataArray(values, coords, ["member", *coords], "spi", ATTRS)
    return ahead.assign_attrs(outlook="resampled").assign_coords(lead=("time", [1, 2]))


def page_of(index, folder, **options):
    write_bulletin(index, folder / "page.html", **options)
    return (folder / "page.html").read_text(encoding="utf-8")


def rows_of(page):
    rows = re.findall(r'<th scope="row">(.*?)</tr>', page.partition('class="ahead"')[2], re.DOTALL)
    return [" ".join(re.sub(r"<.*?>", "", row).split()) for row in rows]


def test_the_table_has_the_expected_area_and_people(index, ahead, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    from shapely import box

    shapes = [box(1, -1, 2, 1), box(0, -1, 1, 1)]
    region = geopandas.GeoDataFrame({"name": ["East", "<West>"]}, geometry=shapes, crs=4326)
    people = xr.DataArray([[30.0, 300], [60, 600]], CELLS, [*CELLS])
    page = page_of(index, tmp_path, outlook=ahead, region=region, population=people)
    assert rows_of(page) == [
        "Whole area 33% 0% to 50% 60 33% 0% to 100% 330",
        "&lt;West&gt; 67% 0% to 100% 60 33% 0% to 100% 30",
        "East 0% 0% to 0% 0 33% 0% to 100% 300",
    ]
    assert "moderately dry or worse: 33% in July 2020 and 33% in August 2020." in page
    assert "has not been tested" in page


def test_members_without_a_value_do_not_count_as_normal(index, ahead, tmp_path):
    ahead[6:] = np.nan
    assert rows_of(page_of(index, tmp_path, outlook=ahead)) == [
        "Whole area 50% 50% to 50% 50% 0% to 100%"
    ]


def test_the_share_without_an_outlook_is_shown(index, ahead, tmp_path):
    ahead[:, :, 0, 0] = np.nan
    page = page_of(index, tmp_path, outlook=ahead)
    assert rows_of(page) == [
        "Whole area 17% 0% to 25% no outlook for 25% 25% 0% to 75% no outlook for 25%"
    ]
    assert "Expected share of the whole area" in page
    assert "There is no outlook for 25% of the area, so more may be affected." in page
    ahead[:, 1, 0] = np.nan
    page = page_of(index, tmp_path, outlook=ahead)
    assert "for 25% of the area in July 2020 and 50% of the area in August 2020" in page


def test_a_long_outlook_shows_its_first_and_last_steps(index, ahead, tmp_path):
    half_year = ahead.isel(time=[0] * 6).drop_vars("lead")
    half_year["time"] = pd.date_range("2020-07", periods=6, freq="MS")
    page = page_of(index, tmp_path, outlook=half_year)
    months = re.findall(r"(\w+) 2020: chance of", page)[::2]
    assert months == ["July", "August", "October", "December"]


def test_an_old_outlook_is_called_so(index, ahead, tmp_path):
    old = ahead.assign_coords(time=pd.date_range("2020-06", periods=2, freq="MS"))
    with pytest.warns(XCompoundWarning, match="older than the conditions of June 2020"):
        assert "older than the conditions" in page_of(index, tmp_path, outlook=old)


def test_the_outlook_of_something_else_is_refused(index, ahead, tmp_path):
    others = {
        "window and baseline of none": ahead.assign_attrs(window=6),
        "another grid": ahead.assign_coords(lon=[5.0, 6.0]),
        "needs an outlook's members": ahead.mean("member"),
    }
    for message, other in others.items():
        with pytest.raises(ValueError, match=message):
            page_of(index, tmp_path, outlook=other)


def test_the_summary_names_a_period_without_any_skill(index, ahead, tmp_path):
    has_skill = xr.zeros_like(ahead[0], bool).drop_attrs()
    has_skill[0, 0, 0] = True
    page = page_of(index, tmp_path, outlook=ahead.assign_coords(has_skill=has_skill.variable))
    assert "For August 2020, the outlook is not clearly better than climatology." in page
