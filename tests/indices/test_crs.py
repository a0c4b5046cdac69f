import pytest
import rioxarray  # noqa: F401
import xarray as xr

import xcompound
from xcompound import projections

QUESTION = {"reference": (1991, 2005), "future": (2006, 2020), "threshold": -1, "calibrate": False}


@pytest.fixture(params=["encoding", "long form", "variable"])
def mapped(request, weather):
    data = weather[["pr", "tasmax", "tasmin"]].isel(lat=[0], lon=[0, 1]).copy(deep=True)
    data = data.rio.write_crs(4258, grid_mapping_name="crs")
    for variable in data.data_vars.values():
        if request.param != "encoding":
            del variable.encoding["grid_mapping"]
            long = request.param == "long form"
            variable.attrs["grid_mapping"] = "crs: lat lon" if long else "crs"
    return data.reset_coords("crs") if request.param == "variable" else data


def test_every_result_keeps_the_crs(mapped):
    lazy = mapped.chunk()
    lazy["crs"] = mapped.crs
    both = lazy.compound.indices(["spi", "sti"])
    changes = projections.change(lazy, "spi", **QUESTION)
    tree = xr.DataTree.from_dict({"a": lazy, "b": lazy})
    results = [
        both,
        lazy.compound.pdsi(pet="hargreaves"),
        lazy.compound.scpdsi(pet="hargreaves"),
        lazy.compound.eddi(pet="hargreaves"),
        lazy.compound.erhardt_czado("pr"),
        lazy.compound.fit("sbi", calibrate=True),
        lazy.compound.spi(fit=lazy.compound.fit("spi")),
        xcompound.combine(both.reset_coords("crs")),
        xcompound.combine([both.spi, -both.sti]),
        both.spi.compound.standardize(),
        both.spi.compound.categories(),
        changes,
        projections.attribute(lazy, "spi", to="pr", **QUESTION),
        projections.ensemble_summary(projections.change(tree, "spi", **QUESTION)),
        projections.downscale(
            lazy.drop_vars("crs").rio.write_crs(4326), lazy, baseline=(1991, 2000)
        ),
    ]
    for result in results:
        for array in result.values() if isinstance(result, xr.Dataset) else [result]:
            assert array.rio.crs == "EPSG:4258", array.name
            assert "spatial_ref" not in array.coords
