import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def months(_weather):
    return _weather.compound.monthly()


@pytest.fixture(scope="session")
def somerset(shared):
    """Return the observed days, and SEAS5's hindcasts of 1981-2014."""
    folder = shared / "data/forecasts"
    table = pd.read_csv(folder / "somerset_observed.csv")
    time = pd.to_datetime(table.Date, dayfirst=True).to_numpy()
    columns = {"pr": ("Rain", "mm"), "pet": ("PET", "mm"), "tas": ("Temp", "degC")}
    observed = xr.Dataset(
        {
            name: ("time", table[column], {"units": units})
            for name, (column, units) in columns.items()
        },
        {"time": time},
    )
    hindcast = xr.load_dataset(folder / "somerset_seas5_hindcast.nc")
    return observed, hindcast.sel(issued=slice("1981", "2014"))


@pytest.fixture(scope="session")
def perfect():
    """Return what makes forecasts whose members all equal a record, from some dates on."""

    def forecasts(record, issued, leads, members=2):
        issued = pd.DatetimeIndex(np.atleast_1d(issued))
        first = record.indexes["time"].get_indexer(issued)
        rows = xr.DataArray(first[:, None] + np.arange(leads), dims=("issued", "lead"))
        step = "day" if record.time.size > 1000 else "month"
        lead = ("lead", np.arange(1, leads + 1), {"step": step})
        truth = record.isel(time=rows).drop_vars("time").assign_coords(issued=issued, lead=lead)
        return truth.expand_dims(member=np.arange(members))

    return forecasts
