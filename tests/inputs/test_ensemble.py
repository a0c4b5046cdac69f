import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound import InputError, XCompoundWarning

YEARS = {"historical": ("2003", "2004-12-30"), "future": ("2005", "2006-12-30")}


def cmip5(model, experiment, number):
    attrs = {"model_id": model, "experiment_id": experiment, "realization": number}
    return attrs | {"initialization_method": 1, "physics_version": 1}


def cmip6(model, experiment, number):
    return {"source_id": model, "experiment_id": experiment, "variant_label": f"r{number}i1p1f1"}


def cordex(model, experiment, number):
    attrs = {"driving_model_id": model, "driving_experiment_name": experiment, "model_id": "RCA4"}
    return attrs | {"driving_model_ensemble_member": f"r{number}i1p1"}


def write(path, value, experiment, attrs, calendar="360_day", name="pr", units="mm/day"):
    days = xr.date_range(*YEARS.get(experiment, YEARS["future"]), calendar=calendar)
    values = ("time", "lat"), np.full((days.size, 2), value, "f4"), {"units": units}
    path.parent.mkdir(exist_ok=True)
    xr.Dataset({name: values}, {"time": days, "lat": [40.0, 50]}, attrs).to_netcdf(path)


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
@pytest.mark.parametrize(
    ("attrs", "suffix", "member"),
    [(cmip5, "", "r{}i1p1"), (cmip6, "", "r{}i1p1f1"), (cordex, "_RCA4", "r{}i1p1")],
)
def test_each_scenario_of_each_member_continues_its_own_history(tmp_path, attrs, suffix, member):
    levels = {"historical": 0, "rcp45": 20, "rcp85": 40}
    for experiment, level in levels.items():
        for number in (10, 2):
            path = tmp_path / experiment / f"{number}.nc"
            write(path, level + number, experiment, attrs("A", experiment, number))
    write(tmp_path / "b.nc", 7, "historical", attrs("B", "historical", 1), "noleap")
    tree = xcompound.open_ensemble(tmp_path)
    paths = [f"/A{suffix}/rcp45", f"/A{suffix}/rcp85", f"/B{suffix}/historical"]
    assert [leaf.path for leaf in tree.leaves] == paths
    leaf = tree[paths[1]]
    assert leaf.member.values.tolist() == [member.format(2), member.format(10)]
    assert leaf.pr.chunks
    yearly = leaf.pr.groupby("time.year").mean().isel(lat=0)
    assert yearly.values.tolist() == [[2, 10], [2, 10], [42, 50], [42, 50]]
    months = tree.compound.monthly()
    assert [months[path].pr[-2, 0, 0].compute().item() for path in paths] == [660, 1260, 210]


@pytest.mark.parametrize(
    ("name", "leaf"),
    [
        ("pr_day_CESM1-BGC_rcp45_r1i1p1_2005-2006.nc", "/CESM1-BGC/rcp45"),
        ("pr_day_MIROC6_ssp370_r1i1p1f1_gn_2005-2006.nc", "/MIROC6/ssp370"),
        ("pr_EUR-11_MPI-LR_rcp45_r1i1p1_SMHI-RCA4_v1_day_2005.nc", "/MPI-LR_SMHI-RCA4/rcp45"),
        ("pr_EUR-12_MIROC6_ssp370_r1i1p1f1_KNMI_RACMO_v1-r1_day_2005.nc", "/MIROC6_RACMO/ssp370"),
    ],
)
def test_the_name_tells_where_the_attributes_do_not(tmp_path, name, leaf):
    write(tmp_path / name, 1, "future", {})
    assert [one.path for one in xcompound.open_ensemble(tmp_path).leaves] == [leaf]


