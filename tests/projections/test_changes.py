import dask
import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtri

import xcompound
from xcompound import InputError, SettingError
from xcompound.projections import attribute, change

PERIODS = {"reference": (1961, 1990), "future": (1991, 2020)}
MILD = {"threshold": -0.8, "min_duration": 3, **PERIODS}


@pytest.fixture(scope="module")
def steady():
    return xcompound.synthetic_weather((1960, 2020), (1, 2), seed=2)


@pytest.fixture(scope="module")
def months():
    """Return many independent cells of monthly weather in an unchanging climate, 1901-2020."""
    first, second, third = np.random.default_rng(0).standard_normal((3, 1440, 250))
    dims, time = ("time", "cell"), xr.date_range("1901", periods=1440, freq="MS")
    variables = {
        "pr": (dims, 80 * np.exp(0.3 * first), {"units": "mm"}),
        "pet": (dims, 60 + 5 * third, {"units": "mm"}),
        "tasmax": (dims, 20 - 0.6 * first + 0.8 * second, {"units": "degC"}),
    }
    return xr.Dataset(variables, {"time": time})


def shifted(data, name, add=0.0, factor=1.0):
    later = data.time.dt.year > 1990
    values = data[name].where(~later, data[name] * factor + add)
    return data.assign({name: values.assign_attrs(data[name].attrs)})


def overall(result):
    return float(result.frequency_future.mean() / result.frequency_reference.mean())


def test_it_compares_the_rates_and_means_of_the_event_table(steady):
    rule = {"threshold": -0.8, "min_duration": 5, "season": (4, 9)}
    cell = steady.isel(lat=0, lon=0)
    result = change(cell, reference=(1961, 1990), future=(2011, 2020), window=400, **rule)
    index = cell.compound.scdhi(baseline=(1961, 1990), window=400, calibrate=True, limit=50)
    table = index.compound.events(**rule)
    before = table[table.start.dt.year.between(1961, 1990)]
    after = table[table.start.dt.year >= 2011]
    assert result.frequency_reference == pytest.approx(len(before) / 30)
    assert result.frequency_ratio == pytest.approx((len(after) / 10) / (len(before) / 30))
    for name in ("duration", "severity", "intensity"):
        means = before[name].mean(), after[name].mean()
        assert result[f"{name}_ratio"] == pytest.approx(means[1] / means[0])
        assert result[f"{name}_difference"] == pytest.approx(means[1] - means[0], abs=1e-5)


@pytest.mark.parametrize("copula", ["keep", "refit"])
def test_an_unchanged_climate_shows_no_change(months, copula):
    options = {"threshold": -2, "window": 1, "copula": copula, **PERIODS}
    assert overall(change(months, **options)) == pytest.approx(1, abs=0.1)
    assert overall(change(months, calibrate=False, **options)) > 1.4


@pytest.mark.parametrize("future", [(2006, 2020), (1931, 2020)])
def test_periods_of_unequal_length_are_fair(months, future):
    options = {"reference": (1901, 1930), "future": future, "threshold": -1.6, "window": 1}
    assert overall(change(months, **options)) == pytest.approx(1, abs=0.1)
    with pytest.warns(UserWarning, match="similar length"):
        change(months.isel(cell=0), copula="refit", **options)


@pytest.mark.parametrize("copula", ["keep", "refit"])
def test_a_real_shift_is_not_absorbed(months, copula):
    """The truth is SCDHI's p for the known margins and dependence, by counting."""
    first, second, third = np.random.default_rng(1).standard_normal((3, 200_000))
    balance, heat = 80 * np.exp(0.3 * first) - 5 * third, 0.8 * second - 0.6 * first
    sample = balance[:2000], heat[:2000]

    def joint(warming):
        cases = zip(balance.reshape(200, -1)[2:42], heat.reshape(200, -1)[2:42], strict=True)
        return np.concatenate(
            [
                ((sample[0] <= b[:, None]) & (sample[1] >= h[:, None] + warming)).mean(1)
                for b, h in cases
            ]
        )

    share = (joint(1) <= np.quantile(joint(0), 0.1)).mean()
    expected = share * (1 - share) / (0.1 * 0.9)  # an event starts after a month without one
    warm = shifted(months, "tasmax", 1)
    result = change(warm, threshold=ndtri(0.1), window=1, copula=copula, **PERIODS)
    assert expected > 2
    assert overall(result) == pytest.approx(expected, rel=0.1)


def test_only_a_kept_copula_sees_a_change_of_dependence(months):
    later = months.time.dt.year > 1990
    apart = months.assign(tasmax=months.tasmax.where(~later, months.tasmax.roll(cell=1)))
    options = {"threshold": -1.3, "window": 1, **PERIODS}
    assert overall(change(apart, **options)) < 0.9
    assert overall(change(apart, copula="refit", **options)) == pytest.approx(1, abs=0.07)


def test_gaps_do_not_lower_the_rate(months):
    gappy = months.where(months.time.dt.year < 2006)
    short = change(months, "spi", reference=(1961, 1990), future=(1991, 2005), threshold=-1)
    found = change(gappy, "spi", threshold=-1, **PERIODS)
    xr.testing.assert_allclose(found.frequency_ratio, short.frequency_ratio)


