import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import zscore

from xcompound import InputError, SettingError
from xcompound.events import concurrence, occurrence, standardized_anomalies, verify

SCORES = ["probability_of_detection", "false_alarm_ratio", "critical_success_index"]


def test_scores_agree_with_scikit_learn(index):
    from sklearn.metrics import jaccard_score, precision_score, recall_score

    found, truth = occurrence(index, threshold=-1), occurrence(index.shift(time=1), threshold=-0.5)
    known = (found.notnull() & truth.notnull()).values
    pair = truth.values[known], found.values[known]
    expected = [recall_score(*pair), 1 - precision_score(*pair), jaccard_score(*pair)]
    np.testing.assert_allclose(
        verify(found, truth[::-1], dim=index.dims)[SCORES].to_dataarray(), expected
    )


def test_scores_without_events_are_missing(series):
    scores = verify(series([0, 0, 1]), series([False, False, False]))
    np.testing.assert_array_equal(scores.to_dataarray(), [np.nan, 1, 0, 0, 0, 1, 2])


def test_scdhi_detects_the_dry_and_hot_days_of_the_catchments(catchments):
    indices = catchments.compound.indices(["scdhi", "sapei"])
    indices["sti"] = catchments.compound.sti(window=1)
    counted = concurrence(indices, below={"sapei": -0.8}, above={"sti": 0.8})
    scores = verify(occurrence(indices.scdhi, threshold=-0.8), counted, dim=counted.dims)
    found = (indices.scdhi <= -0.8).values
    truth = ((indices.sapei <= -0.8) & (indices.sti >= 0.8)).values
    assert scores.hits == (found & truth).sum()
    assert scores.false_alarms == (found & ~truth).sum()
    # The manual reports these.
    assert scores[SCORES].to_dataarray().round(2).values.tolist() == [1.0, 0.69, 0.31]


def test_a_reference_on_other_dates_or_cells_is_refused(index):
    marks = occurrence(index, threshold=-1)
    for other in (
        marks[1:],
        marks.assign_coords(lat=marks.lat + 1),
        marks.convert_calendar("standard", use_cftime=True).convert_calendar("julian"),
    ):
        with pytest.raises(InputError, match="another grid"):
            verify(marks, other)
    with pytest.raises(InputError, match="same names"):
        verify(marks, marks.rename(lat="latitude"))
    with pytest.raises(InputError, match="Expected an occurrence"):
        verify(index, marks)


YEARS = range(2003, 2011)


@pytest.mark.parametrize(
    "dates",
    [
        [day for year in YEARS for day in pd.date_range(str(year), periods=46, freq="8D")],
        [
            pd.Timestamp(year, month, day)
            for year in YEARS
            for month in range(1, 13)
            for day in (1, 11, 21)
        ],
        pd.date_range("2003", "2011", freq="ME"),
        xr.date_range("2003", periods=8 * 360, calendar="360_day"),
    ],
    ids=["8 days", "10 days", "months", "days"],
)
def test_anomalies_are_z_scores_by_time_of_year(dates):
    values = np.random.default_rng(0).gamma(2, size=len(dates))
    found = standardized_anomalies(xr.DataArray(values, {"time": dates}))
    np.testing.assert_allclose(found, zscore(values.reshape(8, -1), ddof=1).ravel(), atol=1e-6)


def test_leap_days_and_the_baseline(index):
    cell = index[:, 2, 2]
    found = standardized_anomalies(cell, baseline=(2000, 2003))
    sample = cell.sel(time=[f"{year}-02-28" for year in range(2000, 2004)]).astype(float)
    expected = (cell.sel(time="2004-02-29") - sample.mean()) / sample.std(ddof=1)
    assert found.sel(time="2004-02-29") == pytest.approx(float(expected))
    assert standardized_anomalies(xr.full_like(cell, 0.1)).isnull().all()
    with pytest.raises(SettingError, match="outside the record"):
        standardized_anomalies(cell, baseline=(1990, 2003))
    with pytest.raises(SettingError, match="Use more years"):
        standardized_anomalies(cell[:500])


def test_maps_of_different_dates_are_refused():
    marks = xr.DataArray([[1, 0], [1, 1]], {"time": pd.date_range("2000", periods=2), "x": [0, 1]})
    with pytest.raises(InputError, match=r"2000-01-01.*2000-01-02"):
        verify(marks[0], marks[1])
    assert verify(marks[0].drop_vars("time"), marks[1]).misses == 1
