import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound.errors import InputError, SettingError
from xcompound.inputs.covariate import covariate_by_year
from xcompound.inputs.covariate_files import read_covariate

VALUES = [0.1, 0.2, 0.4]
DATES = pd.date_range("2000", periods=3, freq="YS")
FORMS = {
    "year": xr.DataArray(VALUES, {"year": [2000, 2001, 2002]}),
    "dates": xr.DataArray(VALUES, {"time": DATES}),
    "years as time": xr.DataArray(VALUES, {"time": [2000, 2001, 2002]}),
    "360 days": xr.DataArray(
        VALUES, {"time": xr.date_range("2000", periods=3, freq="YS", calendar="360_day")}
    ),
    "series": pd.Series(VALUES, [2000, 2001, 2002]),
    "backwards": pd.Series(VALUES[::-1], [2002.5, 2001.5, 2000.5]),
    "text": pd.Series(VALUES, ["2000", "2001-07", "2002-07-01"]),
    "periods": pd.Series(VALUES, DATES.to_period("Y")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_years_asked_for_in_their_order(form):
    found = covariate_by_year(FORMS[form], [2002, 2000, 2000])
    assert found.values.tolist() == [0.4, 0.1, 0.1]
    assert found.year.values.tolist() == [2002, 2000, 2000]


def test_a_lacking_year_is_named():
    with pytest.raises(InputError, match="1998 to 1999, 2001,"):
        covariate_by_year(pd.Series([0.1, np.nan, 0.4], DATES), range(1998, 2003))


def test_months_give_the_mean_of_a_complete_year_only():
    monthly = pd.Series(np.arange(15.0), pd.date_range("2000", periods=15, freq="MS"))
    assert covariate_by_year(monthly, [2000]).item() == 5.5
    with pytest.raises(InputError, match="2001"):
        covariate_by_year(monthly, [2001])


def test_models_are_matched_by_name():
    covariate = xr.DataArray([[1.0], [2.0], [3.0]], {"model": ["a", "b", "c"], "year": [2000]})
    data = xr.DataArray([0, 0], {"model": ["c", "a"]})
    assert covariate_by_year(covariate, [2000], data).values.tolist() == [[3.0], [1.0]]
    assert covariate_by_year(covariate, [2000], data[0]).values.tolist() == [3.0]
    with pytest.raises(InputError, match="covariate="):
        covariate_by_year(covariate, [2000], data.assign_coords(model=["c", "d"]))


@pytest.mark.parametrize("bad", [VALUES, pd.Series(VALUES), xr.DataArray(VALUES, dims="year")])
def test_values_without_years_are_refused(bad):
    with pytest.raises(SettingError, match="years or dates"):
        covariate_by_year(bad, [2000])


@pytest.mark.parametrize(
    "text",
    [
        "year,gmst\n2000,0.1\n2001,0.2\n2002,0.4\n2003,\n",
        "\ufeffgmst;Year\r\n0,1;2000\r\n0,2;2001\r\n0,4;2002\r\n;\r\n",
        "# smoothed\ndate\tgmst\n2000-07-01\t0.1\n2001-07-01\t0.2\n2002-07-01\t0.4\n",
        "# gmst [Celsius] anomaly\n# history :: climexp 2023\n 2000 0.1 \n 2001 0.2\n 2002 0.4\n",
        "year   gmst\n 2000  0.1\n 2001  0.2\n 2002  0.4\n",
    ],
)
def test_tables_are_read_as_people_save_them(text, tmp_path):
    (tmp_path / "gmst.csv").write_text(text, "utf-8")
    found = covariate_by_year(read_covariate(tmp_path / "gmst.csv"), [2000, 2001, 2002])
    assert (found.name, found.values.tolist()) == ("gmst", VALUES)


def test_a_netcdf_file_gives_its_one_variable(tmp_path):
    FORMS["360 days"].to_dataset(name="gmst").to_netcdf(tmp_path / "one.nc")
    assert covariate_by_year(read_covariate(tmp_path / "one.nc"), [2002]).item() == 0.4
    xr.Dataset({"a": FORMS["year"], "b": FORMS["year"]}).to_netcdf(tmp_path / "two.nc")
    several = read_covariate(tmp_path / "two.nc")
    assert several["b"].values.tolist() == VALUES
    with pytest.raises(SettingError, match="of 'a', 'b', but an index follows one"):
        covariate_by_year(several, [2002])


@pytest.mark.parametrize(
    "text",
    [
        "year,gmst,nino34\n2000,0.1,-1\n2001,0.2,1.5\n",
        ",year,gmst,nino34\n0,2000,0.1,-1\n1,2001,0.2,1.5\n",
        '"","year","gmst","nino34"\n"1",2000,0.1,-1\n"2",2001,0.2,1.5\n',
        "gmst;gmst_lower;Year;nino34\n0,1;0;2000;-1\n0,2;0,1;2001;1,5\n",
        "date,gmst,nino34\n2000-07-01,0.1,-1\n2001-07-01,0.2,1.5\n",
    ],
)
def test_each_named_column_is_a_covariate(text, tmp_path):
    (tmp_path / "both.csv").write_text(text)
    table = read_covariate(tmp_path / "both.csv")
    by_name = {name: covariate_by_year(table[name], [2000, 2001]).values.tolist() for name in table}
    assert by_name == {"gmst": [0.1, 0.2], "nino34": [-1, 1.5]}


@pytest.mark.parametrize(
    "text", [None, "", "2000,0.1\n2001,0.2\n", "a,b\n1,2\n", "year,a\n2000,0,1\n"]
)
def test_other_files_are_refused(text, tmp_path):
    if text is not None:
        (tmp_path / "gmst.csv").write_text(text)
    with pytest.raises(InputError, match=r"gmst\.csv"):
        read_covariate(tmp_path / "gmst.csv")


def test_a_covariate_with_a_sea_is_told_how_to_fill_it(weather):
    heat = weather.tasmax.where(weather.lon > 3).resample(time="MS").mean(keep_attrs=True)
    local = heat.groupby("time.year").mean().rolling(year=9, center=True, min_periods=1).mean()
    with pytest.raises(InputError, match=r"2 of its 6 series.*mean\(\['lat', 'lon'\]\)"):
        heat.compound.sti(covariate=local)
    filled = heat.compound.sti(covariate=local.fillna(local.mean(["lat", "lon"])))
    on_land = heat.isel(lon=[1, 2]).compound.sti(covariate=local.isel(lon=[1, 2]))
    np.testing.assert_array_equal(filled.isel(lon=[1, 2]), on_land)
    assert filled.isel(lon=0).isnull().all()