def test_a_reference_without_events_gives_a_missing_ratio(steady):
    warm = shifted(steady, "tasmax", 20).where(steady.lon < 5)
    result = change(warm, "sti", threshold=2.9, tail="upper", min_duration=100, **PERIODS)
    land, sea = result.isel(lat=0, lon=0), result.isel(lat=0, lon=1)
    assert land.frequency_reference == 0
    assert land.frequency_difference > 0
    assert land.frequency_ratio.isnull()
    assert sea.to_dataarray().isnull().all()


def test_members_pool_their_events(months):
    result = change(months, "spi", threshold=ndtri(0.2), sample_dims=("cell",), **PERIODS)
    assert not result.dims
    assert result.frequency_reference == pytest.approx(12 * 0.2 * 0.8, rel=0.02)
    assert result.duration_future == pytest.approx(1 / 0.8, rel=0.02)


def test_dimensions_and_trees_give_the_same(months):
    cells = months.isel(cell=slice(3)).sel(time=slice("1961", None))
    warm, past = shifted(cells, "tasmax", 1), cells.time.dt.year <= 2000
    history, scenario = warm.sel(time=past), warm.sel(time=~past)
    expected = change(warm, **MILD)
    tree = xr.DataTree.from_dict({"a/historical": history, "a/high": scenario, "b/high": cells})
    found = change(tree, **MILD)
    assert [leaf.path for leaf in found.leaves] == ["/a/high", "/b/high"]
    xr.testing.assert_identical(found["a/high"].to_dataset(), expected)
    labels = xr.DataArray(["historical", "high"], dims="scenario")
    padded = xr.concat([history, scenario], labels, join="outer")
    xr.testing.assert_allclose(change(padded, **MILD).squeeze("scenario", drop=True), expected)


@pytest.mark.parametrize("copula", ["keep", "refit"])
def test_it_is_lazy_and_does_not_depend_on_chunks(steady, no_compute, copula):
    warm = shifted(steady, "tasmax", 2)
    with no_compute():
        lazy = attribute(warm.chunk(time=9000, lon=1), copula=copula, **MILD)
    xr.testing.assert_allclose(dask.compute(lazy)[0], attribute(warm, copula=copula, **MILD))


def test_palmers_index_changes_too(months):
    drier = shifted(months.isel(cell=slice(20)), "pr", factor=0.8)
    assert change(drier, "pdsi", threshold=-2, **PERIODS).duration_ratio.median() > 2


@pytest.mark.parametrize(("to", "name"), [("temperature", "tasmax"), ("pr", "pr")])
def test_attribution_finds_the_change_of_one_variable_alone(months, to, name):
    both = shifted(shifted(months, "tasmax", 0.7), "pr", factor=0.85)
    alone = months.assign({name: both[name]})
    options = {"threshold": -1.3, "window": 1, **PERIODS}
    found, expected, whole = (
        attribute(both, to=to, **options),
        change(alone, **options),
        change(both, **options),
    )
    assert overall(found) == pytest.approx(overall(expected), rel=0.05)
    assert overall(whole) > 1.15 * overall(found)
    shares = found.frequency_share * whole.frequency_difference
    np.testing.assert_allclose(shares, found.frequency_difference, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"future": (2071, 2100)},
            "future=2071-2100 reaches outside the record, 1960-2020. Choose",
        ),
        ({"reference": (1951, 1980)}, "reference=1951-1980 reaches outside"),
        ({"future": (1990, 2020)}, "share years"),
        ({"future": "2020"}, "future must be a first and a last"),
        ({"baseline": (1961, 1990)}, "leave out 'baseline'"),
        ({"index": "spi", "copula": "refit"}, "no copula to refit"),
        ({"index": "scdh"}, "Did you mean 'scdhi'"),
        ({"season": (4, 13)}, "months from 1 to 12"),
        ({"to": "snow"}, "must name what changes"),
    ],
)
def test_bad_settings_are_refused_before_computing(steady, no_compute, options, words):
    with no_compute(), pytest.raises(SettingError, match=words):
        attribute(steady.chunk(), **MILD | options)


def test_bad_data_are_refused(steady):
    with pytest.raises(InputError, match="Pass the weather"):
        change(steady.pr, **MILD)
    with pytest.raises(SettingError, match="In 'short/high': reference"):
        change(xr.DataTree.from_dict({"short/high": steady.sel(time="2000")}), **MILD)


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning", "ignore:.*calibrate=True")
def test_the_index_is_not_clipped(months):
    warm = shifted(months, "tasmax", 4)
    options = {"threshold": 2, "calibrate": False, **PERIODS}
    before, after = warm.tasmax.values[720:].reshape(2, 30, 12, -1)
    scores = (after - before.mean(0)) / before.std(0)
    result = change(warm, "sti", **options)
    total = 30 * result.frequency_future * result.severity_future
    np.testing.assert_allclose(total, (scores * (scores >= 2)).sum((0, 1)), rtol=1e-4)
    with pytest.warns(UserWarning, match="limit=") as said:
        assert change(warm, "sti", limit=3, **options).intensity_future.max() <= 3
    assert sum("limit=" in str(one.message) for one in said) == 1


def test_a_value_outside_the_support_has_a_moderate_score(months):
    data = months.isel(cell=slice(20)).copy(deep=True)
    data.pr.loc["2000-06"] = 0
    result = change(data, "spi", threshold=-2.9, calibrate=False, **PERIODS)
    assert result.frequency_future.min() > 0
    assert result.intensity_future.max() < 6
