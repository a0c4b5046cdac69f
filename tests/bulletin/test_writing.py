import base64
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import InputError, SettingError, XCompoundWarning, write_bulletin

CELL_KM2 = 6371.0088**2 * np.radians(1) * np.sin(np.radians(1))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.words = []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.words += data.split()


@pytest.fixture
def write(tmp_path, drawn):
    def write(indices, **options):
        table = write_bulletin(indices, tmp_path / "page.html", **options)
        return table, Page(tmp_path / "page.html").text

    return write


def amounts(table, column):
    kept = table[table[column] > 0]
    return kept.set_index(["region_name", "category"])[column].to_dict()


def classes(ax):
    return ax.collections[0].get_array().filled(np.nan)[0].tolist()


@pytest.mark.parametrize(("name", "sign", "word"), [("spi", 1, "dry"), ("sti", -1, "hot")])
def test_area_and_people_are_counted_on_the_hazardous_side(
    write, make_index, districts, people, drawn, name, sign, word
):
    index = make_index(sign * np.array([-1.2, 0.2, -2.1, -1.6]), name)
    index[:, :, 1] = np.nan
    table, text = write(index.chunk(lon=3), region=districts, population=people)
    expected = {
        ("West", f"moderately {word}"): 8,
        ("West", "no value"): 80,
        ("East", f"severely {word}"): 8000,
        ("East", f"extremely {word}"): 800,
    }
    assert amounts(table, "people") == pytest.approx(expected)
    assert amounts(table, "area_km2") == pytest.approx(dict.fromkeys(expected, 2 * CELL_KM2))
    assert (
        f"75% of the whole area is rated moderately {word} or worse, and 25% extremely {word}."
        in text
    )
    assert "About 8,810 people" in text
    assert f"worst regions are East (50% extremely {word}) and West (50% moderately" in text
    assert "no value for 25% of the area, where about 80 people live" in text
    np.testing.assert_array_equal(classes(drawn[2]), [2, np.nan, 3, 2])


def test_overlapping_regions_count_once_in_the_whole(write, make_index, districts, people):
    nested = pd.concat([districts, districts.dissolve().assign(name="East")], ignore_index=True)
    table, text = write(make_index(-3), region=nested, population=people)
    assert "About 8,890 people" in text
    assert table["region_name"].unique().tolist() == ["West", "East (1)", "East (2)"]


@pytest.mark.parametrize(
    ("axis", "year_before", "periods"),
    [
        ({"steps": 14}, -13, "January 2021 and 25% in February 2020"),
        ({"steps": 370, "freq": "D", "end": "2020-02-29"}, -367, "25% in 28 February 2019"),
        ({"steps": 370, "freq": "D", "calendar": "360_day"}, -361, "25% in 1 February 2020"),
        ({"steps": 60, "freq": "W-MON"}, -53, "25% in 3 to 9 February 2020"),
    ],
)
def test_changes_are_since_the_step_before_and_a_year_ago(
    write, make_index, drawn, axis, year_before, periods
):
    index = make_index(0, **axis)
    index[-2] = [0.7, 0, 0, 0]
    index[year_before] = [0, 0, 0, -2.5]
    _, text = write(index[::-1])
    assert [classes(ax) for ax in drawn[2:]] == [[1, 0, 0, 0], [0, 0, 0, -3]]
    assert periods in text


def test_a_date_picks_its_dekad_and_nothing_later_is_shown(write, make_index, drawn):
    days = make_index(0, steps=400, freq="D")
    index = days[days.time.dt.day.isin([1, 11, 21])].assign_attrs(frequency="dekadal")
    index.loc["2021-01-11"] = -1
    table, text = write(index, date="2021-01-20")
    assert amounts(table, "share") == {("Whole area", "moderately dry"): 1}
    assert "a year ago (11 to 20 January 2020)" in text
    assert drawn[1].get_xlim()[1] < np.datetime64("2021-01-21").astype(int)


def test_steps_that_cannot_be_compared_are_named(write, make_index, drawn):
    _, text = write(make_index(-1, steps=5).drop_isel(time=3))
    assert "previous month There is no value for January 2021." in text
    assert "a year ago The record does not reach back so far." in text
    assert len(drawn) == 2


def test_an_index_without_the_last_step_is_shown_at_its_latest(write, make_index):
    late = make_index(np.nan, "ssmi")
    late[-2] = -1
    empty = make_index(0, "spei").where(False).assign_attrs(index="spei")
    with pytest.warns(XCompoundWarning, match="SSMI has no value|SPEI is left out"):
        table, text = write(xr.merge([make_index(0), late, empty], combine_attrs="override"))
    assert table.groupby("index")["date"].first().to_dict() == {
        "spi": pd.Timestamp("2021-02-01"),
        "ssmi": pd.Timestamp("2021-01-01"),
    }
    assert "SSMI has no value for February 2021, so January 2021 is shown." in text
    assert "SPEI is left out" in text


def test_a_partial_step_does_not_pass_for_an_improvement(write, make_index):
    index = make_index([np.nan, np.nan, np.nan, 0])
    index[-2] = [-2, -2, -2, 0]
    with pytest.warns(XCompoundWarning, match="75% of the area has no value, against 0% before"):
        _, text = write(index)
    assert "None of the area with a value is rated" in text
    assert "75% in January 2021 (when 0% had no value)" in text


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        (None, ["moderately hot", "moderately dry", "light", "mild drought"]),
        ("usdm", ["D1", "D1", "D1", "mild drought"]),
        ({"alert": -1, "alarm": -2, "relief": 1}, ["alert", "alert", "alert", "mild drought"]),
    ],
)
def test_each_index_gets_a_scale_that_suits_it(write, make_index, scale, expected):
    values = {"sti": 1.2, "spi": -1.2, "scdhi": -1.2, "pdsi": -1.2}
    indices = xr.Dataset({name: make_index(value, name, 1) for name, value in values.items()})
    table, _ = write(indices, scale=scale)
    assert table.loc[table["share"] == 1, "category"].tolist() == expected


