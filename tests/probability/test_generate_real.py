"""What the generators keep of real daily weather, in every variable, cell and season."""

import numpy as np
import pytest
import xarray as xr

from xcompound.probability import generate, phase_randomize

pytestmark = pytest.mark.filterwarnings("ignore:The record has a plain trend")


def by_year(weather):
    """Return (series, year, day) values of the whole years, without 29 February."""
    dates = weather.indexes["time"]
    days = weather.isel(time=(dates.month != 2) | (dates.day != 29))
    series = days.to_array().transpose(..., "time").values.reshape(-1, days.time.size)
    return series[:, : days.time.size // 365 * 365].reshape(len(series), -1, 365)


def statistics(weather):
    values = by_year(weather)
    daily_means = np.nanmean(values, axis=1, keepdims=True, dtype=float)
    anomalies = np.nan_to_num(values - daily_means.astype(np.float32)).reshape(len(values), -1)
    from_march = np.roll(anomalies, -59, axis=1).reshape(values.shape)
    seasons = np.array_split(from_march, 4, axis=2)
    spread = anomalies.std(axis=1)
    anomalies /= spread[:, None]
    return {
        "mean": daily_means.mean(axis=(1, 2)),
        "spread": spread,
        "wet": [np.mean(values > least, axis=(1, 2)) for least in (0, 1)],
        "memory": np.mean(anomalies[:, 1:] * anomalies[:, :-1], axis=1),
        "correlation": anomalies @ anomalies.T / anomalies.shape[1],
        "seasons": [season.mean(axis=2).std(axis=1) for season in seasons],
    }


@pytest.mark.parametrize("method", ["arma", "bootstrap"])
@pytest.mark.parametrize(
    ("file", "rain", "years"),
    [
        pytest.param("era5land_catchments.nc", "pr", 1000, marks=pytest.mark.slow),
        ("eobs_saar_1950-2016.nc", "rr", 400),
    ],
)
def test_real_weather_keeps_its_statistics(shared, file, rain, years, method):
    record = xr.load_dataset(shared / "data" / file)
    weather = generate(record, years, method=method).compute()
    observed = statistics(record)
    generated = statistics(weather)
    is_rain = np.repeat([name == rain for name in record], record[rain].size // record.time.size)

    # A share of a mean near 0, such as that of a component of the wind, says nothing.
    error = np.abs(generated["mean"] - observed["mean"])
    assert np.all(error <= 0.05 * np.where(is_rain, observed["mean"], observed["spread"]))
    for wet, expected in zip(generated["wet"], observed["wet"], strict=True):
        np.testing.assert_allclose(wet[is_rain], expected[is_rain], rtol=0.05)
    np.testing.assert_allclose(generated["memory"], observed["memory"], atol=0.05)
    np.testing.assert_allclose(generated["correlation"], observed["correlation"], atol=0.05)
    np.testing.assert_allclose(generated["seasons"], observed["seasons"], rtol=0.25)
    coldest, hottest = ("tasmin", "tasmax") if "tasmin" in record else ("tn", "tx")
    assert (weather[coldest] <= weather[hottest]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("method", "share"), [("arma", 0.5), ("bootstrap", 1)])
def test_rainless_runs_are_as_the_manual_says(shared, method, share):
    def runs_a_day(rain):
        cells = rain.values.reshape(rain.time.size, -1).T
        return np.mean([np.sum(np.diff(np.flatnonzero(cell >= 1)) > 20) for cell in cells]) / len(
            rain
        )

    record = xr.load_dataset(shared / "data/eobs_saar_1950-2016.nc").rr
    generated = generate(record, 300, method=method)
    assert runs_a_day(generated) / runs_a_day(record) == pytest.approx(share, abs=0.1)


def spells(index):
    """Return the number a year and the mean duration of each site's events."""
    events = index.compound.events(threshold=-0.8, min_duration=14).groupby("site").duration
    years = index.count([dim for dim in index.dims if dim != "site"]).to_series() / 365.25
    return events.size() / years, events.mean()


@pytest.mark.simulation
@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "frequency", "duration"),
    [("arma", 6, -4), ("bootstrap", 3, -4), ("phases", 6, -2)],
)
def test_the_catchments_events_are_as_the_manual_says(catchments, method, frequency, duration):
    record = catchments.drop_vars(["swvl1", "swvl2", "swvl3"])
    fit = record.compound.fit("scdhi")
    if method == "phases":
        weather = phase_randomize(record, 10)
    else:
        weather = generate(record, 400, method=method).compute()
    observed = spells(record.compound.scdhi(fit=fit))
    generated = spells(weather.compound.scdhi(fit=fit))
    biases = [100 * np.mean(new / old - 1) for new, old in zip(generated, observed, strict=True)]
    np.testing.assert_allclose(biases, [frequency, duration], atol=3)
