import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import SettingError
from xcompound.probability import phase_randomize


@pytest.mark.parametrize(("scale", "tolerance"), [(np.positive, 0.1), (np.log, 0.03)])
def test_danube_series_keep_their_correlations_and_seasons(shared, scale, tolerance):
    table = pd.read_csv(
        shared / "data/stations/danube_discharge.csv", index_col=0, parse_dates=True
    )
    observed = xr.DataArray(scale(table.loc["1951":"2010"]), dims=("time", "gauge"))
    drawn = phase_randomize(observed, 4, seed=0).astype(float)

    def memory(flow):
        return xr.concat(
            [xr.corr(flow, flow.shift(time=n), "time") for n in (1, 3, 10, 30, 365)], "lag"
        )

    def between(flow):
        return xr.corr(flow, flow.rename(gauge="other"), "time")

    def seasons(flow):
        return flow.groupby("time.month").mean()

    for measure in (memory, between):
        assert abs(measure(drawn).mean("sample") - measure(observed)).max() < tolerance
    assert abs(seasons(drawn).mean("sample") / seasons(observed) - 1).max() < 0.1
    anomalies = [flow.groupby("time.month") - seasons(flow) for flow in (drawn, observed)]
    assert abs(xr.corr(*anomalies, "time")).max() < 0.2


def test_normal_scores_keep_their_cross_spectra_exactly(indices):
    months = indices.groupby("time.month")
    scores = ((months - months.mean()).groupby("time.month") / months.std()).drop_vars("month")
    drawn = phase_randomize(scores, 2, dist="normal")

    def cross(data):
        return np.fft.rfft(data.spi, axis=-2) * np.fft.rfft(data.sti, axis=-2).conj()

    np.testing.assert_allclose(cross(drawn), [cross(scores)] * 2, atol=1e-3)


def test_seeded_lazy_and_missing_where_the_input_is(indices, no_compute):
    indices.spi[:, 0], indices.spi[100:110, 1], indices.spi[::12, 2] = np.nan, np.nan, 0
    series = indices.spi.drop_isel(time=50).isel(time=slice(None, None, -1))
    eager = phase_randomize(series, 3, seed=1)
    with no_compute():
        lazy = phase_randomize(series.chunk(site=1, time=100), 3, seed=1)
    xr.testing.assert_identical(lazy.compute(), eager)
    assert (eager.isnull() == series.isnull()).all()
    assert (eager.sel(site=20, time=eager.time.dt.month == 1) == 0).all()
    assert not eager.equals(phase_randomize(series, 3, seed=2))


def test_too_large_a_simulation_is_refused(indices):
    with pytest.raises(SettingError, match="max_values is 250,000,000"):
        phase_randomize(indices, 10**6)


def test_dry_days_stay_dry():
    rng = np.random.default_rng(0)
    rain = rng.gamma(2, size=3650) * (rng.random(3650) < 0.2)
    drawn = phase_randomize(xr.DataArray(rain, {"time": xr.date_range("2001", periods=3650)}), 5)
    assert (drawn > 0).mean() == pytest.approx(np.mean(rain > 0), abs=0.01)
    assert drawn.mean() == pytest.approx(rain.mean(), rel=0.05)


@pytest.mark.parametrize("dist", ["gringorten", "kde"])
def test_dry_months_keep_their_share(dist):
    rng = np.random.default_rng(0)
    rain = rng.gamma(5, size=240) * (rng.random(240) < 0.3)
    months = xr.DataArray(rain, {"time": xr.date_range("2001", periods=240, freq="MS")})
    drawn = phase_randomize(months, 100, dist=dist)
    assert (drawn != 0).mean() == pytest.approx(np.mean(rain > 0), abs=0.01)
