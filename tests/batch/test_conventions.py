import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite


def complaints(path, crashes):
    """Return what compliance-checker has against a file, at any level of severity."""
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as dataset:
        groups, errors = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    assert [*errors] == crashes
    assert len(groups) > 10
    return [message for group in groups for message in messages(group)]


def messages(result):
    passed = result.value is True or (isinstance(result.value, tuple) and len({*result.value}) == 1)
    own = [] if passed else result.msgs
    return [*own, *(text for child in result.children for text in messages(child))]


def test_netcdf_and_zarr_hold_the_same_and_follow_cf(run, coast, out):
    file, copy = out.with_suffix(".nc"), out.with_name("copy.nc")
    for path in (out, file):
        run(["smi", "spei"], coast, path, tile_cells=4)
    stored = xr.open_zarr(out)
    with xr.open_dataset(file) as written:
        xr.testing.assert_identical(written, stored)
        assert written.smi.encoding["zlib"]
    assert stored.smi.encoding["compressors"]
    assert complaints(file, []) == []
    undecoded = xr.open_zarr(out, decode_cf=False)
    plain = [name for name in undecoded.variables if "_FillValue" not in undecoded[name].attrs]
    undecoded.to_netcdf(copy, encoding={name: {"_FillValue": None} for name in plain})
    assert complaints(copy, []) == []
    assert run(["smi", "spei"], coast, file).outcome == "unchanged"


@pytest.mark.parametrize(
    ("name", "files", "settings"),
    [
        ("spi", "cmip5/pr_day_CORDEX*.nc", {"pool": 3}),
        ("sti", "cmip5/tasmax_day_CanESM2*.nc", {"period": (1991, 2005)}),
        ("ssmi", "cmip5/mrsos*_20[01]5*.nc", {}),
        ("spi", "stations/ahccd*.nc", {"period": (1991, 2005)}),
    ],
)
def test_real_grids_follow_cf(run, shared, tmp_path, name, files, settings):
    run(name, str(shared / "data" / files), tmp_path / "out.nc", **settings)
    # The checker subtracts the labels of a dimension, and these stations go by name.
    crashes = ["check_coordinate_variables_strict_monotonicity"] if "stations" in files else []
    assert complaints(tmp_path / "out.nc", crashes) == []


@pytest.mark.parametrize("form", ["crs", "crs: x y", "wgs84: lat lon crs: x y"])
@pytest.mark.parametrize("door", ["file", "dataset", "decoded", "joined"])
def test_a_store_keeps_its_crs(run, coast, out, form, door):
    pytest.importorskip("rioxarray")
    pyproj = pytest.importorskip("pyproj")
    data = coast[["pr"]].resample(time="MS").sum().rename(lat="y", lon="x")
    data["pr"].attrs = {"units": "mm", "grid_mapping": form}
    for dim in "yx":
        attrs = {"standard_name": f"projection_{dim}_coordinate", "units": "m"}
        data[dim] = (dim, 1e5 * data[dim].values, attrs)
    lat, lon = xr.broadcast(data.y / 1e5, data.x / 1e5)
    data = data.assign_coords(lat=(lat.dims, lat.values), lon=(lon.dims, lon.values))
    for name, code in [("wgs84", 4326), ("crs", 3035)]:
        data[name] = xr.Variable((), 0, pyproj.CRS(code).to_cf())
    if door == "joined":  # as xr.open_mfdataset leaves it
        data["crs"] = data.crs.expand_dims(time=data.time)
    file = out.with_name("in.nc")
    data.to_netcdf(file)
    if door != "file":
        data = xr.load_dataset(file, decode_coords="all" if door == "decoded" else True)
    source = file if door == "file" else data
    run("spi", source, out, period=(1991, 2002))
    assert xr.open_zarr(out).spi.rio.crs.to_epsg() == 3035
    run(None, source, out, extend=True)
    assert xr.open_zarr(out).spi.rio.crs.to_epsg() == 3035
    assert xr.open_zarr(out, group="fit/spi").status.rio.crs.to_epsg() == 3035
