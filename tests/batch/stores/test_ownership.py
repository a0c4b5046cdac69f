"""What an overwrite may replace."""

import numpy as np
import pyproj
import pytest
import xarray as xr

from xcompound import SettingError
from xcompound.batch.scheduling import execution

LOSSES = xr.Dataset({"loss": ("farm", [0.1, 0.4])})


@pytest.fixture
def months(heat):
    """Return weather with all kinds of coordinate that a run copies."""
    months = heat.compound.monthly()
    bounds = months.lat.values[:, None] + [-1, 1]
    return months.assign(lat_bnds=(("lat", "nv"), bounds)).assign_coords(
        lat=months.lat.assign_attrs(bounds="lat_bnds"),
        height=2.0,
        land=(("lat", "lon"), np.ones((2, 2))),
        crs=((), 0, pyproj.CRS(4326).to_cf()),
    )


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(
    ("name", "add", "added"),
    [
        ("a.zarr", lambda path: LOSSES.to_zarr(path, group="survey", mode="a"), "survey/"),
        ("a.zarr", lambda path: LOSSES.to_zarr(path, group="fit/mine", mode="a"), "fit/mine/"),
        ("a.zarr", lambda path: (path / "sti/notes.txt").touch(), "sti/notes.txt"),
        ("a.nc", lambda path: LOSSES.to_netcdf(path, "a"), "loss"),
        ("a.nc", lambda path: LOSSES.to_netcdf(path, "a", group="survey"), "survey"),
    ],
)
def test_what_a_user_added_is_never_replaced(run, months, tmp_path, contents, name, add, added):
    run("sti", months, tmp_path / name)
    add(tmp_path / name)
    before = contents(tmp_path)
    with pytest.raises(SettingError, match=f"holds {added}.*which no run made"):
        run("sti", months, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("name", "zarr_format"), [("a.zarr", 2), ("a.zarr", 3), ("a.nc", None)])
def test_all_that_a_run_wrote_is_replaced(run, months, tmp_path, name, zarr_format):
    run("sti", months, tmp_path / name, zarr_format=zarr_format)
    assert run("sti", months, tmp_path / name, overwrite=True, window=2).outcome == "written"
    assert list(tmp_path.iterdir()) == [tmp_path / name]


def test_what_is_added_during_an_overwrite_is_kept(run, months, out, monkeypatch):
    def tile(*arguments, compute=execution.compute_tile):
        (out / "notes.txt").write_text("mine")
        return compute(*arguments)

    run("sti", months, out)
    monkeypatch.setattr(execution, "compute_tile", tile)
    with pytest.raises(SettingError, match=r"notes\.txt"):
        run("sti", months, out, overwrite=True, window=2)
    (out / "notes.txt").unlink()
    assert run("sti", months, out, overwrite=True, window=2).computed == 0


def test_folders_that_outlive_their_objects_are_no_obstacle(s3, run, months):
    run("sti", months, s3.out, storage_options=s3.options, save_fit=False)
    for marker in ("out.zarr/", "out.zarr/sti/"):
        s3.system.call_s3("put_object", Bucket=s3.path, Key=marker)
    run("sti", months, s3.out, storage_options=s3.options, save_fit=False, overwrite=True, window=2)
    np.testing.assert_array_equal(s3.open().sti, months.compound.sti(window=2))