def test_what_a_member_lacks_is_missing_and_said(tmp_path):
    for experiment, number in ("historical", 1), ("ssp126", 1), ("ssp126", 2), ("historical", 3):
        write(tmp_path / f"{experiment}{number}.nc", 1, experiment, cmip6("A", experiment, number))
    write(tmp_path / "t.nc", 9, "ssp126", cmip6("A", "ssp126", 2), name="tasmax", units="degC")
    xr.Dataset(
        {"orog": ("lat", [5, 6], {"units": "m"})}, {"lat": [40.0, 50]}, cmip6("A", "amip", 9)
    ).to_netcdf(tmp_path / "orog.nc")
    with pytest.warns(XCompoundWarning) as caught:
        leaf = xcompound.open_ensemble(tmp_path)["A/ssp126"]
    said = " ".join(str(one.message) for one in caught)
    for part in ("'A r3i1p1f1'", "'r2i1p1f1' lacks the years 2003 to 2004", "lacks 'tasmax'"):
        assert part in said
    assert leaf.pr.count("time").isel(lat=0).values.tolist() == [1440, 720]
    assert leaf.tasmax.count("time").isel(lat=0).values.tolist() == [0, 720]
    assert leaf.orog.values.tolist() == [5, 6]


def test_members_in_other_units_and_files_of_no_run_are_refused(tmp_path):
    write(tmp_path / "1.nc", 1, "ssp126", cmip6("A", "ssp126", 1))
    write(tmp_path / "2.nc", 1e-5, "ssp126", cmip6("A", "ssp126", 2), units="kg m-2 s-1")
    with pytest.raises(InputError, match=r"In 'A/ssp126'.*'pr' in 'mm/day'"):
        xcompound.open_ensemble(tmp_path)
    write(tmp_path / "observed.nc", 1, "historical", {})
    with pytest.raises(InputError, match=r"observed\.nc"):
        xcompound.open_ensemble(tmp_path)


def test_a_tree_of_fits_gives_each_leaf_its_own():
    runs = {
        f"{name}/ssp245": xcompound.synthetic_weather((1991, 2020), (1, 1), seed=seed)
        for seed, name in enumerate("AB")
    }
    tree = xr.DataTree.from_dict(runs)
    found = tree.compound.sti(fit=tree.compound.fit("sti"))
    for path, run in runs.items():
        np.testing.assert_array_equal(found[path].sti, run.compound.sti())
    with pytest.raises(InputError, match=r"In 'B/ssp245'.*not 'B/ssp245'"):
        tree.compound.sti(fit=tree.drop_nodes("B").compound.fit("sti"))


def test_real_files_of_cmip5_and_cordex(shared):
    folder = shared / "data/cmip5"
    tree = xcompound.open_ensemble(folder)
    assert {leaf.path for leaf in tree.leaves} == {
        *("/CanESM2/rcp26", "/CanESM2/rcp85", "/HadGEM2-ES/rcp45"),
        "/NOAA-GFDL-GFDL-ESM2M_OURANOS-CRCM5/rcp45",
    }
    with xr.open_dataset(next(folder.glob("tasmax_day_CanESM2*"))) as file:
        np.testing.assert_array_equal(tree["CanESM2/rcp26"].tasmax.squeeze("member"), file.tasmax)


def write_months(path, value, years, attrs, lat=(40.0, 50.0), name="pr"):
    """Write a monthly run of one value, or without years a fixed field."""
    field = xr.DataArray(np.full(len(lat), value, "f4"), {"lat": list(lat)}, attrs={"units": "mm"})
    if years:
        months = xr.date_range(f"{years[0]}-01", f"{years[1]}-12", freq="MS", use_cftime=True)
        field = field.expand_dims(time=months)
    path.parent.mkdir(parents=True, exist_ok=True)
    xr.Dataset({name: field}, attrs=attrs).to_netcdf(path)


def write_run(folder, experiment, number, value, years, **attrs):
    path = folder / f"{experiment}_{number}_{years[0]}.nc"
    write_months(path, value, years, cmip6("A", experiment, number) | attrs)


def januaries(leaf, member=0):
    return leaf.pr.isel(member=member, lat=0).values[::12].tolist()