def test_stations_are_counted(write, make_index, districts):
    grid = make_index([-2, 0, 0, 0], steps=1)
    stations = grid.stack(site=("lat", "lon"), create_index=False)
    table, _ = write(stations, region=districts)
    assert amounts(table, "stations") == {
        ("West", "normal"): 2,
        ("West", "extremely dry"): 2,
        ("East", "normal"): 4,
    }


def test_names_stay_text_and_the_page_needs_nothing_else(make_index, districts, tmp_path):
    names = ['=1+1 <img src="x"> {{ 7 }}', "$\\frac$ & Ñandú"]
    index = make_index(-2, steps=1).rename("<b>$^$").assign_attrs(long_name="<i>rain</i>")
    options = {"title": "</title><h6>", "scale": {"<u>$_$": -1}, "name_column": "ADM"}
    write_bulletin(index, tmp_path / "page.html", region=districts.assign(ADM=names), **options)
    page = Page(tmp_path / "page.html")
    assert all(words in page.text for words in [*names, "</title><h6>", "<u>$_$", "<b>$^$"])
    assert not {"b", "i", "u", "h6", "script"} & {tag for tag, _ in page.tags}
    links = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert all(link.startswith("data:") for link in links)
    *_, image, table = (base64.b64decode(link.partition(",")[2]) for link in links)
    assert image.startswith(b"\x89PNG")
    assert table == (tmp_path / "page.csv").read_bytes()
    assert b",2021-02-01," in table
    written = pd.read_csv(tmp_path / "page.csv")["region_name"].unique().tolist()
    assert written == [f"'{names[0]}", names[1]]


def test_regions_without_names_are_numbered_with_a_warning(write, make_index, districts):
    with pytest.warns(XCompoundWarning, match="name_column="):
        _, text = write(make_index(-1, steps=1), region=districts.rename(columns={"name": "ADM"}))
    assert "Region 0 (100%" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"date": "2021-03"}, "cover January 2020 to February 2021"),
        ({"date": "01/02/2021"}, "year first, as in 2021-02"),
        ({"date": "2021-02-30"}, "calendar has no"),
        ({"index": "spy"}, "Did you mean 'spi'"),
        ({"name_column": "ADM"}, "there is none"),
    ],
)
def test_a_wrong_option_is_refused_and_nothing_is_written(
    write, make_index, tmp_path, options, cause
):
    with pytest.raises(SettingError, match=re.escape(cause)):
        write(make_index(0), **options)
    assert not list(tmp_path.iterdir())


def test_data_that_make_no_bulletin_are_refused(write, make_index, tmp_path):
    index = make_index(0)
    with pytest.raises(InputError, match="along 'member'"):
        write(index.expand_dims(member=2))
    with pytest.raises(InputError, match="has no value in the region"):
        write(index.copy(data=np.full(index.shape, np.nan, np.float32)))
    with pytest.raises(InputError, match="Found no index"):
        write(index.drop_attrs().rename("rain"))
    with pytest.raises(SettingError, match="holds several days"):
        write(make_index(0, freq="D"), date="2021-01")
    with pytest.raises(SettingError, match=r"End it in \.html"):
        write_bulletin(index, tmp_path / "page.csv")


def test_a_rating_does_not_depend_on_the_other_indices(write, make_index):
    scale = {"watch": -0.5, "alert": -1.5, "wet": 1}
    indices = xr.Dataset({"sti": make_index(2, "sti", 1), "spi": make_index(2, "spi", 1)})
    beside, _ = write(indices, scale=scale)
    with pytest.warns(UserWarning, match="bounds are mirrored"):
        alone, _ = write(indices[["sti"]], scale=scale)
    assert beside.loc[beside["share"] == 1, "category"].tolist() == ["alert", "wet"]
    assert alone.loc[alone["share"] == 1, "category"].tolist() == ["alert"]
    with pytest.raises(SettingError, match="does not tell which"):
        write(indices, scale={"cold": -1, "hot": 1})


@pytest.mark.parametrize("dim", ["region", "station"])
def test_an_index_by_district_has_a_row_for_each(write, make_index, districts, people, dim):
    index = make_index([-2.5, 0, 0, 0]).isel(lat=0, lon=[0, 1], drop=True).rename(lon=dim)
    index = index.assign_coords({dim: ["East", "West"]})
    table, text = write(index, region=districts, population=people)
    expected = {("West", "normal"): 88, ("East", "extremely dry"): 8800}
    assert amounts(table, "people") == pytest.approx(expected)
    assert [*amounts(table, "area_km2").values()] == pytest.approx([4 * CELL_KM2] * 2, rel=0.01)
    assert "50% of the area is rated" in text
    assert "The index is worst at East (extremely dry)." in write(index)[1]


def test_a_last_week_without_a_value_gets_a_note_and_no_alarm(write, make_index, recwarn):
    _, text = write(make_index(np.nan, freq="7D"))
    assert "There is no value yet for" in text
    assert not [warning for warning in recwarn if warning.category is XCompoundWarning]


def test_the_summary_names_each_window(write, make_index):
    spi = make_index(np.array([-1.2, 0.2, -2.1, -1.6])).assign_attrs(frequency="monthly")
    both = {"spi": spi.assign_attrs(window=3), "spei": spi.assign_attrs(index="spei", window=6)}
    _, text = write(xr.Dataset(both))
    assert re.search(r"SPI ?, 3-month window: 75% .* SPEI ?, 6-month window: 75%", text)