def opened_with_warnings(folder):
    with pytest.warns(XCompoundWarning) as caught:
        tree = xcompound.open_ensemble(folder)
    return tree, " ".join(str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
def test_a_run_follows_its_parents_back_to_the_control_run(tmp_path):
    def parent(experiment, number):
        return {"parent_experiment_id": experiment, "parent_variant_label": f"r{number}i1p1f1"}

    write_run(tmp_path, "piControl", 1, 9, (2008, 2020), parent_experiment_id="no parent")
    write_run(tmp_path, "historical", 1, 1, (2013, 2014), **parent("piControl", 1))
    write_run(tmp_path, "ssp585", 2, 2, (2015, 2020), **parent("historical", 1))
    write_run(tmp_path, "G6solar", 3, 3, (2017, 2018), **parent("ssp585", 2))
    tree = xcompound.open_ensemble(tmp_path)
    assert januaries(tree["A/G6solar"]) == [1, 1, 2, 2, 3, 3]
    assert januaries(tree["A/ssp585"]) == [1, 1, 2, 2, 2, 2, 2, 2]
    assert tree["A/G6solar"].pr.chunks
    assert tree["A/G6solar"].time.attrs["axis"] == "T"
    assert tree["A/G6solar"].member.values.tolist() == ["r3i1p1f1"]


def test_files_that_name_no_parent_have_the_usual_one(tmp_path):
    write_run(tmp_path, "historical", 1, 1, (2013, 2014))
    write_run(tmp_path, "hist-GHG", 1, 2, (2013, 2015))
    write_run(tmp_path, "ssp245-GHG", 1, 3, (2016, 2016))
    write_run(tmp_path, "ssp534-over", 1, 4, (2017, 2017))
    tree, said = opened_with_warnings(tmp_path)
    assert januaries(tree["A/ssp245-GHG"]) == [2, 2, 2, 3]
    np.testing.assert_array_equal(januaries(tree["A/ssp534-over"]), [1, 1, np.nan, np.nan, 4])
    assert "2015-01 to 2016-12" in said


def test_another_member_does_not_stand_in_for_an_absent_parent(tmp_path):
    write_run(tmp_path, "historical", 2, 1, (2013, 2014))
    write_run(tmp_path, "ssp126", 2, 2, (2015, 2015), parent_variant_label="r1i1p1f1")
    tree, said = opened_with_warnings(tmp_path)
    assert januaries(tree["A/ssp126"]) == [2]
    assert "continues historical r1i1p1f1" in said


def test_parents_that_cannot_be_are_refused(tmp_path):
    write_run(tmp_path, "a", 1, 1, (2013, 2013), parent_experiment_id="b")
    write_run(tmp_path, "b", 1, 1, (2014, 2014), parent_experiment_id="a")
    with pytest.raises(InputError, match="descends from itself"):
        xcompound.open_ensemble(tmp_path)
    write_run(tmp_path, "a", 1, 1, (2015, 2015), parent_experiment_id="c")
    with pytest.raises(InputError, match="name the parents 'b', 'c'"):
        xcompound.open_ensemble(tmp_path)


def test_years_that_lack_at_the_end_within_a_run_or_after_its_parent_are_named(tmp_path):
    write_run(tmp_path, "historical", 1, 1, (2012, 2012))
    write_run(tmp_path, "ssp585", 1, 2, (2013, 2300))
    for years in (2015, 2016), (2019, 2099):
        write_run(tmp_path, "ssp585", 2, 3, years, parent_variant_label="r1i1p1f1")
    tree, said = opened_with_warnings(tmp_path)
    assert "'r2i1p1f1' lacks the years 2100 to 2300" in said
    assert "2017-01 to 2018-12" in said
    assert "2013-01-01 to 2014-12-01" in said
    assert tree["A/ssp585"].pr.count("time").isel(lat=0).values.tolist() == [289 * 12, 84 * 12]


def test_the_latest_version_supersedes_all_files_of_an_earlier_one(tmp_path):
    attrs = cmip6("A", "historical", 1)
    write_months(tmp_path / "pr/v20190101/a.nc", 1, (2011, 2014), attrs)
    write_months(tmp_path / "pr/v20200101/b.nc", 2, (2013, 2014), attrs)
    write_months(tmp_path / "pr/files/d20190101/a.nc", 1, (2011, 2014), attrs)
    write_months(tmp_path / "pet/v20190101/c.nc", 3, (2013, 2014), attrs, name="pet")
    tree, said = opened_with_warnings(tmp_path)
    assert januaries(tree["A/historical"]) == [2, 2]
    assert (tree["A/historical"].pet == 3).all()
    assert "v20200101 and not v20190101 for 'pr'" in said


def test_the_grid_with_most_runs_is_used_with_its_own_fixed_fields(tmp_path):
    grids = {"gn": (40.0, 50.0), "gr": (41.0, 44.5, 48.0)}
    for experiment, year, grid in (
        ("historical", 2014, "gn"),
        ("historical", 2014, "gr"),
        ("ssp126", 2015, "gr"),
    ):
        attrs = cmip6("A", experiment, 1) | {"grid_label": grid}
        write_months(tmp_path / f"{experiment}{grid}.nc", year, (year, year), attrs, grids[grid])
    attrs = cmip6("A", "historical", 1)
    for grid, lat in grids.items():
        write_months(tmp_path / f"{grid}.nc", 5, None, attrs | {"grid_label": grid}, lat, "orog")
    write_months(tmp_path / "o.nc", 1, None, attrs | {"table_id": "Ofx"}, (51.5, 55), "deptho")
    write_months(tmp_path / "l.nc", 1, None, attrs, (40.2, 47.1), "rootd")
    tree, said = opened_with_warnings(tmp_path)
    leaf = tree["A/ssp126"]
    assert januaries(leaf) == [2014, 2015]
    assert set(leaf.data_vars) == {"pr", "orog"}
    assert leaf.lat.values.tolist() == list(grids["gr"])
    for part in ("the grid 'gr' is used, and not the grid 'gn'", "'deptho'", "l.nc is left out"):
        assert part in said


def test_cordex_keeps_each_domain_and_one_version(tmp_path):
    for domain, experiment, version, year, value in [
        ("EUR-11", "historical", "v1", 2005, 1),
        ("EUR-11", "historical", "v2", 2005, 2),
        ("EUR-11", "rcp45", "v1", 2006, 3),
        ("EUR-11", "rcp85", "v1", 2006, 4),
        ("EUR-11", "rcp85", "v2", 2006, 5),
        ("AFR-44", "historical", "v1", 2005, 6),
        ("AFR-44", "rcp45", "v1a", 2006, 7),
    ]:
        name = f"pr_{domain}_G_{experiment}_r1i1p1_R_{version}_mon_{year}.nc"
        write_months(tmp_path / name, value, (year, year), {"rcm_version_id": version})
    tree, said = opened_with_warnings(tmp_path)
    assert {leaf.path: januaries(leaf) for leaf in tree.leaves} == {
        "/G_R_EUR-11/rcp45": [1, 3],
        "/G_R_EUR-11/rcp85": [2, 5],
        "/G_R_AFR-44/rcp45": [6, 7],
    }
    assert "the version 'v2' is used, and not the version 'v1'" in said
    assert "version 'v1a', but its past from 'v1'" in said


def test_a_run_that_branches_within_the_historical_one_keeps_its_own_values(tmp_path):
    write_run(tmp_path, "historical", 1, 1, (1948, 1953))
    write_run(tmp_path, "hist-1950HC", 1, 2, (1950, 1951), parent_experiment_id="historical")
    assert januaries(xcompound.open_ensemble(tmp_path)["A/hist-1950HC"]) == [1, 1, 2, 2]
